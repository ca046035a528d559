package forward

import (
	"bufio"
	"errors"
	"sync"

	"github.com/graphd/graphd/internal/wire"
)

// A link is one connection to a leader.
type link struct {
	conn         Conn
	largeReplies *replyBudget
	ended        chan struct{} // closed once every request has its answer

	writing sync.Mutex // held across a write

	mu       sync.Mutex
	closed   bool    // to new requests
	out      *[]byte // requests not yet written, or nil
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
	renumbered.ID = l.added
	renumbered.Token = nil
	if l.out == nil {
		l.out = outBuffers.Get().(*[]byte)
	}
	*l.out = renumbered.Append(*l.out)
	l.pending = append(l.pending, forwarded{mutates, done})
	return true
}

// outBuffers are shared, so that an idle link holds none.
var outBuffers = sync.Pool{New: func() any { return new([]byte) }}

const maxPooledBuffer = 256 << 10

func (l *link) flush() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	out := l.out
	l.out = nil
	l.sent = l.added
	l.mu.Unlock()
	if out == nil {
		return
	}
	if _, err := l.conn.Write(*out); err != nil {
		l.refuseMore() // the reader fails too, after any replies that did arrive
	}
	if cap(*out) <= maxPooledBuffer {
		*out = (*out)[:0]
		outBuffers.Put(out)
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
	for {
		if err := l.largeReplies.readFrame(r, l.deliver); err != nil {
			return err
		}
	}
}

// deliver gives a reply to the oldest pending request.
func (l *link) deliver(body []byte) error {
	reply, err := wire.ParseReply(body)
	if err != nil {
		return err
	}
	l.mu.Lock()
	if reply.ID != l.answered+1 || reply.ID > l.sent {
		l.mu.Unlock()
		return errors.New("a reply came out of turn")
	}
	done := l.pending[0].done
	l.pending[0] = forwarded{}
	l.pending = l.pending[1:]
	l.answered = reply.ID
	l.mu.Unlock()
	done(reply.Result, reply.Err)
	return nil
}

// abandon answers the requests that the leader never will.
func (l *link) abandon(cause error) {
	l.mu.Lock()
	pending := l.pending
	sent := int(l.sent - l.answered)
	l.closed = true
	l.pending = nil
	l.out = nil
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
