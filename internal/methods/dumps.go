package methods

import (
	"cmp"

	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/dump"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

func toMsgpack(c *Call) error {
	return c.analyse(func(a answer) error {
		a.budget.Hold(dump.EncodeBytes(a.view))
		if a.plain {
			dump.Encode(a.budget, a.view, func(piece []byte) bool {
				a.putValue(piece)
				return !a.overflowed()
			})
			return nil
		}
		values := a.openList()
		defer values.close()
		dump.Encode(a.budget, a.view, func(piece []byte) bool {
			values.addByteValues(piece)
			return !a.overflowed()
		})
		return nil
	})
}

func fromMsgpack(c *Call) error {
	encoded := c.raw("msgpack")
	if mp.KindOf(encoded) != mp.Map {
		encoded = c.bytes("msgpack", c.raw("msgpack"))
	}
	g, err := c.target()
	err = cmp.Or(err, c.mayGrow())
	if err != nil {
		return err
	}
	// All that depends on the dump's size is done before the graph's lock is taken.
	var indexes []string
	if err := c.look(func(g *state.Graph) { indexes = g.Indexes() }); err != nil {
		return err
	}
	contents, err := dump.Parse(encoded, indexes, c.pipeline.Reserve)
	if wire.CodeOf(err) == wire.Internal && err != nil {
		return wire.Errorf(wire.Invalid, "Invalid request: 'msgpack' is not a dump that can be loaded: %v", err)
	} else if err != nil {
		return err
	}
	replacement := state.NewReplacement(contents)
	c.putString("ok")
	err = c.pipeline.ApplyNow(g, &Write{Func: func(g *txn.Graph) txn.Outcome { return g.Replace(replacement) }})
	c.fillIndexes(g) // any that was created meanwhile
	return err
}
