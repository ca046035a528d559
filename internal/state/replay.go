package state

import (
	"errors"
	"fmt"
	"math"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/schema"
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
	ahead := varint.Decoder{Rest: group.Records}
	prefetched := 0
	return group.Each(group.First, func(version uint64, record []byte) error {
		prefetched--
		if prefetched < 0 && r.writer != nil && r.writer.graph.WorthPrefetching() {
			prefetched = r.writer.prefetchRecords(ahead) - 1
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
	state  *State
	writer *Writer // nil if it holds no lock
	record effect.Record
	effect effect.Effect
}

func (r *replayer) hold(g *Graph) {
	if r.writer != nil {
		r.writer.Unlock()
		r.writer = nil
	}
	if g != nil {
		r.writer = g.Lock()
	}
}

func (r *replayer) replay(version uint64, data []byte) error {
	s, record := r.state, &r.record
	if err := record.Parse(data); err != nil {
		return err
	}
	if w := r.writer; w == nil || w.graph.Deleted() || w.graph.Name != string(record.Graph) {
		r.hold(s.Graph(record.Graph))
	}
	if r.writer == nil {
		return r.replayOutsideGraphs(version)
	}
	g := r.writer.graph
	if record.Peek() == effect.DeleteGraph {
		s.catalog.Lock()
		defer s.catalog.Unlock()
		s.catalogVersion.Store(version)
		s.replayed.Store(version)
		g.remove(version)
		return nil
	}
	if record.More() && record.Seq != g.seq {
		return errMisfit
	}
	// As on a leader, the version is taken first; see snapshot.go.
	if len(record.RequestID) > 0 {
		s.requests.replay(newRequest(record.RequestID, g.Name, record.Leader, version), &s.replayed)
	} else {
		s.replayed.Store(version)
	}
	s.preserve(g, version)
	return r.replayEffects(version)
}

func (r *replayer) replayEffects(version uint64) error {
	w, e := r.writer, &r.effect
	firstSeq := w.graph.seq
	for r.record.More() {
		if err := r.record.Next(e); err != nil {
			return err
		}
		n, target, edge, fits := w.graph.resolve(e)
		if e.Kind == effect.Number {
			fits = w.graph.numberFits(e.N, r.record.Peek())
		}
		if !fits {
			return errMisfit
		}
		w.addedNodes = w.addedNodes[:0] // replay finds them by id
		w.addedEdges = w.addedEdges[:0]
		w.applyEffect(e, n, target, edge)
		switch e.Kind {
		case effect.ClearGraph:
			firstSeq = 0
		case effect.CreateIndex:
			w.graph.data.FillIndexes(math.MaxInt)
		}
	}
	w.graph.advance(version, firstSeq)
	return nil
}

func (r *replayer) replayOutsideGraphs(version uint64) error {
	s, e := r.state, &r.effect
	name := string(r.record.Graph)
	if !r.record.More() || r.record.Next(e) != nil {
		return effect.ErrMalformed
	}
	s.catalog.Lock()
	defer s.catalog.Unlock()
	switch {
	case e.Kind == effect.CreateGraph && name != "":
		s.addGraph(&GraphSnapshot{Name: name, Type: string(e.ID), Created: version, Version: version, Data: graph.New()})
	case e.Kind == effect.SetPolicy || e.Kind == effect.ResetPolicy:
		s.applyPolicy(e)
	case e.Kind == effect.BanRequest:
		s.requests.replay(Request{Key: keyOf(e.ID), Version: version, Banned: true}, &s.replayed)
	default:
		return GraphNotFound(name)
	}
	s.catalogVersion.Store(version)
	s.replayed.Store(version)
	return nil
}

// resolve finds what a logged effect names, and reports whether it fits the graph.
func (g *Graph) resolve(e *effect.Effect) (n, target graph.Node, edge graph.Edge, fits bool) {
	if e.Kind.InFeed() && e.After != nil && mp.Check(e.After, wire.MaxDepth) != nil {
		return 0, 0, 0, false
	}
	if e.Kind <= effect.SetEmbedding {
		n = g.Find(e.ID)
	}
	switch e.Kind {
	case effect.AddNode:
		fits = n == 0
	case effect.UpdateNode:
		fits = n != 0
	case effect.RemoveNode:
		fits = n != 0 && g.InDegree(n)+g.OutDegree(n) == 0
	case effect.SetEmbedding:
		fits = n != 0 && len(e.After) >= 4 && (g.Dimension() == 0 || g.Dimension() == len(e.After)/4)
	case effect.AddEdge:
		target = g.Find(e.Target)
		fits = n != 0 && target != 0
	case effect.UpdateEdge, effect.RemoveEdge:
		edge = g.NthBetween(n, g.Find(e.Target), int(e.N))
		fits = edge != 0
	case effect.SetSchema:
		_, fits = schema.Decode(e.After)
	case effect.SetProgress, effect.ClearGraph, effect.CreateIndex, effect.DropIndex:
		fits = true
	}
	return n, target, edge, fits
}
