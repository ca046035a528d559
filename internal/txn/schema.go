package txn

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// withView calls fn with the graph as it is, while other writes wait and reads go on.
func (g *Graph) withView(fn func(*graph.View)) {
	v := g.FreezeElements()
	defer v.Release()
	g.Unlocked(func() { fn(v) })
}

// loadConstraints reads the keys of the graph's constraints, when a leader first writes to it.
func (g *Graph) loadConstraints() {
	g.loaded = true
	if rules := g.Schema(); len(rules) > 0 {
		g.withView(func(v *graph.View) {
			g.constraints, _ = constraintsOn(v, rules, nil, (*constraint).violated) // every write was checked
		})
	}
}

// SetSchema replaces the graph's indexes and constraints, under a request id that
// may be nil. It fails if the data breaks a new constraint.
func (g *Graph) SetSchema(rules []schema.Rule, requestID []byte) (outcome Outcome) {
	if g.Deleted() {
		return g.gone()
	}
	var constraints []*constraint
	g.withView(func(v *graph.View) {
		constraints, outcome.Err = constraintsOn(v, rules, g.constraints, func(c *constraint, id, properties []byte) error {
			return wire.Errorf(wire.Invalid, "Neo.DatabaseError.Schema.ConstraintCreationFailed: Unable to create constraint `%s`: %s", c.Name, c.describe(id, properties))
		})
	})
	if outcome.Err != nil {
		outcome.Version = g.Version()
		return outcome
	}
	outcome, _ = g.EditOnce(requestID, func(o *Overlay) error {
		o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.SetSchema, After: schema.Encode(rules)}})
		return nil
	})
	if outcome.Changed {
		g.constraints = constraints
		g.resolver.limit.Wrote(bytesPerKey * g.NodeCount())
	}
	return outcome
}
