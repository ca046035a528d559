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
	"github.com/graphd/graphd/internal/txn"
)

// stamp returns the fields that set an element's confidence and last access.
func stamp(confidence float64, now int64) []byte {
	b, fields := mp.OpenMap(make([]byte, 0, 48))
	b = mp.AppendFloat(fields.Key(b, "confidence"), confidence)
	return mp.AppendInt(fields.Key(b, "last_access"), now)
}

// Touch gives full confidence to the nodes that exist, and returns how many do.
func Touch(o *txn.Overlay, ids [][]byte, now int64) (existed int, err error) {
	for _, id := range ids {
		n := o.Find(id)
		if n == 0 {
			continue
		}
		existed++
		before := o.Properties(n)
		if mp.KindOf(before) != mp.Map {
			continue
		}
		after, err := o.Merge(id, before, stamp(1, now), false)
		if err != nil {
			return 0, err
		}
		o.SetProperties(n, after)
	}
	return existed, nil
}

// BytesPerElement is the most memory that a Sweep holds for each node or edge.
const BytesPerElement = 4

// A Sweep ages a graph once. Call FindDue, and then call Slice until Done.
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
		name, _ := mp.AsStr(key)
		if date, isDate := mp.AsUnixSeconds(value); isDate && string(name) != "confidence" && string(name) != "half_life" {
			x, isNumber = date, true
		}
		if !isNumber || math.IsNaN(x) || math.IsInf(x, 0) {
			continue
		}
		switch string(name) {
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
	found = make([]E, 0, limit)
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
func (s *Sweep) Slice(o *txn.Overlay, length time.Duration) {
	for began := time.Now(); !s.Done() && o.Err() == nil; {
		if len(s.dueEdges) > 0 {
			if e := shift(&s.dueEdges); o.HasEdge(e) {
				decay(s, o, &s.Edges, e, o.EdgeProperties(e), o.SetEdgeProperties, o.RemoveEdge)
			}
		} else if n := shift(&s.dueNodes); o.HasNode(n) {
			decay(s, o, &s.Nodes, n, o.Properties(n), o.SetProperties, o.RemoveNode)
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

func decay[E any](s *Sweep, o *txn.Overlay, tally *Tally, element E, properties []byte, set func(E, []byte), remove func(E)) {
	confidence, aged := s.confidenceOf(properties)
	if s.prunes(confidence) {
		remove(element)
		tally.Pruned++
	} else if aged {
		// One that has no room for the fields keeps its old date, and so loses nothing.
		stamped, err := o.Merge(nil, properties, stamp(confidence, s.Now), false)
		if err != nil {
			return
		}
		set(element, stamped)
	}
	if aged {
		tally.Decayed++
	}
}
