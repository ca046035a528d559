package bolt

import (
	"context"
	"iter"

	"github.com/graphd/graphd/internal/wire"
)

// A Session answers one connection's native requests. Replies runs beside the
// other methods, which all come from one goroutine.
type Session interface {
	// Handle is done with the request's bytes before its reply is given.
	Handle(*wire.Request)
	// Flush may block until the reply has been taken.
	Flush()
	Close()
	// Replies waits for replies, whose bytes last until send returns. False means that there are no more.
	Replies(send func(wire.Reply)) bool
}

// A backend makes native calls, one at a time.
//
// It takes replies in a coroutine, which stays inside Session.Replies until
// release. So a result is sent from where the pipeline built it, without a
// copy, however long the client takes to pull it.
type backend struct {
	newSession func(context.Context) Session

	ctx      context.Context
	cancel   func() // interrupts the call under way; the next gets a new session
	requests chan wire.Request
	resume   func() (wire.Reply, bool)
	holding  bool // the last reply has not been released
}

// prepare makes sure that there is a session which has not been cancelled.
func (b *backend) prepare() {
	b.release()
	if b.requests != nil && b.ctx.Err() == nil {
		return
	}
	b.close()
	b.ctx, b.cancel = context.WithCancel(context.Background())
	session := b.newSession(b.ctx)
	b.requests = make(chan wire.Request, 1)
	go submit(session, b.requests)
	// Each reply is followed by an empty one, once its memory has been given back.
	b.resume, _ = iter.Pull(func(yield func(wire.Reply) bool) {
		send := func(reply wire.Reply) { yield(reply) }
		for session.Replies(send) {
			if b.holding {
				b.holding = false
				yield(wire.Reply{})
			}
		}
	})
}

func submit(session Session, requests <-chan wire.Request) {
	current := new(wire.Request)
	for *current = range requests {
		session.Handle(current)
		*current = wire.Request{} // or it would keep a large message alive
		session.Flush()
	}
	session.Close()
}

// call returns a result that lasts until release, or the next call.
func (b *backend) call(graph, method, params []byte) ([]byte, error) {
	b.prepare()
	return b.send(graph, method, params)
}

// send is call after prepare.
func (b *backend) send(graph, method, params []byte) ([]byte, error) {
	b.requests <- wire.Request{Graph: graph, Method: method, Params: params}
	reply, _ := b.resume()
	b.holding = true
	return reply.Result, reply.Err
}

func (b *backend) release() {
	if b.holding {
		b.resume()
	}
}

// close ends the session, and with it the coroutine.
func (b *backend) close() {
	if b.requests == nil {
		return
	}
	b.release()
	b.cancel()
	close(b.requests)
	b.requests = nil
	b.resume()
}
