package dispatch

import (
	"context"
	"errors"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// A call is a request while its handler runs, on the session's reader. Neither
// it nor its parameters may be used after the handler returns, except that a
// queued method's parameter bytes last until its reply.
type call struct {
	params
	result
	inner params // for the maps inside a list

	session *Session
	term    *term

	slot      *slot
	graphName []byte
	found     *shell // the graph last looked up, which the next request probably wants
	deferred  bool
}

var errReloading = wire.Errorf(wire.Unavailable, "the log has failed, and the durable data is being reloaded; try again")

// serve runs a request on this server.
func (s *Session) serve(t *term, m *method, request *wire.Request) {
	c := &s.call
	c.session = s
	c.term = t
	c.graphName = request.Graph
	c.deferred = false
	windowed := false
	if m.traits&point == 0 {
		s.answerReads()
	}
	if m.traits&queued == 0 {
		s.settle()
	} else if g := c.lookUp(request.Graph); g != nil {
		windowed = g.Window() > 0
	}
	// Earlier replies should not wait for a slow request's batch.
	if s.open != nil && (m.traits&slow != 0 || windowed && !s.open.windowed) {
		s.Flush()
	}
	c.slot = s.newSlot(t, request.ID, m)
	b := s.open
	b.windowed = b.windowed || windowed

	encoded := request.Params
	if m.traits&queued != 0 {
		encoded = append(b.reserve(len(encoded)), encoded...)
	}
	c.load(encoded, b)
	c.appendTo(b.out, s.dispatcher.replyLimit(), request.Plain)

	var err error
	if m.traits&mutates != 0 {
		err = t.writable()
	}
	if err == nil && t.blank && m.traits&local == 0 {
		err = errReloading
	}
	if err == nil {
		err = m.handle(c)
	}
	if err != nil && c.slot.changed && wire.CodeOf(err) == wire.Unavailable {
		err = wire.Errorf(wire.OutcomeUnknown, "outcome unknown: part of the request was applied: %v", err)
	}
	if !c.deferred && !c.slot.queued {
		b.keep(c.slot, &c.result, err)
	}
	clear(c.fields)
	if c.inner.batch != nil {
		clear(c.inner.fields[:cap(c.inner.fields)])
		c.inner.batch = nil
	}
	c.term = nil
	c.batch = nil
	c.slot = nil
	c.b = nil
	c.graphName = nil
}

// later finishes a slow method in the background, so that the session notices
// if its client leaves. job always runs, and must use only what it has copied.
func (c *call) later(job func(ctx context.Context, r *result) error) error {
	b := c.batch
	s := c.slot
	d := c.session.dispatcher
	r := &result{limit: c.limit, plain: c.plain}
	ctx, cancel := context.WithCancel(c.session.ctx)
	unlink := context.AfterFunc(d.stopping, cancel)
	c.deferred = true
	b.weight += batchWeight
	b.unfinished.Add(1)
	go func() {
		err := job(ctx, r)
		unlink()
		cancel()
		if errors.Is(err, context.Canceled) {
			err = wire.Errorf(wire.Unavailable, "cancelled: the server is shutting down, or the client closed its side of the connection")
		}
		b.fill(s, r, err)
		b.finishOne()
	}()
	return nil
}

// lookUp returns a graph's shell, or nil.
func (c *call) lookUp(name []byte) *shell {
	if s := c.found; s != nil && s.term == c.term && s.graph.Name == string(name) && !s.graph.Deleted() {
		return s
	}
	c.found = nil
	if g := c.term.state.Graph(name); g != nil {
		c.found = c.session.dispatcher.shellOf(c.term, g)
	}
	return c.found
}

// graph returns a graph's shell, or the error for its absence.
func (c *call) graph(name []byte) (*shell, error) {
	if s := c.lookUp(name); s != nil {
		return s, nil
	}
	c.rely(c.term.state.CatalogVersion())
	return nil, state.GraphNotFound(name)
}

// target returns the request's graph, once its parameters have been read without error.
func (c *call) target() (*shell, error) {
	if c.err != nil {
		return nil, c.err
	}
	return c.graph(c.graphName)
}

// rely holds the reply until version is durable.
func (c *call) rely(version uint64) {
	c.slot.add(evidence{version: version, required: version, observed: true})
}

// read calls fn under the read lock of the request's graph.
func (c *call) read(fn func(g *state.Graph) error) error {
	s, err := c.target()
	if err != nil {
		return err
	}
	return c.readShell(s, fn)
}

func (c *call) readShell(s *shell, fn func(g *state.Graph) error) error {
	g := s.graph
	s.counters.Reads.Add(1)
	g.RLock()
	defer g.RUnlock()
	c.slot.add(s.evidence())
	if g.Deleted() {
		return state.GraphNotFound(g.Name)
	}
	return fn(g)
}

// enqueue sends the slot's write on its way. The method's answer function
// makes the reply. A handler must return nil after it.
func (c *call) enqueue(s *shell) {
	c.slot.queued = true
	c.batch.enqueue(s, &c.slot.write)
}

// applyNow takes fn through the write path of a graph, and returns once it has run.
func (c *call) applyNow(s *shell, strict bool, fn func(*state.Graph) state.Outcome) error {
	w := &write{custom: fn, strict: strict}
	c.batch.enqueue(s, w)
	c.session.settle()
	c.slot.add(w.evidence())
	c.term.log.Kick() // the request may go on for long
	return w.outcome.Err
}

// edit is applyNow for one version's worth of edits. If fn fails it must have made none.
func (c *call) edit(s *shell, fn func(*state.Change) error) error {
	return c.applyNow(s, false, func(g *state.Graph) state.Outcome { return g.Edit(fn) })
}
