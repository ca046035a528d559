package forward

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/graphd/graphd/internal/wire"
)

// A link is one connection to a leader.
type link struct {
	conn  Conn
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
	renumbered.ID = l.added
	renumbered.Token = nil
	l.out = renumbered.Append(l.out)
	l.pending = append(l.pending, forwarded{mutates, done})
	return true
}

const linkBuffer = 256 << 10

func (l *link) flush() {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	out := l.out
	l.out = l.spare
	l.spare = nil
	l.sent = l.added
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
		l.pending[0] = forwarded{}
		l.pending = l.pending[1:]
		l.answered = reply.ID
		l.mu.Unlock()
		done(reply.Result, reply.Err)
		if body.Cap() > linkBuffer {
			body = bytes.Buffer{}
		}
	}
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
