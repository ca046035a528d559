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
	quietTime        = 20 * time.Millisecond
	lingerTime       = time.Second
	stopTimeout      = 5 * time.Second
	writeBuffer      = 64 << 10
	leastWriteBuffer = 2 << 10 // while the server is backlogged
	// connectionBytes is about what an idle connection takes: mostly two stacks.
	connectionBytes = 16 << 10
)

type connection struct {
	server        *Server
	socket        net.Conn
	opened        time.Time
	authenticated atomic.Bool // it has sent a valid token
	deadlineSet   time.Time
	blocked       time.Duration // spent writing since the stop
	left          func()        // ends the session's context
	activity
}

func (c *connection) serve(ctx context.Context) {
	session := c.server.NewSession(ctx)
	var writer sync.WaitGroup
	writer.Go(func() { c.write(session) })

	r := reader{connection: c, session: session}
	unread := r.run()
	c.left()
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

func (c *connection) refuse(busy error) {
	c.server.Metrics.Failed(string(wire.Busy))
	if c.socket.SetDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = c.socket.Write(wire.Reply{Err: busy}.Append(nil)) // a courtesy
	}
	c.close(false)
}

var writeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// write takes every reply from the session, even after the socket has failed.
func (c *connection) write(session Session) {
	var out *[]byte
	var failure error
	send := func(data []byte) {
		if failure != nil {
			return
		}
		failure = c.send(data)
		if failure != nil {
			c.left()
			_ = c.socket.Close() // stops the reader
		}
	}
	flushAt := writeBuffer
	flush := func() {
		c.server.Memory.Buffer(cap(*out)) // a client that does not read keeps it
		send(*out)
		c.server.Memory.Buffer(-cap(*out))
		*out = (*out)[:0]
		if cap(*out) <= 4*writeBuffer {
			writeBuffers.Put(out)
		}
		out = nil
	}
	add := func(reply wire.Reply) {
		switch {
		case out != nil:
		case c.server.Memory.Backlogged():
			out = new([]byte)
			flushAt = leastWriteBuffer
		default:
			out = writeBuffers.Get().(*[]byte)
			flushAt = writeBuffer
		}
		if reply.Err == nil && len(reply.Result) >= flushAt { // sent from where it is, without a copy
			*out = reply.AppendHead(*out)
			flush()
			send(reply.Result)
			return
		}
		*out = reply.Append(*out)
		if len(*out) >= flushAt {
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
	defer c.writingSince.Store(0)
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
		c.writingSince.Store(start.UnixNano())
		n, err := c.socket.Write(data[:min(len(data), progressBytes)])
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
