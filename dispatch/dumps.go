package dispatch

import (
	"cmp"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/dump"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

func toMsgpack(c *call) error {
	return c.analyse(func(a answer) error {
		// A dump that gave up is past the limit, so the reply is refused.
		a.putInts(dump.Encode(a.budget, a.view, a.limit))
		return nil
	})
}

func fromMsgpack(c *call) error {
	encoded := c.raw("msgpack")
	if mp.KindOf(encoded) != mp.Map {
		encoded = c.bytes("msgpack", c.raw("msgpack"))
	}
	s, err := c.target()
	err = cmp.Or(err, c.session.dispatcher.mayGrow())
	if err != nil {
		return err
	}
	contents, err := dump.Parse(encoded)
	if err != nil {
		return wire.Errorf(wire.Invalid, "Invalid request: 'msgpack' is not a dump that can be loaded: %v", err)
	}
	c.putString("ok")
	return c.edit(s, func(change *state.Change) error {
		contents.Restore(change)
		return nil
	})
}
