package state

import (
	"iter"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
)

// A Replacement is new contents for a graph, made ready outside its lock.
type Replacement struct {
	contents *graph.Graph
	size     int // of the effects that add them
}

// NewReplacement takes over contents, from which nothing may ever have been
// removed, and whose embeddings were set in the order of their nodes. Replay then
// gives a graph with the same numbers.
func NewReplacement(contents *graph.Graph) *Replacement {
	return &Replacement{contents, sizeOf(additions(&contents.View))}
}

// View returns the new contents.
func (r *Replacement) View() *graph.View { return &r.contents.View }

func additions(v *graph.View) iter.Seq[*effect.Effect] {
	return func(yield func(*effect.Effect) bool) {
		var e effect.Effect
		var stored []byte
		give := func(next effect.Effect) bool {
			e = next
			return yield(&e)
		}
		for n := range v.Nodes() {
			id, properties := v.Node(n)
			stored = effect.AppendVector(stored[:0], v.Embedding(n))
			if !give(effect.Effect{Kind: effect.AddNode, ID: id, After: properties}) ||
				len(stored) > 0 && !give(effect.Effect{Kind: effect.SetEmbedding, ID: id, After: stored}) {
				return
			}
		}
		for edge := range v.Edges() {
			source, target := v.Ends(edge)
			if !give(effect.Effect{Kind: effect.AddEdge, ID: v.ID(source), Target: v.ID(target), After: v.EdgeProperties(edge)}) {
				return
			}
		}
	}
}

// Replace gives the graph new contents in one version, at a cost under the lock
// that does not depend on their size. It reports whether anything changed.
func (w *Writer) Replace(r *Replacement) (changed bool, err error) {
	g, s := w.graph, w.graph.state
	if g.Blank() && r.size == 0 {
		return false, nil
	}
	start := effect.AppendHeader(nil, g.Name, nil, s.leader, g.seq)
	if !g.Blank() {
		start = (&effect.Effect{Kind: effect.ClearGraph}).Append(start)
	}
	view := r.contents.FreezeElements()
	record, err := s.newLargeRecord(start, additions(view), r.size)
	if err != nil {
		view.Release()
		return false, err
	}

	defer stopOnPanic()
	version := w.append(record)
	go func() {
		record.awaitRead()
		view.Release()
	}()
	s.preserve(g, version)
	g.clear()
	g.data.Replace(r.contents)
	g.seq = uint64(g.NodeCount() + g.EdgeCount())
	g.advance(version, 0)
	return true, nil
}
