package dispatch

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/ageing"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

func touchNodes(c *call) error {
	c.list("node_ids", wire.MaxOperations)
	ids := c.texts("node_ids")
	s, err := c.target()
	err = cmp.Or(err, c.session.dispatcher.mayGrow())
	if err != nil {
		return err
	}
	var existed int
	err = c.edit(s, func(change *state.Change) (err error) {
		existed, err = ageing.Touch(change, ids, time.Now().Unix())
		return err
	})
	c.putInt(existed)
	return err
}

const (
	defaultHalfLife = 7 * 24 * 60 * 60
	sweepSlice      = 500 * time.Microsecond
	// A sweep waits for the log this often, so that it cannot fill memory with
	// records, nor put many of them ahead of another's write.
	slicesPerSync = 4
)

// decaySweep keeps the session's reader until it ends, so that the connection's
// later requests come after all of it.
func decaySweep(c *call) error {
	sweep := ageing.Sweep{HalfLife: c.numberOr("half_life_secs", defaultHalfLife, math.Inf(-1), math.Inf(1)), Now: time.Now().Unix()}
	if !(sweep.HalfLife > 0) {
		c.fail("'half_life_secs' must be above 0, not %g", sweep.HalfLife)
	}
	if floor := c.numberOr("floor", 0, 0, 1); c.flag("prune", false) {
		sweep.Floor = floor
	}
	s, err := c.target()
	if err != nil {
		return err
	}
	d := c.session.dispatcher
	ctx, cancel := context.WithCancel(c.session.ctx)
	defer cancel()
	defer context.AfterFunc(d.stopping, cancel)()

	if sweep.Floor == 0 { // one that prunes is a way out of a full memory
		err = d.mayGrow()
	}
	if err == nil {
		err = c.survey(ctx, s, &sweep)
	}
	for slice := 1; err == nil && !sweep.Done(); slice++ {
		err = cmp.Or(c.sweepOnce(s, &sweep), ctx.Err())
		if err == nil && slice%slicesPerSync == 0 {
			_ = c.term.log.Wait(c.slot.version) // a failed log fails the next slice, and the reply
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

func (c *call) survey(ctx context.Context, s *shell, sweep *ageing.Sweep) error {
	var v *graph.View
	if err := c.readShell(s, func(g *state.Graph) error {
		v = g.FreezeElements()
		return nil
	}); err != nil {
		return err
	}
	defer v.Release()
	d := c.session.dispatcher
	return d.runQuery(ctx, d.queries.lookUps, func(m *work.Budget) error {
		sweep.FindDue(m, v)
		return nil
	})
}

func (c *call) sweepOnce(s *shell, sweep *ageing.Sweep) error {
	// Each slice waits out the commit window. Writers there have chosen to wait,
	// so a longer slice hardly delays them and keeps the sweep from crawling.
	length := max(sweepSlice, s.Window()/10)
	return c.edit(s, func(change *state.Change) error {
		sweep.Slice(change, length)
		return nil
	})
}
