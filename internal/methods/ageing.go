package methods

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/ageing"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

func touchNodes(c *Call) error {
	c.list("node_ids", wire.MaxOperations)
	ids := c.texts("node_ids")
	g, err := c.target()
	err = cmp.Or(err, c.mayGrow())
	if err != nil {
		return err
	}
	var existed int
	err = c.edit(g, func(o *txn.Overlay) (err error) {
		existed, err = ageing.Touch(o, ids, time.Now().Unix())
		return err
	})
	c.putInt(existed)
	return err
}

const (
	defaultHalfLife = 7 * 24 * 60 * 60
	sweepSlice      = 250 * time.Microsecond
	// A sweep waits for the log this often, so that it cannot fill memory with
	// records, nor put many of them ahead of another's write.
	slicesPerSync = 4
)

// decaySweep keeps the session's reader until it ends, so that the connection's
// later requests come after all of it.
func decaySweep(c *Call) error {
	sweep := ageing.Sweep{HalfLife: c.numberOr("half_life_secs", defaultHalfLife, math.Inf(-1), math.Inf(1)), Now: time.Now().Unix()}
	if !(sweep.HalfLife > 0) {
		c.fail("'half_life_secs' must be above 0, not %g", sweep.HalfLife)
	}
	if floor := c.numberOr("floor", 0, 0, 1); c.flag("prune", false) {
		sweep.Floor = floor
	}
	g, err := c.target()
	if err != nil {
		return err
	}
	ctx, cancel := c.server.untilStop(c.Client.ctx)
	defer cancel()

	if sweep.Floor == 0 { // one that prunes is a way out of a full memory
		err = c.mayGrow()
	}
	if err == nil {
		err = c.findDue(ctx, g, &sweep)
	}
	for slice := 1; err == nil && !sweep.Done(); slice++ {
		err = cmp.Or(c.sweepOnce(g, &sweep), ctx.Err())
		if err == nil && slice%slicesPerSync == 0 {
			_ = c.db.Log.Wait(c.db.Log.Last()) // a failed log fails the next slice, and the reply
		}
	}
	if errors.Is(err, context.Canceled) {
		return wire.Errorf(wire.Unavailable, "the sweep was cut short, by a shutdown or by its client leaving; another will finish its work")
	}
	c.putMap(4)
	c.key("nodes_decayed").putInt(sweep.Nodes.Decayed)
	c.key("edges_decayed").putInt(sweep.Edges.Decayed)
	c.key("nodes_pruned").putInt(sweep.Nodes.Pruned)
	c.key("edges_pruned").putInt(sweep.Edges.Pruned)
	return err
}

func (c *Call) findDue(ctx context.Context, g Graph, sweep *ageing.Sweep) error {
	nodes, edges, _ := g.State().Counts()
	if err := c.pipeline.Reserve(ageing.BytesPerElement * (nodes + edges)); err != nil {
		return err
	}
	var v *graph.View
	if err := c.pipeline.Read(g, func(g *state.Graph) error {
		v = g.FreezeElements()
		return nil
	}); err != nil {
		return err
	}
	defer v.Release()
	return c.server.runQuery(ctx, &c.server.lookUps, queryOwner{g.State(), c.Client}, nil, func(m *work.Budget) error {
		sweep.FindDue(m, v)
		return nil
	})
}

func (c *Call) sweepOnce(g Graph, sweep *ageing.Sweep) error {
	// Each slice waits out the commit window. Writers there have chosen to wait,
	// so a longer slice hardly delays them and keeps the sweep from crawling.
	length := max(sweepSlice, g.State().Policy().Window/20)
	return c.edit(g, func(o *txn.Overlay) error {
		sweep.Slice(o, length)
		return nil
	})
}
