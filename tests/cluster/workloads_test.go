package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/graphd/graphd/client"
)

// failed reports whether a request failed, and insists that it said how.
func failed(t *testing.T, err error) bool {
	if err != nil && (!interrupted(err) || errors.Is(err, context.DeadlineExceeded)) {
		t.Errorf("a request hung or failed strangely: %v", err)
	}
	if err != nil {
		time.Sleep(20 * time.Millisecond)
	}
	return err != nil
}

// registers is a history of reads, writes and swaps on a few nodes at a time.
// Every value is written once; 0 stands for an absent node.
type registers struct {
	t     *testing.T
	began time.Time
	turns atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
}

type access struct {
	kind          string
	key, from, to int64
}

type outcome struct {
	value            int64
	swapped, unknown bool
}

func newRegisters(t *testing.T) *registers { return &registers{t: t, began: time.Now()} }

func (r *registers) work(ctx context.Context, db *client.Client, random *rand.Rand) {
	const turnsPerPair = 400 // fresh keys keep the search small
	g, seen := db.Graph("__commons__"), map[int64]int64{}
	for ; ctx.Err() == nil; time.Sleep(time.Duration(random.IntN(4000)) * time.Microsecond) {
		turn := r.turns.Add(1)
		a := access{kind: []string{"read", "read", "write", "swap"}[random.IntN(4)], key: turn/turnsPerPair*2 + random.Int64N(2), to: turn}
		a.from = seen[a.key]
		id, start := fmt.Sprint("register", a.key), time.Since(r.began)
		var o outcome
		var err error
		switch a.kind {
		case "read":
			var properties map[string]int64
			err = call(g, "GetNodeProperties", object{"node_id": id}, &properties)
			o.value, seen[a.key] = properties["v"], properties["v"]
		case "write":
			err, seen[a.key] = call(g, "AddNode", addNode(id, object{"v": a.to}), nil), a.to
		case "swap":
			err = call(g, "CompareAndSetNodeFields", object{"node_id": id, "conditions": object{"v": a.from}, "updates": object{"v": a.to}}, &o.swapped)
		}
		end := time.Since(r.began)
		if failed(r.t, err) {
			if a.kind == "read" || !errors.Is(err, client.ErrOutcomeUnknown) {
				continue // so if it did take effect, the history is not linearizable
			}
			o.unknown, end = true, math.MaxInt64
		}
		r.mu.Lock()
		r.history = append(r.history, porcupine.Operation{Input: a, Output: o, Call: int64(start), Return: int64(end)})
		r.mu.Unlock()
	}
}

var registerModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := map[int64][]porcupine.Operation{}
		for _, op := range history {
			byKey[op.Input.(access).key] = append(byKey[op.Input.(access).key], op)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return int64(0) },
	Step: func(state, input, output any) (bool, any) {
		value, a, o := state.(int64), input.(access), output.(outcome)
		switch {
		case a.kind == "read":
			return o.value == value, value
		case a.kind == "write":
			return true, a.to
		case value != 0 && value == a.from:
			return o.swapped || o.unknown, a.to
		}
		return !o.swapped, value
	},
}

// checkable leaves out the unanswered writes that nothing could have noticed, each
// of which would double the search. Such a write can be placed last.
func (r *registers) checkable() []porcupine.Operation {
	noticed := map[int64]bool{}
	for _, op := range r.history {
		if a, o := op.Input.(access), op.Output.(outcome); a.kind == "read" {
			noticed[o.value] = true
		} else if a.kind == "swap" && (o.swapped || o.unknown) {
			noticed[a.from] = true
		}
	}
	var kept []porcupine.Operation
	lostAt := map[int64]int64{} // by key: the first call that was left out
	for _, op := range r.history {
		if a := op.Input.(access); !op.Output.(outcome).unknown || noticed[a.to] {
			kept = append(kept, op)
		} else if at, any := lostAt[a.key]; !any || op.Call < at {
			lostAt[a.key] = op.Call
		}
	}
	// A failed swap may have met one of them, so after that it proves nothing.
	return slices.DeleteFunc(kept, func(op porcupine.Operation) bool {
		a, o := op.Input.(access), op.Output.(outcome)
		at, any := lostAt[a.key]
		return any && a.kind == "swap" && !o.swapped && !o.unknown && op.Return >= at
	})
}

