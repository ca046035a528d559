package dispatch

import (
	"sync"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/wire"
)

// gatheredReads is a session's latest requests, while those are all point reads
// of one graph. They are answered together, before it does anything else.
type gatheredReads struct {
	graph *graphHandle
	reads []gatheredRead
	ids   []byte
}

type gatheredRead struct {
	requestID uint64
	method    *method
	from, to  int32 // its node's id in ids
	plain     bool
}

func (g *gatheredReads) id(read *gatheredRead) []byte { return g.ids[read.from:read.to] }

const (
	// More would push the first ones out of the nearer caches.
	maxGatheredReads = 64
	maxGatheredBytes = 4 << 10
)

// gather takes a point read, and reports whether it could. If not, the method's
// handler answers it, usually with an error.
func (s *Session) gather(r *role, m *method, request *wire.Request) bool {
	id, err := s.call.PointID(&m.Method, request)
	if err != nil || r.blank || len(id) > wire.MaxID {
		return false
	}
	gathered := &s.gathered
	if len(gathered.reads) == 0 {
		s.waitApplied()
	}
	g := s.current.graph(request.Graph)
	if g == nil {
		return false
	}
	if gathered.graph != g || len(gathered.reads) == maxGatheredReads || len(gathered.ids) > maxGatheredBytes {
		s.answerReads()
	}
	from := len(gathered.ids)
	gathered.graph = g
	gathered.ids = append(gathered.ids, id...)
	gathered.reads = append(gathered.reads, gatheredRead{request.ID, m, int32(from), int32(len(gathered.ids)), request.Plain})
	s.current.role = nil
	return true
}

func (s *Session) answerReads() {
	if s.gathered.graph != nil {
		s.answerGathered()
	}
}

func (s *Session) answerGathered() {
	gathered := &s.gathered
	r := gathered.graph.role
	tries := 0
	for rest := gathered.reads; len(rest) > 0; {
		if s.open != nil && (s.open.role != r || s.open.bufferedBytes >= s.batchBytes) {
			s.flushBatch()
		}
		answered, need := s.answerSome(rest)
		rest = rest[answered:]
		if answered > 0 {
			tries = 0
		}
		if need == (methods.Need{}) {
			continue
		}
		tries++
		if err := s.prepay(r, need, tries); err != nil {
			s.newPendingReply(r, rest[0].requestID, rest[0].method).err = err
			rest = rest[1:]
		}
	}
	gathered.graph = nil
	gathered.reads = gathered.reads[:0]
	gathered.ids = gathered.ids[:0]
}

var lookups = sync.Pool{New: func() any { return new(graph.Lookups) }}

// answerSome answers under one hold of the read lock, until the batch is full or
// an answer needs memory.
func (s *Session) answerSome(reads []gatheredRead) (answered int, need methods.Need) {
	h := s.gathered.graph
	found := lookups.Get().(*graph.Lookups)
	defer lookups.Put(found)
	defer found.Reset()
	for i := range reads {
		found.Add(s.gathered.id(&reads[i]), reads[i].method.Point.Use)
	}
	s.openBatch(h.role)
	b, r := s.open, &s.call.Result

	h.state.RLock()
	defer h.state.RUnlock()
	defer func() {
		if cause := recover(); cause != nil {
			v := r.Finish()
			v.Grant.Release()
			s.newPendingReply(h.role, reads[answered].requestID, reads[answered].method).err = s.dispatcher.server.Fault(reads[answered].method.Name, cause)
			answered++
		}
		h.counters.Reads.Add(uint64(answered))
	}()
	h.state.LookUp(found)
	seen := h.readDependency()
	for ; answered < len(reads) && (answered == 0 || b.bufferedBytes < s.batchBytes); answered++ {
		read := &reads[answered]
		r.Begin(b.out, b.shape(read.method, read.plain))
		err := read.method.Point.Answer(r, h.state, found, answered, s.gathered.id(read))
		v := r.Finish()
		if v.Need != (methods.Need{}) {
			v.Grant.Release()
			return answered, v.Need
		}
		p := s.newPendingReply(h.role, read.requestID, read.method)
		p.commitDependency = seen
		b.keep(p, v, err)
	}
	return answered, methods.Need{}
}
