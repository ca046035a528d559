package server_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func framed(body string) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...)
}

func (c *conn) expectEnd() {
	c.t.Helper()
	if reply, err := c.receive(); err == nil {
		c.t.Fatalf("the connection went on: %+v", reply)
	}
}

func TestBadFramesGetAnErrorAndChangeNothing(t *testing.T) {
	s := testserver.Start(t, "--max-frame-bytes", "1MiB", "--stall-timeout", "1s")
	large := object{"node_id": "a", "properties": make([]byte, 300_000)}

	t.Run("unreadable", func(t *testing.T) {
		c := dial(t, s)
		c.send(slices.Concat(framed(""), framed("\xc1"), framed("\x82\xa2id\x07\xa1k\xdd\xff\xff\xff\xff"), framed("\x82\xa2id\x08\xa1k"+string(bytes.Repeat([]byte{0x91}, 60_000)))))
		c.expectRefusal(0, "Invalid request")
		c.expectRefusal(0, "Invalid request")
		c.expectRefusal(7, "ends before its declared length")
		c.expectRefusal(8, "levels deep")
		c.send(c.frame(nil, "Nonsense", nil))
		c.expectRefusal(1, "'Nonsense'")
		must(t, c.try("Ping", nil, nil))
	})
	t.Run("HTTP", func(t *testing.T) {
		response, err := http.Get("http://" + s.Addr + "/healthz")
		must(t, err)
		defer response.Body.Close()
		if body, err := io.ReadAll(response.Body); err != nil || response.StatusCode != http.StatusBadRequest || !bytes.Contains(body, []byte("--http-addr")) {
			t.Errorf("%s: %s, %v", response.Status, body, err)
		}
	})
	t.Run("a wrong token", func(t *testing.T) {
		c := dial(t, s)
		c.signer = wire.NewSigner("wrong")
		c.send(c.frame(nil, "Shutdown", nil))
		c.expectRefusal(1, "Authentication failed")
		c.send(c.frame(nil, "AddNode", large)[:70_000])
		c.expectRefusal(2, "Authentication failed")
		c.expectEnd()
		if failures := metric(t, s, "auth_failures_total"); failures != 2 {
			t.Errorf("%v failures counted", failures)
		}
	})
	t.Run("over the limit", func(t *testing.T) {
		c := dial(t, s)
		c.send(c.frame(nil, "AddNode", object{"node_id": "a", "properties": make([]byte, 2<<20)}))
		if reply, _ := c.receive(); wire.CodeOf(reply.Err) != wire.TooLarge {
			t.Fatal(reply.Err)
		}
		must(t, c.try("HasNode", large, nil))

		stranger := dial(t, s)
		stranger.send([]byte{0xff, 0xff, 0xff, 0xff})
		stranger.expectRefusal(0, "--max-frame-bytes")
	})
	t.Run("cut short", func(t *testing.T) {
		closed, stalled := dial(t, s), dial(t, s)
		closed.send(closed.frame(nil, "AddNode", large)[:200_000])
		must(t, closed.Conn.(*net.TCPConn).CloseWrite())
		closed.expectRefusal(1, "cut short after 200000 bytes")
		stalled.send([]byte{0, 0})
		stalled.expectRefusal(0, "nothing more came for 1s")
		stalled.expectEnd()
	})
	t.Run("split at every byte", func(t *testing.T) {
		c := dial(t, s)
		for cut := 1; cut < len(c.frame(nil, "HasNode", object{"node_id": "a"})); cut++ {
			first, second := c.frame(nil, "Ping", nil), c.frame(nil, "HasNode", object{"node_id": "a"})
			for i, part := range [][]byte{append(first, second[:cut]...), second[cut:]} {
				c.send(part)
				if reply, err := c.receive(); err != nil || reply.Err != nil || reply.ID != c.id-1+uint64(i) {
					t.Fatalf("cut %d: %+v, %v", cut, reply, err)
				}
			}
		}
	})
	if version := ask[answer](dial(t, s), "Flush", nil).Version; version != 0 {
		t.Errorf("version %d", version)
	}
}

func TestRequestsBeforeAHalfCloseAreAnswered(t *testing.T) {
	c := dial(t, testserver.Start(t))
	method, params := addNode("a", 1)
	c.send(c.frame(c.frame(nil, method, params), "NodeCount", nil))
	must(t, c.Conn.(*net.TCPConn).CloseWrite())
	replies, err := io.ReadAll(c)
	if want := (wire.Reply{ID: 2, Result: pack(1)}).Append(wire.Reply{ID: 1, Result: pack("ok")}.Append(nil)); err != nil || !bytes.Equal(replies, want) {
		t.Errorf("%q, %v", replies, err)
	}
}

func TestStrangersCannotKeepOutThoseWithTheSecret(t *testing.T) {
	s := testserver.Start(t, "--max-connections", "2")
	testserver.Eventually(t, "the probe has left", func() bool { return metric(t, s, "connections") == 0 })
	stranger := dial(t, s)
	for range 2 {
		must(t, dial(t, s).try("Ping", nil, nil))
	}
	stranger.expectEnd()
	dial(t, s).expectRefusal(0, "--max-connections")
}
