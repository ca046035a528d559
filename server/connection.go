package server

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// At a stop, a connection is read until it is quiet for quietTime, or for
// lingerTime in all, and its client gets stopTimeout in all to read.
const (
	quietTime   = 20 * time.Millisecond
	lingerTime  = time.Second
	stopTimeout = 5 * time.Second
	writeBuffer = 64 << 10
)

type connection struct {
	server        *Server
	socket        net.Conn
	opened        time.Time
	authenticated atomic.Bool // it has sent a valid token
	deadlineSet   time.Time
	blocked       time.Duration // spent writing since the stop
}

func (c *connection) serve() {
	ctx, left := context.WithCancel(context.Background())
	session := c.server.NewSession(ctx)
	var writer sync.WaitGroup
	writer.Go(func() { c.write(session, left) })

	r := reader{connection: c, session: session}
	unread := r.run()
	left()
	session.Close()
	writer.Wait()
	c.close(unread)
}

// close lets unread requests drain first: closing over them would reset the
// connection, and the client could lose replies that were already sent.
func (c *connection) close(unread bool) {
	if half, ok := c.socket.(interface{ CloseWrite() error }); ok && unread && half.CloseWrite() == nil {
		if c.socket.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
			_, _ = io.CopyN(io.Discard, c.socket, int64(c.server.MaxFrame)) // ends by an error either way
		}
	}
	_ = c.socket.Close() // there is nobody to tell
}

func (c *connection) refuse() {
	busy := wire.Errorf(wire.Busy, "BUSY: the server has %d connections, its limit (--max-connections)", c.server.MaxConnections)
	if c.socket.SetDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = c.socket.Write(wire.Reply{Err: busy}.Append(nil)) // a courtesy
	}
	c.close(false)
}

var writeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// write takes every reply from the session, even after the socket has failed.
func (c *connection) write(session Session, left func()) {
	var out *[]byte
	var failure error
	flush := func() {
		if failure == nil {
			failure = c.send(*out)
			if failure != nil {
				left()
				_ = c.socket.Close() // stops the reader
			}
		}
		*out = (*out)[:0]
		if cap(*out) <= 4*writeBuffer {
			writeBuffers.Put(out)
		}
		out = nil
	}
	add := func(reply wire.Reply) {
		if out == nil {
			out = writeBuffers.Get().(*[]byte)
		}
		*out = reply.Append(*out)
		if len(*out) >= writeBuffer {
			flush()
		}
	}
	for session.Replies(add) {
		if out != nil {
			flush()
		}
	}
}

func (c *connection) send(data []byte) error {
	for len(data) > 0 {
		start := time.Now()
		timeout := c.server.Patience
		stopping := c.server.stoppedAt.Load() != nil
		if stopping {
			timeout = stopTimeout - c.blocked
		}
		// Moving a deadline costs a good part of a small write, so it may lag a little.
		if stopping || start.Sub(c.deadlineSet) > timeout/16 {
			if err := c.socket.SetWriteDeadline(start.Add(timeout)); err != nil {
				return err
			}
			c.deadlineSet = start
		}
		n, err := c.socket.Write(data[:min(len(data), 4*writeBuffer)])
		if err != nil {
			return err
		}
		data = data[n:]
		if stopping {
			c.blocked += time.Since(start)
		}
	}
	return nil
}
