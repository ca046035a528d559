package dispatch

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/wire"
)

// A session stops taking requests while its unanswered ones weigh too much.
// Weight is roughly bytes, but results count several times over: they pile up
// as soon as a client stops reading.
const (
	sessionWeight = 2 << 20
	batchWeight   = 256 << 10
	slotWeight    = 256
	resultWeight  = 4
	// A client without the secret gets only refusals, and may make us keep few.
	refusalWeight = 32 << 10
)

// A Session is one client's ordered stream of requests.
//
// One goroutine calls Handle, Refuse, Flush and at last Close. Another calls
// Replies until it returns false, even if the client has gone.
type Session struct {
	dispatcher *Dispatcher
	ctx        context.Context // ends when the client leaves

	// The reader owns these.
	open       *batch
	caller     coalescer.Caller
	call       call
	lastMethod *method
	readRun    int // how many point reads may join a first
	forwarder  Forwarder
	forwarded  sync.WaitGroup

	// The writer owns this.
	taken []*parcel

	mu       sync.Mutex
	sealed   []*parcel
	weight   int
	closed   bool
	hasRoom  sync.Cond
	hasReply sync.Cond
}

// NewSession starts a session. When ctx ends, its queries and long polls do.
func (d *Dispatcher) NewSession(ctx context.Context) *Session {
	s := &Session{dispatcher: d, ctx: ctx}
	s.hasRoom.L, s.hasReply.L = &s.mu, &s.mu
	return s
}

// Call runs one request in a session of its own, and returns its encoded result.
func (d *Dispatcher) Call(ctx context.Context, request *wire.Request) (encoded []byte, err error) {
	s := d.NewSession(ctx)
	s.handle(request)
	s.Close()
	for s.Replies(func(r wire.Reply) {
		encoded = bytes.Clone(r.Result)
		err = r.Err
	}) {
	}
	return encoded, err
}

// Handle takes an authenticated request, and keeps none of its bytes. A write
// may stay with the session until Flush. Handle blocks under overload.
func (s *Session) Handle(request *wire.Request) {
	s.handle(request)
	s.flushIfHeavy()
}

func (s *Session) handle(request *wire.Request) {
	m := s.lastMethod
	if m == nil || m.name != string(request.Method) {
		m = s.dispatcher.methods[string(request.Method)]
		if m == nil {
			s.Refuse(request.ID, wire.Errorf(wire.UnknownMethod, "Invalid request: unknown method '%.100s'", request.Method))
			return
		}
		s.lastMethod = m
	}
	t := s.dispatcher.term.Load()
	if !t.forwards(m, request) && s.forwarder != nil && m.traits&local == 0 {
		s.awaitForwarded()
		t = s.dispatcher.term.Load() // that can take a whole election
	}
	if t.forwards(m, request) {
		s.answerReads()
		s.forward(t, m, request)
	} else {
		s.serve(t, m, request)
	}
}

func (s *Session) answerReads() {
	if s.open != nil && s.open.pending.shell != nil {
		s.open.answerReads()
	}
}

// Refuse answers a request with an error, in its turn.
func (s *Session) Refuse(id uint64, err error) {
	s.newSlot(s.dispatcher.term.Load(), id, nil).err = err
	s.open.weight += refusalWeight
	s.flushIfHeavy()
}

func (s *Session) newSlot(t *term, id uint64, m *method) *slot {
	if s.open != nil && s.open.term != t {
		s.Flush()
	}
	if s.open == nil {
		s.open = batches.Get().(*batch)
		s.open.parcel = parcels.Get().(*parcel)
		s.open.session, s.open.term, s.open.opened = s, t, time.Now()
		s.open.unfinished.Store(1)
	}
	s.open.weight += slotWeight
	added := extend(&s.open.slots)
	added.id, added.method = id, m
	return added
}

// settle returns once all the session's writes are applied.
func (s *Session) settle() {
	if s.open != nil {
		s.open.submit()
	}
	s.caller.Wait()
}

func (s *Session) flushIfHeavy() {
	if s.open != nil && s.open.weight >= batchWeight {
		s.Flush()
	}
}

// Flush sends what has been handled on its way. Call it before waiting for more
// requests. It blocks while too much is unanswered.
func (s *Session) Flush() {
	if !s.seal() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.weight > sessionWeight {
		s.hasRoom.Wait()
	}
}

// seal ends the open batch, and reports whether the session is now too heavy.
func (s *Session) seal() (heavy bool) {
	b := s.open
	if b == nil {
		return false
	}
	s.open, s.call.found = nil, nil // an idle session keeps no state alive
	b.answerReads()
	b.submit()
	if s.forwarder != nil {
		s.forwarder.Flush()
	}
	s.dispatcher.unreleased.Add(int64(len(b.slots)))
	s.mu.Lock()
	s.sealed = append(s.sealed, b.parcel)
	s.weight = s.weight + b.weight
	heavy = s.weight > sessionWeight
	s.mu.Unlock()
	b.finishOne()
	return heavy
}

// Close flushes, and says that no more requests will come.
func (s *Session) Close() {
	s.seal()
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.hasReply.Signal()
}

func (s *Session) release(p *parcel, err error) {
	now := time.Now()
	s.mu.Lock()
	p.released = true
	p.releasedAt = now
	p.failure = err
	first := s.sealed[0] == p
	s.mu.Unlock()
	if first {
		s.hasReply.Signal()
	}
}

// Replies waits for the next replies and gives them to send, in request order.
// A reply's bytes last until send returns. It returns false once the session is
// closed and all is answered.
func (s *Session) Replies(send func(wire.Reply)) bool {
	if !s.take() {
		if s.forwarder != nil {
			s.forwarder.Close()
		}
		return false
	}
	weight := 0
	for _, p := range s.taken {
		weight += p.weight
		p.deliver(send)
	}
	clear(s.taken)
	s.mu.Lock()
	s.weight -= weight
	s.mu.Unlock()
	s.hasRoom.Signal()
	return true
}

func (s *Session) take() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.sealed) == 0 || !s.sealed[0].released {
		if s.closed && len(s.sealed) == 0 {
			return false
		}
		s.hasReply.Wait()
	}
	n := 1
	for n < len(s.sealed) && s.sealed[n].released {
		n++
	}
	s.taken = append(s.taken[:0], s.sealed[:n]...)
	s.sealed = slices.Delete(s.sealed, 0, n)
	return true
}
