package server

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// An echo answers each request with its parameters. The method Block waits for its client to leave.
type echo struct {
	ctx     context.Context
	replies chan wire.Reply
	left    chan<- struct{}
}

func (e *echo) Handle(r *wire.Request) {
	if string(r.Method) == "Block" {
		<-e.ctx.Done()
		e.left <- struct{}{}
	}
	e.replies <- wire.Reply{ID: r.ID, Result: bytes.Clone(r.Params)}
}

func (e *echo) Refuse(id uint64, err error) { e.replies <- wire.Reply{ID: id, Err: err} }
func (e *echo) Flush()                      {}
func (e *echo) Close()                      { close(e.replies) }

func (e *echo) Replies(send func(wire.Reply)) bool {
	reply, more := <-e.replies
	if more {
		send(reply)
	}
	return more
}

func connect(t *testing.T, limit uint64) (net.Conn, <-chan struct{}) {
	left := make(chan struct{}, 1)
	s := New(Options{
		Secret: "first", SecondSecret: "second", MaxFrame: wire.DefaultMaxFrame, MaxConnections: 1, Patience: time.Minute,
		Memory: memory.NewLimit(limit), Metrics: metrics.New(), Logger: slog.New(slog.DiscardHandler),
		NewSession: func(ctx context.Context) Session { return &echo{ctx, make(chan wire.Reply, 1000), left} },
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.Serve(listener)
	t.Cleanup(s.Close)
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return conn, left
}

func frame(b []byte, id int, secret, method string, size int) []byte {
	params := mp.AppendBin(mp.AppendStr(mp.AppendMap(nil, 1), "data"), bytes.Repeat([]byte{byte(id)}, size))
	return (&wire.Request{ID: uint64(id), Token: wire.NewSigner(secret).Token(uint64(id)), Method: []byte(method), Params: params}).Append(b)
}

func TestFramesOfAnySizeAndSplitAreAnsweredInOrder(t *testing.T) {
	sizes := []int{0, 900, 1100, 5000, 70_000, 1, 300_000, 2000, 30 << 20, 65_400, 3}
	var sent []byte
	for id, size := range sizes {
		sent = frame(sent, id, []string{"first", "second"}[id%2], "Echo", size)
	}
	for _, piece := range []int{997, 1 << 30} {
		conn, _ := connect(t, 64<<20)
		go func() {
			for at := 0; at < len(sent); at += piece {
				_, _ = conn.Write(sent[at:min(at+piece, len(sent))])
			}
		}()
		replies := bufio.NewReader(conn)
		for id, size := range sizes {
			var length uint32
			_ = binary.Read(replies, binary.BigEndian, &length)
			body := make([]byte, length)
			_, _ = io.ReadFull(replies, body)
			reply, err := wire.ParseReply(body)
			data, _ := mp.AsBin(mp.Field(reply.Result, "data"))
			right := bytes.Equal(data, bytes.Repeat([]byte{byte(id)}, size))
			if size > 20<<20 {
				right = wire.CodeOf(reply.Err) == wire.MemoryLimit
			}
			if err != nil || reply.ID != uint64(id) || !right {
				t.Fatalf("pieces of %d, frame %d: reply %d with %d bytes: %v, %v", piece, id, reply.ID, len(data), reply.Err, err)
			}
		}
	}
}

func TestABlockedSessionLearnsThatItsClientHasLeft(t *testing.T) {
	conn, left := connect(t, 0)
	_, _ = conn.Write(frame(frame(nil, 1, "first", "Block", 0), 2, "first", "Echo", 10_000))
	_ = conn.Close()
	select {
	case <-left:
	case <-time.After(time.Minute):
		t.Fatal("it did not")
	}
}
