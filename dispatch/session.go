package dispatch

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/wire"
)

// A session stops taking requests while its unanswered ones buffer more than
// sessionBytes. While all sessions together pass the server's bound, each has only
// one batch of leastBatchBytes under way.
const (
	sessionBytes    = 2 << 20
	batchBytes      = 256 << 10
	leastBatchBytes = 8 << 10
	requestBytes    = 256 // beside its parameters
	// Results count several times over, as they pile up once a client stops reading.
	resultFactor = 4
	// A client without the secret gets only refusals, and may make us keep few.
	refusalBytes = 32 << 10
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
	batchBytes int // at which the open batch is full
	freeReply  int
	gathered   gatheredReads
	caller     coalescer.Caller
	call       methods.Call
	current    currentRequest
	lastMethod *method
	forwarder  Forwarder
	forwarded  sync.WaitGroup
	full       bool // the next flush must wait for room, though it has no batch

	largeRequest atomic.Bool // the caller has memory reserved for the current request

	// The writer owns this.
	taken []*replyBatch

	mu            sync.Mutex
	sealed        []*replyBatch // oldest first
	sending       bool          // the writer has taken some off sealed, and is not done with them
	bufferedBytes int
	replyBytes    int  // granted to large replies
	starved       bool // the first reply waits for memory
	retained      int  // see countRetained
	closed        bool
	hasRoom       sync.Cond
	hasReply      sync.Cond
}

// NewSession starts a session. When ctx ends, its queries and long polls do.
func (d *Dispatcher) NewSession(ctx context.Context) *Session { return d.newSession(ctx, false) }

func (d *Dispatcher) newSession(ctx context.Context, oneShot bool) *Session {
	s := &Session{dispatcher: d, ctx: ctx}
	s.hasRoom.L = &s.mu
	s.hasReply.L = &s.mu
	s.current.session = s
	s.call.Init(d.server, &s.current, methods.NewClient(ctx, oneShot))
	return s
}

// Call runs one request in a session of its own, and returns its encoded result.
func (d *Dispatcher) Call(ctx context.Context, request *wire.Request) (encoded []byte, err error) {
	d.CallWith(ctx, request, func(r wire.Reply) {
		encoded = bytes.Clone(r.Result)
		err = r.Err
	})
	return encoded, err
}

// CallWith is Call without the copy. The reply's bytes, and the memory that is
// reserved for them, last until use returns.
func (d *Dispatcher) CallWith(ctx context.Context, request *wire.Request, use func(wire.Reply)) {
	s := d.newSession(ctx, true)
	s.largeRequest.Store(len(request.Params) > leastBatchBytes)
	s.handle(request)
	s.Close()
	for s.Replies(use) {
	}
}

// Handle takes an authenticated request, and keeps none of its bytes. A write
// may stay with the session until Flush. Handle blocks under overload.
func (s *Session) Handle(request *wire.Request) {
	s.handle(request)
	s.flushIfFull()
}

// WithLargeFrame runs handle, which calls Handle or Refuse for a frame whose memory
// is reserved, and returns once that may be released. It leaves the wait for
// replies to the next Flush, as those can be held up by a long poll.
func (s *Session) WithLargeFrame(handle func()) {
	s.largeRequest.Store(true)
	defer s.largeRequest.Store(false)
	handle()
	s.answerReads()
	s.full = s.seal()
	if s.full { // the session's bound does not cover its copy
		s.caller.Wait()
	}
}

func (s *Session) handle(request *wire.Request) {
	m := s.lastMethod
	if m == nil || m.Name != string(request.Method) {
		m = s.dispatcher.methods[string(request.Method)]
		if m == nil {
			s.refuse(request.ID, wire.Errorf(wire.UnknownMethod, "Invalid request: unknown method '%.100s'", request.Method))
			return
		}
		s.lastMethod = m
	}
	r := s.dispatcher.role.Load()
	if !r.forwards(m, request) && s.forwarder != nil && !m.is(methods.Local) {
		s.awaitForwarded()
		r = s.dispatcher.role.Load() // that can take a whole election
	}
	if r.forwards(m, request) {
		s.forward(r, m, request)
	} else {
		s.serve(r, m, request)
	}
}

// Refuse answers a request with an error, in its turn.
func (s *Session) Refuse(id uint64, err error) {
	s.refuse(id, err)
	s.flushIfFull()
}

