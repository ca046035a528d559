// Package ageing lets what a graph knows fade: the confidence of a node or edge
// halves for each half-life in which it is not touched.
//
// A sweep moves last_access to its own clock. So two sweeps compound to what one
// would have done, and one that is cut short needs no repair.
package ageing

import (
	"math"
	"time"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

var (
	confidenceKey = mp.AppendStr(nil, "confidence")
	lastAccessKey = mp.AppendStr(nil, "last_access")
)

// stamp returns a map of properties with its confidence and last access set.
func stamp(properties []byte, confidence float64, now int64) []byte {
	const addedAtMost = 48
	var fields mp.Fields
	fields.Load(properties)
	fields.Set(confidenceKey, mp.AppendFloat(nil, confidence))
	fields.Set(lastAccessKey, mp.AppendInt(nil, now))
	return fields.Append(make([]byte, 0, len(properties)+addedAtMost))
}

// Touch gives full confidence to the nodes that exist, and returns how many do.
// If it fails it has edited nothing.
func Touch(c *state.Change, ids [][]byte, now int64) (existed int, err error) {
	var nodes []graph.Node
	touched := map[graph.Node][]byte{}
	for _, id := range ids {
		n := c.Graph.Find(id)
		if n == 0 {
			continue
		}
		existed++
		if properties := c.Graph.Properties(n); touched[n] == nil && mp.KindOf(properties) == mp.Map {
			touched[n] = stamp(properties, 1, now)
			nodes = append(nodes, n)
			if len(touched[n]) > wire.MaxProperties {
				return 0, wire.Errorf(wire.TooLarge, "the properties of '%s' would pass the limit of %d bytes", id, wire.MaxProperties)
			}
		}
	}
	for _, n := range nodes {
		c.SetProperties(n, touched[n])
	}
	return existed, nil
}

// A Sweep ages a graph once. FindDue it, then call Slice until Done.
type Sweep struct {
	HalfLife float64 // seconds
	Floor    float64 // less confidence than this is removed
	Now      int64   // Unix seconds

	Nodes, Edges Tally

	dueNodes []graph.Node
	dueEdges []graph.Edge
}

// A Tally counts what a sweep did. An element may be both decayed and pruned.
type Tally struct{ Decayed, Pruned int }

// confidenceOf returns an element's confidence as of the sweep, and whether time has
// passed for it.
func (s *Sweep) confidenceOf(properties []byte) (confidence float64, aged bool) {
	unset := math.NaN()
	confidence, halfLife := 1.0, s.HalfLife
	dates := [...]float64{unset, unset, unset}
	for key, value := range mp.Pairs(properties) {
		x, isNumber := mp.AsNumber(value)
		if !isNumber || math.IsNaN(x) || math.IsInf(x, 0) {
			continue
		}
		switch name, _ := mp.AsStr(key); string(name) {
		case "confidence":
			confidence = x
		case "half_life":
			if x > 0 {
				halfLife = x
			}
		case "last_access":
			dates[0] = x
		case "updated_at":
			dates[1] = x
		case "created_at":
			dates[2] = x
		}
	}
	for _, date := range dates {
		if elapsed := float64(s.Now) - date; elapsed > 0 {
			return max(0, min(1, confidence*math.Exp2(-elapsed/halfLife))), true
		} else if !math.IsNaN(date) {
			break
		}
	}
	return confidence, false
}

func (s *Sweep) prunes(confidence float64) bool { return s.Floor > 0 && confidence < s.Floor }

// FindDue notes what is due in a frozen view, so that the write lock is taken
// only for what will change.
func (s *Sweep) FindDue(m *work.Budget, v *graph.View) {
	s.dueEdges = due(m, s, v.EdgeLimit(), v.EdgeAge, v.EdgeProperties)
	s.dueNodes = due(m, s, v.NodeLimit(), v.NodeAge, v.Properties)
}

func due[E graph.Node | graph.Edge](m *work.Budget, s *Sweep, limit E, age func(E) uint64, properties func(E) []byte) (found []E) {
	for e := range limit {
		m.Spend(1)
		if age(e) != 0 {
			m.Read(properties(e))
			if confidence, aged := s.confidenceOf(properties(e)); aged || s.prunes(confidence) {
				found = append(found, e)
			}
		}
	}
	return found
}

// Done reports whether all that FindDue found has been swept.
func (s *Sweep) Done() bool { return len(s.dueEdges)+len(s.dueNodes) == 0 }

// Slice sweeps for about as long as it is given, edges first. Each element is
// checked again, since it may have been written after the survey.
func (s *Sweep) Slice(c *state.Change, length time.Duration) {
	g := c.Graph
	for began := time.Now(); !s.Done(); {
		if len(s.dueEdges) > 0 {
			if e := shift(&s.dueEdges); g.EdgeAge(e) != 0 {
				decay(s, &s.Edges, e, g.EdgeProperties(e), c.SetEdgeProperties, c.RemoveEdge)
			}
		} else if n := shift(&s.dueNodes); g.NodeAge(n) != 0 {
			decay(s, &s.Nodes, n, g.Properties(n), c.SetProperties, c.RemoveNode)
		}
		if time.Since(began) > length {
			return
		}
	}
}

func shift[E any](list *[]E) (first E) {
	first, *list = (*list)[0], (*list)[1:]
	return first
}

func decay[E any](s *Sweep, tally *Tally, element E, properties []byte, set func(E, []byte), remove func(E)) {
	confidence, aged := s.confidenceOf(properties)
	if s.prunes(confidence) {
		remove(element)
		tally.Pruned++
	} else if aged {
		// One that has no room for the fields keeps its old date, and so loses nothing.
		stamped := stamp(properties, confidence, s.Now)
		if len(stamped) > wire.MaxProperties {
			return
		}
		set(element, stamped)
	}
	if aged {
		tally.Decayed++
	}
}
