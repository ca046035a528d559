package procedure

import (
	"fmt"
	"math"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
)

// maxWeight keeps the sum of any graph's weights finite.
const maxWeight = 1e290

// A weighting is how a procedure uses weights.
type weighting struct {
	least float64
	// implicit has it read the property "weight", or else 1, if no option names one.
	implicit bool
	// dropsZero says that a relationship of weight 0 is the same as none.
	dropsZero bool
}

var (
	asStrengths  = &weighting{dropsZero: true}
	asLengths    = &weighting{least: math.SmallestNonzeroFloat64}
	asAmounts    = &weighting{least: -maxWeight}
	asTreeCosts  = &weighting{least: -maxWeight, implicit: true}
	asRouteCosts = &weighting{implicit: true}
)

// A selection is the part of a graph that one call of a procedure works on.
//
// It counts memory in Scratch alone. Budget.Hold and Budget.Expect would abandon
// the last try of a writing statement, which runs outside the pool of queries.
type selection struct {
	options
	store     *store.Graph
	labels    []string // none allows all
	types     []string // sorted; none allows all
	weighting *weighting
	weightKey string      // "" if weights are not used
	fallback  value.Value // the weight of a relationship without the property
	held      int
}

func newSelection(g *store.Graph, o options, w *weighting) *selection {
	g.Budget.Spend(o.given.Size() / 4)
	g.Scratch.Fit(o.given.Size())
	s := &selection{options: o, store: g, labels: o.names("labels"), types: o.names("types"), weighting: w}
	slices.Sort(s.types)
	if w != nil {
		s.chooseWeights()
	}
	return s
}

func (s *selection) chooseWeights() {
	key := s.get("weight", value.Strings)
	s.fallback = s.get("defaultWeight", value.Numbers)
	switch {
	case !key.IsNull() && key.Str() == "":
		s.fail("`weight` must name a property")
	case !key.IsNull():
		s.weightKey = key.Str()
	case s.weighting.implicit:
		s.weightKey = "weight"
		if s.fallback.IsNull() {
			s.fallback = value.OfInt(1)
		}
	case !s.fallback.IsNull():
		s.fail("`defaultWeight` means nothing without `weight`")
	}
	if !s.fallback.IsNull() && !s.weighting.allows(s.fallback.Float()) {
		s.fail("`defaultWeight` is %g, but a weight must be %s", s.fallback.Float(), s.weighting.describe())
	}
}

func (w *weighting) allows(weight float64) bool { return weight >= w.least && weight <= maxWeight }

func (w *weighting) describe() string {
	switch {
	case w.least > 0:
		return "above 0, and at most 1e290"
	case w.least == 0:
		return "from 0 to 1e290"
	}
	return "from -1e290 to 1e290"
}

// hold counts memory until release.
func (s *selection) hold(bytes int) {
	s.held += bytes
	s.store.Scratch.Hold(bytes)
}

// release lets a call for each of many rows hold no more than one call does.
func (s *selection) release() { s.hold(-s.held) }

func (s *selection) hasNode(n graph.Node) bool {
	s.store.Budget.Spend(len(s.labels))
	if len(s.labels) == 0 {
		return !s.store.Removed(value.OfNode(n))
	}
	return slices.ContainsFunc(s.labels, func(label string) bool { return s.store.HasLabel(n, label) })
}

func (s *selection) hasType(e graph.Edge) bool {
	if len(s.types) == 0 {
		return true
	}
	s.store.Budget.Spend(8)
	_, found := slices.BinarySearch(s.types, s.store.Type(value.OfEdge(e)))
	return found
}

// weight fails for a relationship whose weight the procedure cannot use.
func (s *selection) weight(e graph.Edge) float64 {
	v := s.store.Property(value.OfEdge(e), s.weightKey)
	if v.IsNull() {
		v = s.fallback
	}
	switch {
	case v.IsNull():
		s.fail("%s has no `%.100s`; give `defaultWeight` for those that lack it", s.describe(e), s.weightKey)
	case !v.Is(value.Numbers):
		s.fail("`%.100s` of %s is %v, but a weight must be a number", s.weightKey, s.describe(e), v.Kind())
	case !s.weighting.allows(v.Float()):
		s.fail("`%.100s` of %s is %g, but a weight must be %s", s.weightKey, s.describe(e), v.Float(), s.weighting.describe())
	}
	return v.Float()
}

func (s *selection) describe(e graph.Edge) string {
	source, target := s.store.Ends(e)
	return fmt.Sprintf("the %.100s relationship from '%.100s' to '%.100s'",
		s.store.Type(value.OfEdge(e)), s.store.ElementID(value.OfNode(source)), s.store.ElementID(value.OfNode(target)))
}
