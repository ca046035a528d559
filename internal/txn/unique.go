package txn

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/reserved"
	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// A constraint is a uniqueness rule with the keys that are taken. Only a leader
// has them: it checks each write's effects, and replay checks nothing.
type constraint struct {
	schema.Rule
	taken map[keyHash]struct{}
}

// A keyHash has 128 bits, so that two keys never share one.
type keyHash [2]uint64

var keySeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// bytesPerKey is what a key takes in a map that has just grown.
const bytesPerKey = 40

// field returns an element's encoded value for one of the keys. id is nil for an edge.
func field(id, properties []byte, key string) []byte {
	value := mp.Field(properties, key)
	if key == "id" && id != nil && mp.Absent(value) && reserved.Labels(properties) == nil {
		return mp.AppendStr(nil, id)
	}
	return value
}

// keyOf reports false for an element that the rule does not bind.
func (c *constraint) keyOf(id, properties []byte) (hash keyHash, bound bool) {
	if properties == nil || c.Edges && reserved.TypeName(properties) != c.Label || !c.Edges && !graph.HasLabel(properties, []byte(c.Label)) {
		return hash, false
	}
	key := make([]byte, 0, 128)
	for _, name := range c.Keys {
		value := field(id, properties, name)
		if mp.Absent(value) {
			return hash, false
		}
		key = appendKey(key, value)
	}
	return keyHash{maphash.Bytes(keySeeds[0], key), maphash.Bytes(keySeeds[1], key)}, true
}

// appendKey appends the same bytes for values that are equal, numbers by value.
func appendKey(key, value []byte) []byte {
	if text, isText := mp.AsStr(value); isText {
		return mp.AppendStr(key, text)
	}
	number, _ := mp.AsNumber(value)
	return mp.AppendUint(mp.AppendFloat(key, math.Abs(number)), mp.Hash(value, true))
}

// describe is an element as it breaks the rule, in the words that Neo4j's clients look for.
func (c *constraint) describe(id, properties []byte) string {
	var fields []string
	for _, name := range c.Keys {
		fields = append(fields, fmt.Sprintf("`%s` = %.200s", name, jsonpack.AppendJSON(nil, clipped(field(id, properties, name)))))
	}
	if c.Edges {
		return fmt.Sprintf("A relationship already exists with type `%s` and property %s", c.Label, strings.Join(fields, ", "))
	}
	return fmt.Sprintf("A node already exists with label `%s` and property %s", c.Label, strings.Join(fields, ", "))
}

func clipped(value []byte) []byte {
	if len(value) > 1<<10 {
		return mp.AppendStr(nil, "…")
	}
	return value
}

// A violation is a write that would break a constraint, and the edit that does.
type violation struct {
	error
	edit int
}

func (v *violation) Unwrap() error { return v.error }

func (c *constraint) violated(id, properties []byte) error {
	return wire.Errorf(wire.Invalid, "Neo.ClientError.Schema.ConstraintValidationFailed: %s (constraint `%s`)", c.describe(id, properties), c.Name)
}

// fill takes the keys of a whole graph, and returns the first element whose key is taken.
func (c *constraint) fill(v *graph.View) (firstID, firstProperties []byte) {
	c.taken = map[keyHash]struct{}{}
	take := func(id, properties []byte) {
		key, bound := c.keyOf(id, properties)
		if !bound {
			return
		}
		if _, taken := c.taken[key]; taken && firstProperties == nil {
			firstID, firstProperties = id, properties
		}
		c.taken[key] = struct{}{}
	}
	for e := graph.Edge(1); c.Edges && e < v.EdgeLimit(); e++ {
		if v.EdgeAge(e) != 0 {
			take(nil, v.EdgeProperties(e))
		}
	}
	for n := graph.Node(1); !c.Edges && n < v.NodeLimit(); n++ {
		if v.NodeAge(n) != 0 {
			take(v.Node(n))
		}
	}
	return firstID, firstProperties
}

// constraintsOn returns the constraints among rules, filled from v. It reuses those of known.
func constraintsOn(v *graph.View, rules []schema.Rule, known []*constraint, broken func(c *constraint, id, properties []byte) error) (all []*constraint, err error) {
	for _, rule := range rules {
		same := func(c *constraint) bool {
			return c.Name == rule.Name && c.Edges == rule.Edges && c.Label == rule.Label && slices.Equal(c.Keys, rule.Keys)
		}
		if !rule.Unique {
			continue
		}
		if i := slices.IndexFunc(known, same); i >= 0 {
			all = append(all, known[i])
			continue
		}
		c := &constraint{Rule: rule}
		id, properties := c.fill(v)
		if properties != nil && err == nil {
			err = broken(c, id, properties)
		}
		all = append(all, c)
	}
	return all, err
}

// keyChanges is how a write changes the number of elements under each key.
type keyChanges map[ruleKey]keyChange

type ruleKey struct {
	*constraint
	hash keyHash
}

type keyChange struct {
	by   int
	edit int // the last that took the key
}

func (changes keyChanges) note(constraints []*constraint, edit int, id, before, after []byte) {
	for _, c := range constraints {
		if c.Edges != (id == nil) {
			continue
		}
		was, had := c.keyOf(id, before)
		is, has := c.keyOf(id, after)
		if had == has && was == is {
			continue
		}
		if had {
			change := changes[ruleKey{c, was}]
			changes[ruleKey{c, was}] = keyChange{change.by - 1, change.edit}
		}
		if has {
			changes[ruleKey{c, is}] = keyChange{changes[ruleKey{c, is}].by + 1, edit}
		}
	}
}

func nodeOf(e *state.Edit) (id []byte) {
	if e.Kind <= effect.RemoveNode {
		return e.ID
	}
	return nil
}

// checkUnique fails if the overlay's final state has two elements under one key.
func (g *Graph) checkUnique() (keyChanges, error) {
	o := g.overlay
	changes := keyChanges{}
	for i := range o.edits {
		e := &o.edits[i]
		for _, edge := range e.Edges {
			changes.note(g.constraints, i, nil, g.EdgeProperties(edge), nil)
		}
		if e.Edges == nil && e.Kind.InFeed() {
			changes.note(g.constraints, i, nodeOf(e), e.Before, e.After)
		}
		if !o.makeRoom(3 * bytesPerKey * len(changes)) {
			return nil, o.err
		}
	}
	var first *violation
	for key, change := range changes {
		if _, taken := key.taken[key.hash]; (change.by > 1 || change.by == 1 && taken) && (first == nil || change.edit < first.edit) {
			e := &o.edits[change.edit]
			first = &violation{key.violated(nodeOf(e), e.After), change.edit}
		}
	}
	if first != nil {
		return nil, first
	}
	return changes, nil
}

// takeKeys follows a commit.
func (g *Graph) takeKeys(changes keyChanges) {
	if g.NodeCount() == 0 { // as after ClearGraph, whose effect names no element
		for _, c := range g.constraints {
			c.taken = map[keyHash]struct{}{}
		}
	}
	for key, change := range changes {
		if change.by > 0 {
			key.taken[key.hash] = struct{}{}
		} else if change.by < 0 {
			delete(key.taken, key.hash)
		}
	}
}
