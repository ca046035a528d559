// Package server_test tests one real graphd process from the outside.
package server_test

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

type object = map[string]any

const patience = 2 * time.Minute

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A conn is a bare connection, which hides nothing and retries nothing.
type conn struct {
	net.Conn
	t       testing.TB
	replies *bufio.Reader
	signer  *wire.Signer
	id      uint64
	graph   string
}

func tryDial(t testing.TB, addr string) (*conn, error) {
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = socket.Close() })
	c := &conn{Conn: socket, t: t, replies: bufio.NewReader(socket), signer: wire.NewSigner(testserver.Secret), graph: wire.DefaultGraph}
	return c, socket.SetDeadline(time.Now().Add(patience))
}

func dial(t testing.TB, s *testserver.Server) *conn {
	t.Helper()
	c, err := tryDial(t, s.Addr)
	must(t, err)
	return c
}

func pack(v any) []byte {
	b, _ := msgpack.Marshal(v)
	return b
}

func (c *conn) frame(b []byte, method string, params any) []byte {
	c.id++
	request := wire.Request{ID: c.id, Graph: []byte(c.graph), Token: c.signer.Token(c.id), Method: []byte(method), Params: pack(params), Plain: true}
	return request.Append(b)
}

func (c *conn) send(data []byte) {
	c.t.Helper()
	_, err := c.Write(data)
	must(c.t, err)
}

// receive returns an error only if the connection failed.
func (c *conn) receive() (wire.Reply, error) {
	var header [4]byte
	if _, err := io.ReadFull(c.replies, header[:]); err != nil {
		return wire.Reply{}, err
	}
	body := make([]byte, binary.BigEndian.Uint32(header[:]))
	if _, err := io.ReadFull(c.replies, body); err != nil {
		return wire.Reply{}, err
	}
	return wire.ParseReply(body)
}

func (c *conn) try(method string, params, result any) error {
	if _, err := c.Write(c.frame(nil, method, params)); err != nil {
		return err
	}
	reply, err := c.receive()
	if err = errors.Join(err, reply.Err); err != nil || result == nil {
		return err
	}
	return msgpack.Unmarshal(reply.Result, result)
}

func ask[T any](c *conn, method string, params any) (result T) {
	c.t.Helper()
	must(c.t, c.try(method, params, &result))
	return result
}

func (c *conn) expectRefusal(id uint64, text string) {
	c.t.Helper()
	reply, err := c.receive()
	if must(c.t, err); reply.ID != id || reply.Err == nil || !strings.Contains(reply.Err.Error(), text) {
		c.t.Fatalf("got id %d and %v, want id %d and %q", reply.ID, reply.Err, id, text)
	}
}

// stream pipelines count requests, and returns how many succeeded before the first that did not.
func (c *conn) stream(count int, request func(i int) (string, any)) (int, error) {
	const window = 256
	for done := 0; done < count; {
		var frames []byte
		end := min(done+window, count)
		for i := done; i < end; i++ {
			method, params := request(i)
			frames = c.frame(frames, method, params)
		}
		if _, err := c.Write(frames); err != nil {
			return done, err
		}
		for ; done < end; done++ {
			if reply, err := c.receive(); err != nil || reply.Err != nil {
				return done, errors.Join(err, reply.Err)
			}
		}
	}
	return count, nil
}

func (c *conn) mustStream(count int, request func(i int) (string, any)) {
	c.t.Helper()
	_, err := c.stream(count, request)
	must(c.t, err)
}

func addNode(id string, properties any) (string, any) {
	return "AddNode", object{"node_id": id, "properties": properties}
}

// scan returns every item of ScanNodes or ScanEdges.
func scan(c *conn, method string) (all [][]msgpack.RawMessage) {
	for params := (object{"limit": 10_000}); ; {
		page := ask[struct {
			Items  [][]msgpack.RawMessage `msgpack:"items"`
			Cursor string                 `msgpack:"cursor"`
		}](c, method, params)
		if all, params["cursor"] = append(all, page.Items...), page.Cursor; page.Cursor == "" {
			return all
		}
	}
}

func get(t testing.TB, s *testserver.Server, path string) string {
	t.Helper()
	response, err := http.Get("http://" + s.MetricsAddr + path)
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	return string(text)
}

// number returns the number that follows a line's start in text.
func number(t testing.TB, text, start string) float64 {
	t.Helper()
	_, rest, found := strings.Cut(text, "\n"+start+" ")
	value, err := strconv.ParseFloat(strings.Fields(rest + " ?")[0], 64)
	if !found || err != nil {
		t.Fatalf("no %s: %v", start, err)
	}
	return value
}

func metric(t testing.TB, s *testserver.Server, name string) float64 {
	t.Helper()
	return number(t, get(t, s, "/metrics"), fmt.Sprint("epistemic_graph_", name))
}

// batches sends count operations, each given as its keys and string values.
func (c *conn) batches(count int, operation func(i int) []string) {
	c.t.Helper()
	const size = 20_000
	for from := 0; from < count; from += size {
		list := mp.AppendArray(nil, min(size, count-from))
		for i := from; i < min(from+size, count); i++ {
			fields := operation(i)
			list = mp.AppendMap(list, len(fields)/2)
			for _, text := range fields {
				list = mp.AppendStr(list, text)
			}
		}
		if failed := ask[struct {
			Errors []string `msgpack:"errors"`
		}](c, "BatchUpdate", object{"operations": msgpack.RawMessage(list)}).Errors; len(failed) > 0 {
			c.t.Fatal(failed[0])
		}
	}
}
