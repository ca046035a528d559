package dispatch

import (
	"runtime"
	"slices"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

const (
	maxIndexes      = 64
	maxFieldName    = 255
	nodesPerFilling = 2048
)

func createIndex(c *call) error {
	field := string(c.name("field", maxFieldName))
	s, err := c.target()
	if err != nil {
		return err
	}
	d := c.session.dispatcher
	var created bool
	err = c.edit(s, func(change *state.Change) error {
		fields := change.Graph.Indexes()
		if slices.Contains(fields, field) {
			return nil
		} else if len(fields) >= maxIndexes {
			return wire.Errorf(wire.TooLarge, "the graph already has %d indexes, the limit", maxIndexes)
		} else if err := d.mayGrow(); err != nil {
			return err
		}
		created = change.CreateIndex(field)
		return nil
	})
	// An index left unfinished at a shutdown is built by the next start.
	for done := err != nil; !done && d.stopping.Err() == nil; runtime.Gosched() {
		s.graph.Lock()
		done = s.graph.FillIndexes(nodesPerFilling)
		s.graph.Unlock()
	}
	c.putBool(created)
	return err
}

func dropIndex(c *call) error {
	field := string(c.name("field", maxFieldName))
	s, err := c.target()
	if err != nil {
		return err
	}
	var dropped bool
	err = c.edit(s, func(change *state.Change) error {
		dropped = change.DropIndex(field)
		return nil
	})
	c.putBool(dropped)
	return err
}

func listIndexes(c *call) error {
	return c.look(func(g *state.Graph) {
		fields := g.Indexes()
		c.putList(len(fields))
		for _, field := range fields {
			c.putString(field)
		}
	})
}