func (r *registers) check() {
	history := r.checkable()
	r.t.Logf("%d register operations, %d of them checked", len(r.history), len(history))
	if result := porcupine.CheckOperationsTimeout(registerModel, history, timeout); result != porcupine.Ok || len(history) < 100 {
		r.t.Errorf("linearizability of %d operations: %s", len(history), result)
	}
}

// A writeRecord is pipelined writes of new nodes, with the answer to each, and which
// of them any read has shown.
type writeRecord struct {
	t *testing.T

	mu      sync.Mutex
	answers map[string]error
	latest  map[string][]string // each writer's last window
	shown   map[string]bool
}

func newWriteRecord(t *testing.T) *writeRecord {
	return &writeRecord{t: t, answers: map[string]error{}, latest: map[string][]string{}, shown: map[string]bool{}}
}

func (l *writeRecord) write(ctx context.Context, db *client.Client, writer string) {
	const window = 8
	g, padding := db.Graph("__commons__"), strings.Repeat("x", 100)
	for next := 0; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		ids, pending := make([]string, window), make([]*client.Pending, window)
		for i := range ids {
			ids[i], next = fmt.Sprintf("%s/%09d", writer, next), next+1
			pending[i] = g.Start("AddNode", addNode(ids[i], object{"padding": padding}))
		}
		l.mu.Lock()
		l.latest[writer] = ids
		l.mu.Unlock()
		waiting, cancel := context.WithTimeout(context.Background(), timeout)
		var failure error
		for i, p := range pending {
			err := p.Wait(waiting, nil)
			if failure == nil || err != nil && !interrupted(err) {
				failure = err
			}
			l.mu.Lock()
			l.answers[ids[i]] = err
			l.mu.Unlock()
		}
		cancel()
		failed(l.t, failure)
	}
}

// peek reads the newest writes from one node's own copy.
func (l *writeRecord) peek(ctx context.Context, db *client.Client) {
	for g := db.Graph("__commons__").Stale(); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		l.mu.Lock()
		ids := slices.Concat(slices.Collect(maps.Values(l.latest))...)
		l.mu.Unlock()
		var present []bool
		if len(ids) == 0 || failed(l.t, call(g, "HasNodesBatch", object{"node_ids": ids}, &present)) {
			continue
		}
		l.mu.Lock()
		for i, id := range ids {
			l.shown[id] = l.shown[id] || present[i]
		}
		l.mu.Unlock()
	}
}

// check returns how many writes had each outcome.
func (l *writeRecord) check(n *node) map[string]int {
	var ids []string
	n.must("NodeIds", nil, &ids)
	kept, last := map[string]bool{}, map[string]string{}
	for _, id := range ids {
		if writer, _, ours := strings.Cut(id, "/"); ours {
			if id < last[writer] {
				l.t.Errorf("%s overtook %s", last[writer], id)
			}
			kept[id], last[writer] = true, id
		}
	}
	tally := map[string]int{}
	for id, err := range l.answers {
		switch {
		case err == nil && !kept[id]:
			l.t.Errorf("%s was acknowledged, and is lost", id)
		case l.shown[id] && !kept[id]:
			l.t.Errorf("%s was read, though never committed", id)
		case err == nil:
			tally["acknowledged"]++
		case errors.Is(err, client.ErrOutcomeUnknown):
			tally[fmt.Sprint("unknown, kept ", kept[id])]++
		case kept[id]:
			l.t.Errorf("%s was applied, yet answered: %v", id, err)
		default:
			tally["refused"]++
		}
	}
	l.t.Log("writes:", tally)
	return tally
}
