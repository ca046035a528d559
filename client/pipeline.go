package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// drainTimeout is how long replies are still read after a write to the socket fails.
const drainTimeout = time.Second

// A pipeline is the traffic on one connection: the Client's goroutine sends, and one
// more reads. It ends when the connection fails, or when a reply says that the server
// cannot serve. It then sends no more, but first reads every reply it can.
type pipeline struct {
	client *Client
	conn   *conn
	ending chan struct{} // the reader wants nothing more sent

	health *request // the sender's Health call, made before the first selector is sent

	// The reader owns these until it returns.
	backlog   *backlog // requests for the next connection
	writeHeld bool     // backlog has an ordered write, on which later requests may depend

	mu       sync.Mutex
	inFlight []*request
	draining bool
	replies  uint64
}

// serve sends first, and then the queue, for as long as cn lasts.
func (c *Client) serve(cn *conn, first []*request) *backlog {
	p := &pipeline{client: c, conn: cn, ending: make(chan struct{}, 1), backlog: newBacklog()}
	ctx, ended := context.WithCancel(c.ctx)
	context.AfterFunc(ctx, cn.close)
	var workers sync.WaitGroup
	workers.Go(func() {
		defer ended()
		p.read()
	})
	if len(c.addrs) > 1 {
		workers.Go(func() { p.followLeader(ctx) })
	}
	unsent := p.write(first)
	workers.Wait()
	p.backlog.requests = slices.Concat(p.backlog.requests, p.inFlight, unsent)
	return p.backlog
}

func (p *pipeline) write(batch []*request) (unsent []*request) {
	for {
		for rest := batch; len(rest) > 0; {
			var open bool
			rest, open = p.fillBuffer(rest)
			if !open {
				return rest
			}
			err := p.conn.flush()
			if err != nil {
				_ = p.conn.socket.SetReadDeadline(time.Now().Add(drainTimeout)) // fails only if closed
				return rest
			}
			open = p.awaitHealth()
			if !open {
				return rest
			}
		}
		batch = p.client.take(batch)
		if len(batch) > 0 {
			continue
		}
		select {
		case <-p.client.wake:
		case <-p.ending:
			return nil
		}
	}
}

// fillBuffer encodes one buffer's worth of batch and moves it to inFlight. open is
// false once the pipeline is draining, when nothing more may be sent.
func (p *pipeline) fillBuffer(batch []*request) (rest []*request, open bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.draining {
		return batch, false
	}
	for ; len(batch) > 0 && len(p.conn.out) < bufferSize; batch = batch[1:] {
		r := batch[0]
		if r.selectsEdges && p.health == nil {
			// Each connection asks, since the next may reach an older member of a cluster.
			// r and all that follows it wait for the answer, so their order holds.
			p.health = p.client.Graph("").newRequest("Health", nil)
			p.send(p.health)
			break
		}
		p.send(r)
	}
	return batch, true
}

// send encodes r, unless it is abandoned or the server would misread it. p.mu is held.
func (p *pipeline) send(r *request) {
	if r.selectsEdges {
		err := selectorSupport(p.health)
		if p.health.err != nil {
			p.health = nil // the next selector asks again
		}
		if err != nil {
			r.finish(nil, err)
			return
		}
	}
	wanted := r.state.CompareAndSwap(queued, sent)
	if !wanted {
		r.finish(nil, context.Canceled)
		return
	}
	p.conn.encode(r)
	p.inFlight = append(p.inFlight, r)
}

// awaitHealth waits for the answer to p.health, if one is due. It returns false if the pipeline ends first.
func (p *pipeline) awaitHealth() (open bool) {
	if p.health == nil || p.health.state.Load() == finished {
		return true
	}
	select {
	case <-p.health.done:
		return true
	case <-p.ending:
		return false
	}
}

func (p *pipeline) read() {
	err := p.readReplies()
	p.conn.close()
	p.drain()
	if err != nil {
		p.backlog.cause = fmt.Errorf("the connection to %s was lost: %v", p.conn.addr, err) //nolint:errorlint // an io.EOF would read as a clean end
	}
}

// drain stops the sender, and reports whether no reply is due.
func (p *pipeline) drain() (drained bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.draining = true
	signal(p.ending)
	return len(p.inFlight) == 0
}

func (p *pipeline) readReplies() error {
	for {
		reply, err := readReply(p.conn.in)
		if err != nil {
			return err
		}
		p.mu.Lock()
		if len(p.inFlight) == 0 {
			err = errors.Join(errors.New("the server sent a reply that nothing asked for"), reply.Err)
		} else {
			err = checkReplyID(reply, p.inFlight[0].id)
		}
		if err != nil {
			p.mu.Unlock()
			return err
		}
		r := p.inFlight[0]
		p.inFlight[0] = nil
		p.inFlight = p.inFlight[1:]
		p.replies++
		draining := p.draining
		p.mu.Unlock()

		held := p.deliver(r, reply.Result, errorOf(reply))
		if held || draining {
			drained := p.drain()
			if drained {
				return nil
			}
		}
	}
}

// deliver gives a reply to r's caller, or holds r in the backlog for the next
// connection. It holds r in two cases: the server could not serve it, or it follows
// a held write and changed nothing itself. A held write that may have been applied
// stays in the state sent, so that it is never sent again without being resolved.
func (p *pipeline) deliver(r *request, result Value, err error) (held bool) {
	applied := err == nil
	unknown := errors.Is(err, ErrOutcomeUnknown)
	if applied && r.requestID != nil {
		applied = p.client.requestIDs.observe(result)
	}
	mayHaveApplied := !r.repeatable && (applied || unknown || errors.Is(err, ErrInternal))
	// A cluster may elect another leader, so its refusals are always retried. A single
	// server gets one retry, for a restart: a second refusal means its storage has failed.
	mayRetry := p.client.retry > 0 && (p.conn.status.Enabled || r.refusals == 0)
	switch {
	case r.inTransaction:
		if unknown {
			err = because(ErrUnavailable, err)
		}
		r.finish(result, err)
		return false
	case mayRetry && (unknown || errors.Is(err, ErrUnavailable)):
		r.refusal = err
		r.refusals++
		p.backlog.cause = err
		p.writeHeld = p.writeHeld || r.ordered && !r.repeatable
	case p.writeHeld && !mayHaveApplied:
		// The server ran r without the held write that precedes it, so the reply may be
		// wrong: an AddEdge may have missed its node. r is sent again after that write.
	default:
		if mayHaveApplied && len(p.backlog.requests) > 0 {
			p.backlog.noteApplied(r)
		}
		r.finish(result, err)
		return false
	}
	if !mayHaveApplied {
		r.state.CompareAndSwap(sent, queued)
	}
	p.backlog.requests = append(p.backlog.requests, r)
	return true
}
