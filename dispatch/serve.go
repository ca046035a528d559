package dispatch

import (
	"context"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/wire"
)

var errReloading = wire.Errorf(wire.Unavailable, "the log has failed, and the durable data is being reloaded; try again")

// serve runs a request on this server.
func (s *Session) serve(r *role, m *method, request *wire.Request) {
	s.current.role = r
	if m.Point != nil && s.gather(r, m, request) {
		return
	}
	s.answerReads()
	windowed := false
	if !m.is(methods.Queued) {
		s.waitApplied()
	} else if g := s.current.graph(request.Graph); g != nil {
		windowed = g.windowed()
	}
	// Earlier replies should not wait for a slow request's batch. A full batch may
	// hold memory that this request would wait for.
	if s.open != nil && (m.is(methods.Slow) || windowed && !s.open.windowed || s.open.bufferedBytes >= s.batchBytes) {
		s.Flush()
	}

	need := s.run(r, m, request, windowed)
	for tries := 1; need != (methods.Need{}); tries++ {
		if err := s.prepay(r, need, tries); err != nil {
			s.newPendingReply(r, request.ID, m).err = err
			break
		}
		need = s.run(r, m, request, windowed)
	}
	s.current.role = nil
}

// run calls m's handler once. If its result found no memory, it leaves no trace
// of the request, and returns what that needs.
func (s *Session) run(r *role, m *method, request *wire.Request, windowed bool) methods.Need {
	p := s.newPendingReply(r, request.ID, m)
	b := s.open
	b.windowed = b.windowed || windowed
	s.current.begin(p, request.Plain)
	encoded := request.Params
	if m.is(methods.Queued) {
		encoded = append(b.allocate(len(encoded)), encoded...)
	}

	s.call.Begin(b.out, b.shape(m, request.Plain))
	var err error
	if m.is(methods.Mutates) {
		err = r.writable()
	}
	if err == nil && r.blank && !m.is(methods.Local) {
		err = errReloading
	}
	if err == nil {
		err = s.call.Run(&m.Method, r.Database, request.Graph, encoded, &p.writes)
	}
	if p.writes.Queued && err == nil && s.call.Skip() {
		s.current.end()
		return methods.Need{}
	}
	v := s.call.Finish()

	if v.Need != (methods.Need{}) && !s.current.deferred {
		v.Need.Params = s.current.releaseGrants()
		p.reset()
		b.pending = b.pending[:len(b.pending)-1]
		return v.Need
	}
	s.current.end()
	if err != nil && p.changed && wire.CodeOf(err) == wire.Unavailable {
		err = wire.Errorf(wire.OutcomeUnknown, "outcome unknown: part of the request was applied: %v", err)
	}
	if s.current.deferred || p.writes.Queued && err == nil {
		v.Grant.Release()
	} else {
		b.keep(p, v, err)
	}
	return methods.Need{}
}

// prepay sends the earlier replies on, and waits for the memory of the next. A
// client that has closed only its sending side still wants that, so its leaving
// does not end the wait.
func (s *Session) prepay(r *role, need methods.Need, tries int) error {
	if len(s.open.pending) > 0 {
		s.seal()
		s.openBatch(r)
	}
	return s.open.prepay(context.Background(), &s.call.Result, need, tries)
}
