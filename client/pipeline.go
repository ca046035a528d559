package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// lastWords is how long replies are still read after a write has failed.
const lastWords = time.Second

// A pipeline is the traffic on one link: the Client's goroutine sends, and one
// more reads. It ends when the link fails, or when a reply says that the server
// cannot serve. It then sends no more, but first reads every reply it can.
type pipeline struct {
	client *Client
	link   *link
	ending chan struct{} // the reader wants nothing more sent

	// The reader owns these until it returns.
	left      *backlog
	writeHeld bool // left has a write that later requests were sent behind

	mu       sync.Mutex
	inFlight []*request
	draining bool
	replies  uint64
}

// serve sends first, and then the queue, for as long as l lasts.
func (c *Client) serve(l *link, first []*request) *backlog {
	p := &pipeline{client: c, link: l, ending: make(chan struct{}, 1), left: newBacklog()}
	ctx, ended := context.WithCancel(c.ctx)
	context.AfterFunc(ctx, l.close)
	var helpers sync.WaitGroup
	helpers.Go(func() {
		defer ended()
		p.read()
	})
	if len(c.addrs) > 1 {
		helpers.Go(func() { p.followLeader(ctx) })
	}
	unsent := p.write(first)
	helpers.Wait()
	p.left.requests = slices.Concat(p.left.requests, p.inFlight, unsent)
	return p.left
}

func (p *pipeline) write(batch []*request) (unsent []*request) {
	for {
		for rest := batch; len(rest) > 0; {
			var open bool
			rest, open = p.load(rest)
			if !open {
				return rest
			}
			if p.link.flush() != nil {
				_ = p.link.socket.SetReadDeadline(time.Now().Add(lastWords)) // fails only if closed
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

// load encodes one buffer's worth of batch and counts it as in flight.
func (p *pipeline) load(batch []*request) (rest []*request, open bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.draining {
		return batch, false
	}
	for ; len(batch) > 0 && len(p.link.out) < bufferSize; batch = batch[1:] {
		if r := batch[0]; r.state.CompareAndSwap(queued, sent) {
			p.link.encode(r)
			p.inFlight = append(p.inFlight, r)
		} else {
			r.finish(nil, context.Canceled)
		}
	}
	return batch, true
}

func (p *pipeline) read() {
	err := p.readReplies()
	p.link.close()
	p.drain()
	if err != nil {
		p.left.cause = fmt.Errorf("the connection to %s was lost: %v", p.link.addr, err) //nolint:errorlint // an io.EOF would read as a clean end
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
		reply, err := readReply(p.link.in)
		if err != nil {
			return err
		}
		p.mu.Lock()
		if len(p.inFlight) == 0 {
			err = errors.Join(errors.New("the server sent a reply that nothing asked for"), reply.Err)
		} else {
			err = answers(reply, p.inFlight[0].id)
		}
		if err != nil {
			p.mu.Unlock()
			return err
		}
		r := p.inFlight[0]
		p.inFlight[0], p.inFlight = nil, p.inFlight[1:]
		p.replies++
		draining := p.draining
		p.mu.Unlock()

		if held := p.deliver(r, reply.Result, errorOf(reply)); (held || draining) && p.drain() {
			return nil
		}
	}
}

// deliver answers r's caller, unless another connection may do better.
func (p *pipeline) deliver(r *request, result Value, err error) (held bool) {
	applied := err == nil
	unknown := errors.Is(err, ErrOutcomeUnknown)
	if applied && r.requestID != nil {
		applied = p.client.receipts.observe(result)
	}
	tookEffect := !r.repeatable && (applied || unknown || errors.Is(err, ErrInternal))
	// A single server that refuses on a new connection too is not restarting: its storage has failed.
	hopeful := p.client.retry > 0 && (p.link.status.Enabled || r.refusals == 0)
	switch {
	case hopeful && (unknown || errors.Is(err, ErrUnavailable)):
		r.refusal = err
		r.refusals = r.refusals + 1
		p.left.cause = err
		p.writeHeld = p.writeHeld || r.ordered && !r.repeatable
	case p.writeHeld && !tookEffect:
		// This answer lacks an earlier write, as when an edge misses its node. It goes again behind it.
	default:
		if tookEffect && len(p.left.requests) > 0 {
			p.left.noteEffect(r)
		}
		r.finish(result, err)
		return false
	}
	if !tookEffect {
		r.state.CompareAndSwap(sent, queued)
	}
	p.left.requests = append(p.left.requests, r)
	return true
}
