package feed

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

func TestEventsAreNumberedWithinTheirGraphAndACutIsReported(t *testing.T) {
	store := wal.NewMemory(1 << 20)
	log := Log{wal.New(store, 0, wal.Pacing{}, &metrics.New().Log), func(int) error { return nil }}
	defer log.Close()
	write := func(graph string, seq uint64, kinds ...effect.Kind) {
		record := effect.AppendHeader(nil, graph, nil, 0, seq)
		for _, kind := range kinds {
			record = (&effect.Effect{Kind: kind, ID: []byte(graph)}).Append(record)
		}
		if err := log.Wait(log.Append(record)); err != nil {
			t.Fatal(err)
		}
	}
	write("g", 0, effect.AddNode, effect.SetEmbedding, effect.UpdateNode)
	write("other", 0, effect.AddNode)
	write("g", 2, effect.RemoveNode)
	p := Position{Graph: "g", Version: 3, Next: 3, Index: []state.FeedIndexEntry{{Version: 1}}}
	read := func(from uint64) (seen string, err error) {
		err = p.Events(log, from, func(seq uint64, e *effect.Effect) error {
			seen += fmt.Sprint(seq, eventKinds[e.Kind], " ")
			return nil
		})
		return seen, err
	}
	if seen, err := read(1); seen != "1UpdateNode 2RemoveNode " || err != nil {
		t.Errorf("%q, %v", seen, err)
	}

	_ = store.Cut(2, 0)
	log.Log = wal.New(store, 3, wal.Pacing{}, &metrics.New().Log) // without the groups that the first keeps in memory
	defer log.Close()
	if seen, err := read(1); seen != "" || !errors.Is(err, wal.ErrCut) {
		t.Errorf("after a cut: %q, %v", seen, err)
	}
}

func TestSizesBoundWhatIsAppended(t *testing.T) {
	long := strings.Repeat("x", 70_000)
	properties := mp.AppendStr(mp.AppendStr(mp.AppendMap(nil, 1), "type"), long)
	for kind := effect.AddNode; kind <= effect.BanRequest; kind++ {
		for _, value := range [][]byte{{0x80}, properties} {
			e := &effect.Effect{Kind: kind, ID: bytes.Repeat([]byte{'i'}, len(value)), N: 1 << 60, After: value}
			if b := AppendOperation(nil, e); len(b) > MaxOperationSize(e) || mp.Check(b, 8) != nil {
				t.Errorf("kind %d: an operation of %d bytes, with a bound of %d", kind, len(b), MaxOperationSize(e))
			}
			if kind == effect.RemoveNode || kind == effect.RemoveEdge {
				e.Before, e.After = value, nil
			}
			if kind.InFeed() && len(AppendEvent(nil, long, 1<<60, e, false)) > MaxEventSize(long, e) {
				t.Errorf("kind %d: an event passes its bound", kind)
			}
		}
	}
}

func TestACutOfRecordsThatAReadDoesNotNeedDoesNotEndIt(t *testing.T) {
	store := wal.NewMemory(1 << 20)
	for version, graph := range []string{"g", "other", "g"} {
		record := effect.AppendHeader(nil, graph, nil, 0, uint64(version/2))
		record = (&effect.Effect{Kind: effect.AddNode}).Append(record)
		store.Append(wal.Group{First: uint64(version + 1), Count: 1, Records: varint.AppendBytes(nil, record)})
	}
	log := Log{wal.New(store, 3, wal.Pacing{}, &metrics.New().Log), func(int) error { return nil }}
	defer log.Close()
	p := Position{Graph: "g", Version: 3, Next: 2, Index: []state.FeedIndexEntry{{Version: 1}}}
	events := 0
	err := p.Events(log, 0, func(uint64, *effect.Effect) error {
		events++
		return store.Cut(2, 0)
	})
	if err != nil || events != 2 {
		t.Errorf("%d events: %v", events, err)
	}
}
