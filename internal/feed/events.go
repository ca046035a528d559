package feed

import (
	"errors"
	"sort"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// A Position is a graph's feed at one moment.
type Position struct {
	Graph   string
	Version uint64 // the graph's last
	Next    uint64 // the seq of its next event
	Index   []state.FeedIndexEntry
}

// Events calls fn with the graph's events from seq from up to the position.
// It returns wal.ErrCut if the first is no longer in the log.
func (p Position) Events(log Log, from uint64, fn func(seq uint64, e *effect.Effect) error) error {
	if from >= p.Next {
		return nil
	}
	first := sort.Search(len(p.Index), func(i int) bool { return p.Index[i].Seq > from }) - 1
	if first < 0 {
		return wal.ErrCut
	}
	var e effect.Effect
	visit := func(_ uint64, r *Record) error {
		if string(r.Graph) != p.Graph {
			return nil
		}
		for seq := r.Seq; r.More(); {
			if err := r.Next(&e); err != nil {
				return err
			}
			if e.Kind == effect.ClearGraph {
				seq = 0
			}
			if !e.Kind.InFeed() {
				continue
			}
			if seq > from {
				return wal.ErrCut
			}
			if seq == from {
				if err := fn(seq, &e); err != nil {
					return err
				}
				from++
			}
			seq++
		}
		return nil
	}
	for _, entry := range p.Index[first:] {
		if err := keptRecords(log, entry.Version, min(entry.Version+state.FeedIndexSpan-1, p.Version), visit); err != nil {
			return err
		}
	}
	if from < p.Next {
		return wal.ErrCut
	}
	return nil
}

// keptRecords is Records for those of from..to that the log still has. It starts
// again if the log is cut meanwhile, so fn may see a record twice.
func keptRecords(log Log, from, to uint64, fn func(version uint64, r *Record) error) error {
	for {
		oldest := log.Oldest()
		err := Records(log, max(from, oldest), to, fn)
		if !errors.Is(err, wal.ErrCut) || log.Oldest() == oldest {
			return err
		}
	}
}

// Label returns the type of what an event changed: after it, or else before.
func Label(e *effect.Effect) []byte {
	if e.After != nil {
		return graph.MainLabel(e.After)
	}
	return graph.MainLabel(e.Before)
}

var eventKinds = [...]string{
	effect.AddNode: "AddNode", effect.UpdateNode: "UpdateNode", effect.RemoveNode: "RemoveNode",
	effect.AddEdge: "AddEdge", effect.UpdateEdge: "AddEdge", effect.RemoveEdge: "RemoveEdge",
}

// MaxEventSize bounds what AppendEvent appends.
func MaxEventSize(graph string, e *effect.Effect) int {
	const keysAndHeaders = 160
	return keysAndHeaders + len(graph) + e.Size() + len(Label(e))
}

// AppendEvent appends one event of CdcRead or Watch. With plain, before and
// after are the values themselves, or nil.
func AppendEvent(b []byte, graph string, seq uint64, e *effect.Effect, plain bool) []byte {
	b = mp.AppendUint(mp.AppendStr(mp.AppendMap(b, 10), "seq"), seq)
	b = mp.AppendStr(mp.AppendStr(b, "graph"), graph)
	b = mp.AppendStr(mp.AppendStr(b, "kind"), eventKinds[e.Kind])
	b = mp.AppendStr(mp.AppendStr(b, "node_id"), e.ID)
	b = mp.AppendStr(mp.AppendStr(b, "target_id"), e.Target)
	b = mp.AppendStr(mp.AppendStr(b, "label"), Label(e))
	b = appendImage(b, "before", e.Before, plain)
	return appendImage(b, "after", e.After, plain)
}

func appendImage(b []byte, name string, properties []byte, plain bool) []byte {
	b = mp.AppendStr(mp.AppendBool(mp.AppendStr(b, "had_"+name), properties != nil), name)
	switch {
	case !plain:
		return mp.AppendBin(b, properties)
	case properties == nil:
		return mp.AppendNil(b)
	}
	return append(b, properties...)
}
