package server_test

import (
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

// The state is the field v of two nodes.
type pair [2]int64

var pairIDs = []string{"left", "right"}

type step struct {
	kind     string // read, write, cas or transact
	side     int
	from, to int64
}

type result struct {
	seen         pair
	won, unknown bool
}

var pairModel = porcupine.NondeterministicModel{
	Init: func() []any { return []any{pair{}} },
	Step: func(state, input, output any) []any {
		before, s, r := state.(pair), input.(step), output.(result)
		after, wins := before, s.kind == "write" || before[s.side] == s.from
		if after[s.side] = s.to; s.kind == "transact" {
			after = pair{s.to, s.to}
		}
		switch {
		case s.kind == "read" && r.seen != before, s.kind != "read" && !r.unknown && r.won != wins:
			return nil
		case s.kind == "read" || !wins:
			return []any{before}
		case r.unknown:
			return []any{before, after}
		}
		return []any{after}
	},
}

type answer struct {
	Status  string `msgpack:"status"`
	Version uint64 `msgpack:"version"`
}

func perform(c *conn, s step) (r result, err error) {
	conditions, updates := object{"v": s.from}, object{"v": s.to}
	switch s.kind {
	case "read":
		var rows []struct {
			_msgpack   struct{} `msgpack:",as_array"`
			ID         string
			Properties map[string]int64
		}
		if err = c.try("GetNodePropertiesBatch", object{"node_ids": pairIDs}, &rows); err == nil {
			r.seen = pair{rows[0].Properties["v"], rows[1].Properties["v"]}
		}
	case "write":
		r.won, err = true, c.try("AddNode", object{"node_id": pairIDs[s.side], "properties": updates}, nil)
	case "cas":
		err = c.try("CompareAndSetNodeFields", object{"node_id": pairIDs[s.side], "conditions": conditions, "updates": updates}, &r.won)
	case "transact":
		var a answer
		err = c.try("Transact", object{"operations": []object{
			{"op": "add_node", "id": pairIDs[1-s.side], "properties": updates},
			{"op": "cas", "id": pairIDs[s.side], "conditions": conditions, "updates": updates},
		}}, &a)
		r.won = a.Status == "committed"
	}
	return r, err
}

// withKills runs clients on connections of their own, and kills the server under
// them once they have taken enough steps, several times over.
func withKills(t *testing.T, s *testserver.Server, clients int, steps int64, work func(c *conn, rng *rand.Rand) error, afterKill func()) {
	for round := range uint64(3) {
		var all sync.WaitGroup
		var taken atomic.Int64
		for who := range uint64(clients) {
			c, rng := dial(t, s), rand.New(rand.NewPCG(round, who))
			all.Go(func() {
				var err error
				for ; err == nil; taken.Add(1) {
					err = work(c, rng)
				}
				if refusal, ok := errors.AsType[*wire.Error](err); ok {
					t.Error(refusal)
				}
			})
		}
		testserver.Eventually(t, "enough steps", func() bool { return taken.Load() > steps || t.Failed() })
		s.Kill()
		all.Wait()
		s.Start()
		afterKill()
	}
}

func TestHistoriesWithKillsAreLinearizable(t *testing.T) {
	s := testserver.Start(t, "--checkpoint-interval", "0.1")
	dial(t, s).mustStream(2, func(i int) (string, any) { return addNode(pairIDs[i], object{"v": 0}) })
	var mu sync.Mutex
	var history []porcupine.Operation
	var values, lastSeen atomic.Int64
	began := time.Now()
	withKills(t, s, 5, 700, func(c *conn, rng *rand.Rand) error {
		next := step{[]string{"read", "read", "write", "cas", "transact"}[rng.IntN(5)], rng.IntN(2), lastSeen.Load(), values.Add(1)}
		call := time.Since(began)
		r, err := perform(c, next)
		if r.unknown = err != nil; next.kind == "read" {
			lastSeen.Store(r.seen[next.side])
		}
		mu.Lock()
		defer mu.Unlock()
		if !r.unknown || next.kind != "read" { // an unanswered write is decided once the process is dead
			history = append(history, porcupine.Operation{Input: next, Output: r, Call: int64(call), Return: int64(time.Since(began))})
		}
		return err
	}, func() {})

	if verdict := porcupine.CheckOperationsTimeout(pairModel.ToModel(), history, patience); verdict != porcupine.Ok {
		t.Fatalf("%d operations: %v", len(history), verdict)
	}
	for i := len(history) / 2; ; i++ {
		if r := history[i].Output.(result); history[i].Input.(step).kind == "read" {
			r.seen = pair{}
			history[i].Output = r
			break
		}
	}
	if porcupine.CheckOperations(pairModel.ToModel(), history) {
		t.Error("the model accepts a planted stale read")
	}
}

func TestReadModifyWriteLosesNoUpdate(t *testing.T) {
	s := testserver.Start(t)
	var committed, conflicts, ids atomic.Int64
	var undecided sync.Map
	withKills(t, s, 4, 200, func(c *conn, _ *rand.Rand) error {
		var at, outcome answer
		var counter map[string]int64
		if err := errors.Join(c.try("Version", nil, &at), c.try("GetNodeProperties", object{"node_id": "counter"}, &counter)); err != nil {
			return err
		}
		id := time.Duration(ids.Add(1)).String()
		undecided.Store(id, true)
		if err := c.try("Transact", object{
			"request_id": id, "preconditions": []object{{"type": "point_read", "id": "counter", "version": at.Version}},
			"operations": []object{{"op": "add_node", "id": "counter", "properties": object{"n": counter["n"] + 1}}},
		}, &outcome); err != nil {
			return err
		}
		if undecided.Delete(id); outcome.Status == "committed" {
			committed.Add(1)
		} else {
			conflicts.Add(1)
		}
		return nil
	}, func() {
		for id := range undecided.Range {
			if undecided.Delete(id); ask[answer](dial(t, s), "CommitStatus", object{"request_id": id}).Status == "committed" {
				committed.Add(1)
			}
		}
	})
	if n := ask[map[string]int64](dial(t, s), "GetNodeProperties", object{"node_id": "counter"})["n"]; n != committed.Load() || conflicts.Load() == 0 {
		t.Errorf("the counter is %d after %d commits and %d conflicts", n, committed.Load(), conflicts.Load())
	}
}