func (s *Session) refuse(id uint64, err error) {
	s.answerReads()
	s.newPendingReply(s.dispatcher.role.Load(), id, nil).err = err
	s.open.bufferedBytes += refusalBytes
}

// openBatch makes sure that there is an open batch of role r.
func (s *Session) openBatch(r *role) {
	if s.open != nil && s.open.role == r {
		return
	}
	s.flushBatch()
	b := batches.Get().(*batch)
	b.replyBatch = replyBatches.Get().(*replyBatch)
	b.session = s
	b.role = r
	b.opened = time.Now()
	b.unfinished.Store(1)
	s.open = b
	s.batchBytes, s.freeReply = batchBytes, freeReply
	if s.dispatcher.limit.Backlogged() {
		s.batchBytes, s.freeReply = leastBatchBytes, leastFreeReply
	}
}

func (s *Session) newPendingReply(r *role, id uint64, m *method) *pendingReply {
	s.openBatch(r)
	s.open.bufferedBytes += requestBytes
	p := extend(&s.open.pending)
	p.id = id
	p.method = m
	return p
}

// waitApplied returns once all the session's writes are applied.
func (s *Session) waitApplied() {
	if s.open != nil {
		s.open.submit()
	}
	s.caller.Wait()
}

func (s *Session) flushIfFull() {
	if s.open != nil && s.open.bufferedBytes >= s.batchBytes && !s.largeRequest.Load() {
		s.Flush()
	}
}

// Flush sends what has been handled on its way. Call it before waiting for more
// requests. It blocks while too much is unanswered.
func (s *Session) Flush() {
	s.answerReads()
	s.flushBatch()
	s.current.found = nil // an idle session keeps no state alive
}

func (s *Session) flushBatch() {
	if !s.seal() && !s.full {
		return
	}
	s.full = false
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.mustWait() {
		s.hasRoom.Wait()
	}
}

// mustWait needs the session's lock.
func (s *Session) mustWait() bool {
	return s.bufferedBytes > sessionBytes || s.bufferedBytes > 0 && s.dispatcher.limit.Backlogged()
}

// seal ends the open batch, and reports whether the session must now wait.
func (s *Session) seal() (wait bool) {
	b := s.open
	if b == nil {
		return false
	}
	s.open = nil
	// Counted first, since admission may keep it waiting.
	s.dispatcher.limit.Buffer(b.sharedBytes())
	b.submit()
	if s.forwarder != nil {
		s.forwarder.Flush()
	}
	s.dispatcher.unreleased.Add(int64(len(b.pending)))
	s.mu.Lock()
	s.sealed = append(s.sealed, b.replyBatch)
	s.bufferedBytes += b.bufferedBytes
	if s.starved {
		s.countRetained()
	}
	wait = s.mustWait()
	s.mu.Unlock()
	b.finishOne()
	return wait
}

// Close flushes, and says that no more requests will come.
func (s *Session) Close() {
	s.answerReads()
	s.seal()
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.hasReply.Signal()
}

func (s *Session) release(b *replyBatch, err error) {
	now := time.Now()
	s.mu.Lock()
	b.released = true
	b.releasedAt = now
	b.failure = err
	first := s.sealed[0] == b
	s.mu.Unlock()
	if first {
		s.hasReply.Signal()
	}
}

// Replies waits for the next replies and gives them to send, in request order.
// A reply's bytes last until send returns. It returns false once the session is
// closed and all is answered.
func (s *Session) Replies(send func(wire.Reply)) bool {
	if !s.takeReleased() {
		if s.forwarder != nil {
			s.forwarder.Close()
		}
		return false
	}
	var buffered, replyBytes int
	for _, b := range s.taken {
		b.deliver(send)
		buffered += b.bufferedBytes
		replyBytes += b.replyBytes
		s.dispatcher.limit.Buffer(-b.sharedBytes())
		b.recycle()
	}
	clear(s.taken)
	s.mu.Lock()
	s.sending = false
	s.bufferedBytes -= buffered
	s.replyBytes -= replyBytes
	s.mu.Unlock()
	s.hasRoom.Broadcast()
	return true
}

func (s *Session) takeReleased() bool {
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
	s.sending = true
	return true
}
