package methods

import (
	"runtime"
	"slices"

	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

const (
	maxIndexes      = 64
	maxFieldName    = 255
	nodesPerFilling = 2048
	bytesPerIndexed = 32
)

func createIndex(c *Call) error {
	field := string(c.name("field", maxFieldName))
	g, err := c.target()
	if err != nil {
		return err
	}
	nodes, _, _ := g.State().Counts()
	refusal := c.mayGrow()
	if refusal == nil {
		refusal = c.pipeline.Reserve(nodes * bytesPerIndexed)
	}
	var created bool
	err = c.edit(g, func(o *txn.Overlay) error {
		switch fields := o.Indexes(); {
		case slices.Contains(fields, field):
			return nil
		case len(fields) >= maxIndexes:
			return wire.Errorf(wire.TooLarge, "the graph already has %d indexes, the limit", maxIndexes)
		case refusal != nil:
			return refusal
		}
		created = o.CreateIndex(field)
		return nil
	})
	if err == nil {
		c.fillIndexes(g)
	}
	c.putBool(created)
	return err
}

// fillIndexes lets go of the lock between slices. An index left unfinished at a
// shutdown is built by the next start.
func (c *Call) fillIndexes(g Graph) {
	for !g.State().FillIndexes(nodesPerFilling) && c.server.Stopping.Err() == nil {
		runtime.Gosched()
	}
}

func dropIndex(c *Call) error {
	field := string(c.name("field", maxFieldName))
	g, err := c.target()
	if err != nil {
		return err
	}
	var dropped bool
	err = c.edit(g, func(o *txn.Overlay) error {
		dropped = o.DropIndex(field)
		return nil
	})
	c.putBool(dropped)
	return err
}

func listIndexes(c *Call) error {
	return c.look(func(g *state.Graph) { c.putStrings(g.Indexes()) })
}
