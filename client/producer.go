package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
)

const (
	defaultWindow = 4096
	windowBytes   = 16 << 20
	keptParams    = 4 << 10
)

// ProducerOptions configures a Producer. The zero value works.
type ProducerOptions struct {
	// Window is the most ops that may await their outcome; 4,096 if it is 0. They
	// are also held to about 16 MiB.
	Window int
	// OnOutcome is told of every op that Send took, in order, from one goroutine. It
	// must not call the Producer. Without it, the first failure stops the Producer
	// and is returned by Send, Flush and Close; ops already sent still take effect.
	// ErrMemoryLimit stops it in the same way even with OnOutcome, since the ops that
	// follow would fail too.
	OnOutcome func(Outcome)
}

// An Outcome is what became of one op.
type Outcome struct {
	Index int // how many ops Send took before it
	Op    Op
	Yes   bool // as Graph.Apply returns it
	Err   error
}

// A Producer streams ops into one graph without waiting for each. They take effect
// in the order sent. It is safe for many goroutines.
type Producer struct {
	ctx     context.Context
	graph   *Graph
	options ProducerOptions
	answer  chan struct{} // shared by its requests, since one is awaited at a time
	done    chan struct{}

	mu             sync.Mutex
	hasWork        sync.Cond
	hasRoom        sync.Cond
	waiting, free  []*pendingOp
	sent, reported int
	bytes          int
	failure        error
	closed         bool
}

// A pendingOp is an op that Send took and whose outcome is not yet reported.
type pendingOp struct {
	request
	op   Op
	size int
}

// Producer starts a Producer, which must be closed. When ctx ends, it gives up the
// ops that it still holds.
func (g *Graph) Producer(ctx context.Context, options ProducerOptions) *Producer {
	if options.Window <= 0 {
		options.Window = defaultWindow
	}
	p := &Producer{ctx: ctx, graph: g, options: options, answer: make(chan struct{}, 1), done: make(chan struct{})}
	p.hasWork.L = &p.mu
	p.hasRoom.L = &p.mu
	go p.collect()
	return p
}

// Send queues op, and blocks only while the window is full. If it returns an error,
// op was not taken.
func (p *Producer) Send(op Op) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.sent-p.reported >= p.options.Window || p.bytes >= windowBytes {
		p.hasRoom.Wait()
	}
	switch {
	case p.failure != nil:
		return p.failure
	case p.closed || p.graph.client.ctx.Err() != nil:
		return ErrClosed
	}
	next := p.newPendingOp(op)
	if err := p.graph.prepare(p.ctx, &next.request, op); err != nil {
		return err
	}
	next.size = len(next.params)
	p.sent++
	p.bytes += next.size
	p.waiting = append(p.waiting, next)
	p.graph.client.submit(&next.request)
	p.hasWork.Signal()
	return nil
}

func (p *Producer) newPendingOp(op Op) (next *pendingOp) {
	if last := len(p.free) - 1; last >= 0 {
		next = p.free[last]
		p.free = p.free[:last]
	} else {
		next = &pendingOp{}
	}
	next.request = request{graph: p.graph.name, params: next.params, ordered: true, done: p.answer}
	next.op = op
	return next
}

// Flush waits until every op sent before it has had its outcome.
func (p *Producer) Flush() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for target := p.sent; p.reported < target; {
		p.hasRoom.Wait()
	}
	return p.failure
}

// Close flushes and ends the Producer.
func (p *Producer) Close() error {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.hasWork.Signal()
	<-p.done
	return p.Flush()
}

func (p *Producer) collect() {
	defer close(p.done)
	var taken []*pendingOp
	for index := 0; ; {
		taken = p.take(taken)
		if len(taken) == 0 {
			return
		}
		released := 0
		for i, next := range taken {
			// Room is made once for each run of answers, so that the sender is not woken for every op.
			if next.state.Load() != finished && i > released {
				p.release(taken[released:i])
				released = i
			}
			p.report(index, next)
			index++
		}
		p.release(taken[released:])
	}
}

func (p *Producer) take(spare []*pendingOp) (taken []*pendingOp) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.waiting) == 0 && !p.closed {
		p.hasWork.Wait()
	}
	taken = p.waiting
	p.waiting = spare[:0]
	return taken
}

func (p *Producer) report(index int, next *pendingOp) {
	yes, err := next.op.outcome(next.wait(p.ctx))
	if p.options.OnOutcome != nil {
		p.options.OnOutcome(Outcome{index, next.op, yes, err})
	}
	if err != nil && (p.options.OnOutcome == nil || errors.Is(err, ErrMemoryLimit)) {
		p.mu.Lock()
		p.failure = cmp.Or(p.failure, fmt.Errorf("op %d, %v: %w", index, next.op, err))
		p.mu.Unlock()
	}
}

func (p *Producer) release(ops []*pendingOp) {
	p.mu.Lock()
	for _, used := range ops {
		p.bytes -= used.size
		if used.state.Load() == finished && cap(used.params) <= keptParams {
			p.free = append(p.free, used)
		}
	}
	p.reported += len(ops)
	p.mu.Unlock()
	p.hasRoom.Broadcast()
}
