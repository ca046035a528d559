package methods

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
)

// edgeFilter returns a filter that outlasts the request's bytes.
func (p *params) edgeFilter() *retrieval.EdgeFilter {
	p.reserveLists()
	f := &retrieval.EdgeFilter{Conditions: bytes.Clone(p.conditions("conditions_msgpack"))}
	p.reserve(len(f.Conditions))
	if p.has("type") {
		p.reserveCopy(len(p.text("type")))
		f.Type = bytes.Clone(p.raw("type"))
	}
	if p.err != nil {
		return f
	}
	if err := retrieval.CheckOperators(work.Unlimited(), f.Conditions); err != nil {
		p.err = invalidConditions(err)
	}
	return f
}

func findEdges(c *Call) error {
	f := c.edgeFilter()
	f.Limit = c.count("limit", 0)
	properties := c.flag("properties", true)
	return c.queryOrDefer(elementsOnly, func(graph.ReadOnly) queryFunc {
		return func(a answer) error {
			putEach(a, f.Find(a.budget, a.view), func(_ int, e graph.Edge) {
				a.putEnds(a.view, e)
				if properties {
					a.putValue(a.view.EdgeProperties(e))
				} else {
					a.putNil()
				}
			})
			return nil
		}
	})
}

// What one write of RemoveEdges may do under the lock.
const (
	edgesPerRemoval = 10_000
	timePerRemoval  = 100 * time.Millisecond
)

// An edgeRemoval is the progress of one RemoveEdges.
type edgeRemoval struct {
	filter  *retrieval.EdgeFilter
	pending []graph.Edge
	removed int
}

// removeEdges finds the edges on a frozen view, so that writers wait only while
// they are removed. It keeps the session's reader until it ends, so that the
// connection's later requests come after all of it.
func removeEdges(c *Call) error {
	r := &edgeRemoval{filter: c.edgeFilter()}
	if count, _, _ := mp.AsMap(r.filter.Conditions); count == 0 && r.filter.Type == nil {
		c.fail("'conditions' is empty and there is no 'type', which would remove every edge")
	}
	g, err := c.target()
	if err != nil {
		return err
	}
	ctx, cancel := c.server.untilStop(c.Client.ctx)
	defer cancel()
	err = r.find(ctx, c, g)
	for err == nil && len(r.pending) > 0 {
		err = cmp.Or(ctx.Err(), c.edit(g, r.removeSome))
		if err == nil && len(r.pending) > 0 {
			_ = c.db.Log.Wait(c.db.Log.Last()) // a failed log fails the next write, and the reply
		}
	}
	if errors.Is(err, context.Canceled) {
		return wire.Errorf(wire.Unavailable, "the removal was cut short, by a shutdown or by its client leaving; another will finish its work")
	}
	c.putInt(r.removed)
	return err
}

func (r *edgeRemoval) find(ctx context.Context, c *Call, g Graph) error {
	const bytesPerEdge = 10 // its number, while append copies the list
	_, edges, _ := g.State().Counts()
	if err := c.pipeline.Reserve(bytesPerEdge * edges); err != nil {
		return err
	}
	var v *graph.View
	err := c.pipeline.Read(g, func(g *state.Graph) error {
		v = g.FreezeElements()
		return nil
	})
	if err != nil {
		return err
	}
	defer v.Release()
	return c.server.runQuery(ctx, &c.server.lookUps, queryOwner{g.State(), c.Client}, nil, func(m *work.Budget) error {
		r.pending = r.filter.Find(m, v)
		return nil
	})
}

// removeSome tests each edge again, since it may have been written after it was found.
func (r *edgeRemoval) removeSome(o *txn.Overlay) error {
	done := 0
	work.Within(timePerRemoval, func(m *work.Budget) {
		for _, e := range r.pending[:min(len(r.pending), edgesPerRemoval)] {
			if o.HasEdge(e) && r.filter.Matches(m, o.EdgeProperties(e)) {
				o.RemoveEdge(e)
				r.removed++
			}
			done++
		}
	})
	if done == 0 {
		return wire.Errorf(wire.Timeout, "testing one edge against 'conditions' took over %v; %d edges were removed before it", timePerRemoval, r.removed)
	}
	r.pending = r.pending[done:]
	return nil
}
