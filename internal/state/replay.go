package state

import (
	"errors"
	"fmt"
	"math"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

var errMisfit = errors.New("its effect does not fit the state before it")

// Replay applies the records of a group that lie past Version. Only one may run
// at a time, and none after Lead. After an error the state must be discarded.
func (s *State) Replay(group wal.Group) error {
	next := s.replayed.Load() + 1
	if group.First > next {
		return fmt.Errorf("versions %d to %d are missing", next, group.First-1)
	}
	r := replayer{state: s}
	defer r.hold(nil)
	ahead, warmed := varint.Decoder{Rest: group.Records}, 0
	return group.Each(group.First, func(version uint64, record []byte) error {
		warmed--
		if warmed < 0 && r.held != nil && r.held.WorthWarming() {
			warmed = r.held.warmRecords(ahead) - 1
		}
		ahead.Bytes()
		if version < next {
			return nil
		}
		if err := r.replay(version, record); err != nil {
			return fmt.Errorf("version %d: %w", version, err)
		}
		return nil
	})
}

// A replayer keeps a graph's lock across its consecutive records.
type replayer struct {
	state   *State
	held    *Graph
	version uint64 // the last replayed under the lock now held
	record  effect.Record
	effect  effect.Effect
}

func (r *replayer) hold(g *Graph) {
	if r.held != nil {
		r.state.replayed.Store(max(r.version, r.state.replayed.Load()))
		r.held.End()
	}
	r.held = g
	if g != nil {
		g.Lock()
		g.Begin()
	}
}

func (r *replayer) replay(version uint64, data []byte) error {
	record, e := &r.record, &r.effect
	if err := record.Parse(data); err != nil {
		return err
	}
	if r.held == nil || r.held.Deleted() || r.held.Name != string(record.Graph) {
		r.hold(r.state.Graph(record.Graph))
	}
	g, seq := r.held, record.Seq
	if g == nil {
		return r.replayOutsideGraphs(version)
	}
	for first := true; record.More(); first = false {
		if err := record.Next(e); err != nil {
			return err
		}
		switch {
		case e.Kind == effect.DeleteGraph:
			r.state.catalog.Lock()
			r.state.catalogVersion.Store(version)
			g.remove(version)
			r.state.catalog.Unlock()
			r.version = version
			return nil
		case first && seq != g.seq, !g.replayEffect(e):
			return errMisfit
		case e.Kind == effect.ClearGraph:
			seq = 0
		case e.Kind.InFeed():
			g.seq++
		}
	}
	if len(record.RequestID) > 0 {
		r.state.requests.restore(Request{Key: keyOf(record.RequestID), Version: version, Leader: record.Leader})
	}
	g.advance(version, seq)
	g.recent.horizon, r.version = version, version
	return nil
}

func (r *replayer) replayOutsideGraphs(version uint64) error {
	s := r.state
	e := &r.effect
	name := string(r.record.Graph)
	if !r.record.More() || r.record.Next(e) != nil {
		return effect.ErrMalformed
	}
	defer s.lockCatalog()()
	switch {
	case e.Kind == effect.CreateGraph && name != "":
		s.addGraph(&GraphSnapshot{Name: name, Type: string(e.ID), Created: version, Version: version, Data: graph.New()})
	case e.Kind == effect.SetPolicy || e.Kind == effect.ResetPolicy:
		s.applyPolicy(e)
	case e.Kind == effect.BanRequest:
		s.requests.restore(Request{Key: keyOf(e.ID), Version: version, Banned: true})
	default:
		return GraphNotFound(name)
	}
	s.catalogVersion.Store(version)
	s.replayed.Store(version)
	return nil
}

// replayEffect reports whether the effect fitted the graph.
func (g *Graph) replayEffect(e *effect.Effect) bool {
	if e.Kind.InFeed() && e.After != nil && mp.Check(e.After, wire.MaxDepth) != nil {
		return false
	}
	switch e.Kind {
	case effect.SetProgress:
		g.setProgress(e.ID, e.N)
	case effect.ClearGraph:
		g.clear()
	case effect.CreateIndex:
		g.CreateIndex(string(e.ID))
		g.FillIndexes(math.MaxInt)
	case effect.DropIndex:
		g.DropIndex(string(e.ID))
	case effect.AddEdge, effect.UpdateEdge, effect.RemoveEdge:
		return g.replayEdge(e, g.Find(e.ID), g.Find(e.Target))
	default:
		return g.replayNode(e, g.Find(e.ID))
	}
	return true
}

func (g *Graph) replayNode(e *effect.Effect, n graph.Node) bool {
	switch {
	case e.Kind == effect.AddNode && n == 0:
		g.AddNode(e.ID, e.After)
	case n == 0:
		return false
	case e.Kind == effect.UpdateNode:
		g.SetProperties(n, e.After)
	case e.Kind == effect.RemoveNode && g.InDegree(n)+g.OutDegree(n) == 0:
		g.RemoveNode(n)
	case e.Kind == effect.SetEmbedding && len(e.After) >= 4 && (g.Dimension() == 0 || g.Dimension() == len(e.After)/4):
		g.change.vector = effect.Vector(g.change.vector, e.After)
		g.SetEmbedding(n, g.change.vector)
	default:
		return false
	}
	return true
}

func (g *Graph) replayEdge(e *effect.Effect, source, target graph.Node) bool {
	if source == 0 || target == 0 {
		return false
	}
	if e.Kind == effect.AddEdge {
		g.AddEdge(source, target, e.After)
		return true
	}
	edge := g.NthBetween(source, target, int(e.N))
	switch {
	case edge == 0:
		return false
	case e.Kind == effect.UpdateEdge:
		g.SetEdgeProperties(edge, e.After)
	default:
		g.RemoveEdge(edge)
	}
	return true
}
