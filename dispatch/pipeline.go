package dispatch

import (
	"context"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
)

// currentRequest is the methods.Pipeline of the request that a session is running.
type currentRequest struct {
	session *Session
	role    *role
	found   *graphHandle // the graph last looked up, which the next request probably wants

	reply    *pendingReply
	plain    bool
	deferred bool // a background job will answer it
	grants   []memory.Grant
}

func (c *currentRequest) begin(reply *pendingReply, plain bool) {
	c.reply = reply
	c.plain = plain
	c.deferred = false
}

// end passes the request's memory to its batch, which must then be sent on: a
// later request of the same batch could wait for that memory.
func (c *currentRequest) end() {
	for _, grant := range c.grants {
		c.session.open.holdWork(grant)
		c.session.open.pace(batchBytes)
	}
	c.grants = c.grants[:0]
}

// releaseGrants gives back the request's memory, and returns how much that was.
func (c *currentRequest) releaseGrants() (bytes int) {
	for i := range c.grants {
		bytes += c.grants[i].Bytes()
		c.grants[i].Release()
	}
	c.grants = c.grants[:0]
	return bytes
}

func (c *currentRequest) graph(name []byte) *graphHandle {
	if h := c.found; h == nil || h.role != c.role || h.state.Name != string(name) || h.state.Deleted() {
		c.found = c.session.dispatcher.handle(c.role, name)
	}
	return c.found
}

func (c *currentRequest) Graph(name []byte) methods.Graph {
	if h := c.graph(name); h != nil {
		return h
	}
	return nil
}

func (c *currentRequest) Read(g methods.Graph, fn func(*state.Graph) error) error {
	h := g.(*graphHandle)
	h.counters.Reads.Add(1)
	h.state.RLock()
	defer h.state.RUnlock()
	c.reply.add(h.readDependency())
	if h.state.Deleted() {
		return state.GraphNotFound(h.Name())
	}
	return fn(h.state)
}

func (c *currentRequest) RequireDurable(version uint64) { c.reply.add(observing(version)) }

func (c *currentRequest) MarkChanged(maybeNot bool) {
	c.reply.add(commitDependency{changed: true, noop: maybeNot})
}

func (c *currentRequest) Enqueue(g methods.Graph, w *methods.Write) {
	c.session.open.enqueue(g.(*graphHandle), w)
}

func (c *currentRequest) ApplyNow(g methods.Graph, w *methods.Write) error {
	c.Enqueue(g, w)
	c.session.waitApplied()
	c.reply.add(dependencyOf(w))
	c.role.Log.Kick() // the request may go on for long
	return w.Outcome.Err
}

func (c *currentRequest) WaitApplied() { c.session.waitApplied() }

func (c *currentRequest) Later(job func(*methods.Result) error, done, endEarly func()) {
	s, p := c.session, c.reply
	b := s.open
	shape := b.shape(p.method, c.plain)
	shape.Free = leastFreeReply
	c.deferred = true
	c.end()
	b.countJob()
	b.unfinished.Add(1)
	go func() {
		if endEarly != nil {
			defer s.whenInTheWay(endEarly)()
		}
		var r methods.Result
		var v methods.Value
		var err error
		for tries := 1; ; tries++ {
			r.Begin(nil, shape)
			err = s.dispatcher.server.Guard(p.method.Name, func() error { return job(&r) })
			v = r.Finish()
			if v.Need == (methods.Need{}) {
				break
			}
			v.Grant.Release()
			err = b.prepay(context.Background(), &r, v.Need, tries)
			if err != nil {
				break
			}
		}
		done()
		if p.take(s.dispatcher, &v, err) {
			p.result = v.Buffer
			b.holdReply(v.Grant)
		}
		b.finishOne()
	}()
}

func (c *currentRequest) Scratch(size int) []byte { return c.session.open.allocate(size) }

func (c *currentRequest) Buffer(size int) { c.session.open.bufferedBytes += size }

func (c *currentRequest) Reserve(size int) error {
	if size <= c.session.freeReply {
		c.Buffer(size)
		return nil
	}
	grant, err := c.reserveLarge(size)
	if err == nil {
		c.grants = append(c.grants, grant)
	}
	return err
}

// reserveLarge waits only if the request holds nothing, or it could wait for itself.
func (c *currentRequest) reserveLarge(size int) (memory.Grant, error) {
	result := &c.session.call.Result
	pool := &c.session.dispatcher.limit.Work
	if grant, ok := result.TakePrepaid(size); ok {
		return grant, nil
	} else if len(c.grants) > 0 || result.Prepaid() {
		return pool.Take(size)
	}
	return pool.Wait(context.Background(), size)
}
