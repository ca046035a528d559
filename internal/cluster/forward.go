package cluster

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/wire"
)

// A forwarder passes one session's requests to the leader over one link at a time.
//
// Order holds across links. A new one opens only when every request on the last
// has its answer, and what was answered "outcome unknown" cannot be applied
// later: a new epoch fences it, and so does the same leader (see guests.host).
type forwarder struct {
	node    *Node
	ctx     context.Context
	session uint64
	link    *link
	// After a wait for a leader has failed, the requests that queued up behind it
	// fail at once until this time.
	failUntil time.Time
	failure   error
}

// NewForwarder implements dispatch.Cluster.
func (n *Node) NewForwarder(ctx context.Context) dispatch.Forwarder {
	return &forwarder{node: n, ctx: ctx, session: rand.Uint64()}
}

func (f *forwarder) Forward(request *wire.Request, mutates bool, done func([]byte, error)) {
	for f.link == nil || !f.link.add(request, mutates, done) {
		if f.link != nil {
			f.link.finish()
			f.link = nil
		}
		if err := f.connect(); err != nil {
			done(nil, wire.Errorf(wire.Unavailable, "the request was not applied: %v", err))
			return
		}
	}
}

func (f *forwarder) Flush() {
	if f.link != nil {
		f.link.flush()
	}
}

func (f *forwarder) Close() {
	if f.link != nil {
		_ = f.link.conn.Close() // all is answered
	}
}

// connect waits a bounded time for a leader that will take the session.
func (f *forwarder) connect() error {
	n := f.node
	if time.Now().Before(f.failUntil) {
		return f.failure
	}
	ctx, cancel := context.WithTimeout(f.ctx, n.patience())
	defer cancel()
	defer context.AfterFunc(n.stopping, cancel)()
	var err error
	for pause := 5 * time.Millisecond; ctx.Err() == nil; pause = min(2*pause, n.ElectionTimeout/4) {
		leader := n.leader.Load()
		link, failure := f.dial(ctx, leader)
		if failure == nil {
			f.link = link
			return nil
		} else if err == nil || ctx.Err() == nil { // or else it only says that the time is up
			err = failure
		}
		select {
		case <-leader.ctx.Done():
			pause = 2 * time.Millisecond
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	switch {
	case n.stopping.Err() != nil:
		return errors.New("the server is shutting down")
	case f.ctx.Err() != nil:
		return errors.New("the client has left")
	}
	f.failUntil, f.failure = time.Now().Add(n.ElectionTimeout/5), fmt.Errorf("no leader was found within %v: %w", n.patience(), err)
	return f.failure
}

func (f *forwarder) dial(ctx context.Context, leader *leadership) (*link, error) {
	if leader.id == "" {
		return nil, f.node.whyNoLeader()
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(leader.ctx, cancel)()
	conn, _, err := f.node.call(ctx, leader.addr, hello{Purpose: forForwarding, Callee: leader.id, Session: f.session})
	if err != nil {
		return nil, err
	}
	l := &link{conn: conn, ended: make(chan struct{})}
	// A leader that is merely deposed gets a moment to say what became of each request.
	unwatchLeader := context.AfterFunc(leader.ctx, func() {
		_ = conn.SetDeadline(time.Now().Add(f.node.ElectionTimeout)) // fails only once closed
		l.closeWrite()
	})
	unwatchClient := context.AfterFunc(f.ctx, l.closeWrite) // which ends its long polls
	go func() {
		l.abandon(l.readReplies())
		unwatchLeader()
		unwatchClient()
	}()
	return l, nil
}

// A link is one connection to a leader.
type link struct {
	conn  stream
	ended chan struct{} // closed once every request has its answer

	writing sync.Mutex // held across a write
	spare   []byte

	mu       sync.Mutex
	closed   bool   // to new requests
	out      []byte // requests not yet written
	pending  []forwarded
	added    uint64 // each request's id is its number on this link
	sent     uint64
	answered uint64
}

type forwarded struct {
	mutates bool
	done    func([]byte, error)
}

// add reports whether the link took the request.
func (l *link) add(request *wire.Request, mutates bool, done func([]byte, error)) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return false
	}
	l.added++
	renumbered := *request
	renumbered.ID, renumbered.Token = l.added, nil
	l.out, l.pending = renumbered.Append(l.out), append(l.pending, forwarded{mutates, done})
	return true
}

const linkBuffer = 256 << 10

func (l *link) flush() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	out := l.out
	l.out, l.spare, l.sent = l.spare, nil, l.added
	l.mu.Unlock()
	if len(out) > 0 {
		if _, err := l.conn.Write(out); err != nil {
			l.refuseMore() // the reader fails too, after any replies that did arrive
		}
	}
	if cap(out) <= linkBuffer {
		l.spare = out[:0]
	}
}

func (l *link) refuseMore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
}

// closeWrite sends what is left. The leader answers it and hangs up.
func (l *link) closeWrite() {
	l.refuseMore()
	l.flush()
	_ = l.conn.CloseWrite() // the reader sees any failure
}

func (l *link) finish() {
	l.closeWrite()
	<-l.ended
}

func (l *link) readReplies() error {
	r := bufio.NewReaderSize(l.conn, 16<<10)
	var header [wire.HeaderSize]byte
	var body bytes.Buffer
	frame := io.LimitedReader{R: r}
	for {
		if _, err := io.ReadFull(r, header[:]); err != nil {
			return err
		}
		body.Reset()
		frame.N = int64(binary.BigEndian.Uint32(header[:]))
		if _, err := body.ReadFrom(&frame); err != nil || frame.N > 0 { // grows only with what is there
			return cmp.Or(err, io.ErrUnexpectedEOF)
		}
		reply, err := wire.ParseReply(body.Bytes())
		if err != nil {
			return err
		}
		l.mu.Lock()
		if reply.ID != l.answered+1 || reply.ID > l.sent {
			l.mu.Unlock()
			return errors.New("a reply came out of turn")
		}
		done := l.pending[0].done
		l.pending[0], l.pending, l.answered = forwarded{}, l.pending[1:], reply.ID
		l.mu.Unlock()
		if done(reply.Result, reply.Err); body.Cap() > linkBuffer {
			body = bytes.Buffer{}
		}
	}
}

// abandon answers the requests that the leader never will.
func (l *link) abandon(cause error) {
	l.mu.Lock()
	pending, sent := l.pending, int(l.sent-l.answered)
	l.closed, l.pending, l.out = true, nil, nil
	l.mu.Unlock()
	_ = l.conn.Close() // it has failed already
	unknown := wire.Errorf(wire.OutcomeUnknown, "outcome unknown: the write was sent to the leader, but no answer came: %v", cause)
	unapplied := wire.Errorf(wire.Unavailable, "the leader was lost, and the request was not applied; try again: %v", cause)
	for i, request := range pending {
		if request.mutates && i < sent {
			request.done(nil, unknown)
		} else {
			request.done(nil, unapplied)
		}
	}
	close(l.ended)
}
