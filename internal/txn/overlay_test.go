package txn

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/sys/memory"
)

var ids = bytes.Fields([]byte("a b c d e f g h i j k l"))

func randomOp(rng *rand.Rand) Op {
	pick := func() []byte { return ids[[]int{rng.IntN(len(ids)), rng.IntN(2), 0}[rng.IntN(3)]] }
	fields := func() []byte {
		return [][]byte{pack(`{"k":%d}`, rng.IntN(3)), pack(`{"type":"T%d","k":%d}`, rng.IntN(3), rng.IntN(3)), pack(`{"type":"T%d"}`, rng.IntN(3))}[rng.IntN(3)]
	}
	op := Op{ID: pick(), Target: pick(), Properties: fields(), CreateMissing: rng.IntN(2) == 0}
	switch roll := rng.IntN(200); {
	case roll < 1:
		op.Kind = RemoveNode
	case roll < 6:
		op.Kind, op.ID = RemoveNode, ids[2+rng.IntN(len(ids)-2)]
	case roll < 20:
		op.Kind, op.Collect = []OpKind{AddNode, MergeNode}[rng.IntN(2)], rng.IntN(2) == 0
	case roll < 25:
		op.Kind, op.Target = CAS, fields()
	case roll < 28:
		op.Kind, op.ID, op.Properties = AddEmbedding, ids[2+rng.IntN(2)], effect.AppendVector(nil, slices.Repeat([]float32{float32(1 + rng.IntN(2))}, 1+rng.IntN(2)))
	case roll < 32:
		op.Kind, op.From, op.To = Progress, rng.Uint64N(2), rng.Uint64N(2)
	case roll < 140:
		op.Kind = AddEdge
	case roll < 160:
		op.Kind = MergeEdge
	case roll < 180:
		op.Kind, op.Selector = MergeEdge, &Selector{Conditions: fields(), Index: -1}
	case roll < 197:
		op.Kind, op.Selector = RemoveEdge, &Selector{Index: rng.IntN(40)}
	default:
		op.Kind, op.Selector = RemoveEdge, []*Selector{nil, {Type: pack(`"T1"`), Index: -1}, {Conditions: fields(), Index: -1}}[rng.IntN(3)]
	}
	return op
}

func effectsOf(t *testing.T, r *rig) (all []string) {
	_ = r.journal.Each(1, func(_ uint64, data []byte) error {
		var record effect.Record
		var e effect.Effect
		for err := record.Parse(data); record.More(); err = record.Next(&e) {
			if err != nil {
				t.Fatal(err)
			}
			peek := record
			_ = peek.Next(&e)
			all = append(all, fmt.Sprintf("%v", e))
		}
		return nil
	})
	return all
}

func TestOpsDoTheSameInOneOverlayAsOneByOne(t *testing.T) {
	for seed := range uint64(6) {
		rng := rand.New(rand.NewPCG(seed, 0))
		single, together := newRig(0), newRig(0)
		if seed%2 == 1 { // so that records count as large, and are streamed
			together.state.SetLimit(memory.NewLimit(64 << 10))
		}
		for round := range 12 {
			together.Lock()
			outcome := together.Edit(func(o *Overlay) error {
				for i := range []int{1, 10, 400}[rng.IntN(3)] {
					op := randomOp(rng)
					want := apply(single.Graph, op)
					ok, err := o.Apply(&op)
					if ok != want.OK || fmt.Sprint(err) != fmt.Sprint(want.Err) || i%8 == 0 && describe(o, ids) != describe(single.ReadOnly, ids) {
						t.Fatalf("seed %d, round %d, op %d %+v: %v, %v; alone %+v", seed, round, i, op, ok, err, want)
					}
				}
				return nil
			})
			together.Unlock()
			if outcome.Err != nil || describe(together.ReadOnly, ids) != describe(single.ReadOnly, ids) {
				t.Fatalf("seed %d, round %d: the graphs differ: %v", seed, round, outcome.Err)
			}
		}
		if !slices.Equal(effectsOf(t, single), effectsOf(t, together)) || describe(together.replayed(t).ReadOnly, ids) != describe(single.ReadOnly, ids) {
			t.Fatalf("seed %d: the logs differ", seed)
		}
	}
}

func TestATransactionTakesWhatItsOpsTakeOneByOne(t *testing.T) {
	a := ids[0]
	vector := func(dimension int) []byte { return effect.AppendVector(nil, slices.Repeat([]float32{1}, dimension)) }
	merge := Op{Kind: MergeEdge, ID: a, Target: a, Properties: pack(`{"text":%q}`, strings.Repeat("x", 500))}
	for name, ops := range map[string][]Op{
		"another dimension": {{Kind: RemoveNode, ID: a}, {Kind: AddNode, ID: a, Properties: NoProperties}, {Kind: AddEmbedding, ID: a, Properties: vector(3)}},
		"equal merges":      slices.Repeat([]Op{merge}, 1100),
	} {
		r := newRig(0)
		apply(r.Graph, Op{Kind: AddNode, ID: a, Properties: NoProperties})
		apply(r.Graph, Op{Kind: AddEmbedding, ID: a, Properties: vector(2)})
		if tx := (&Transaction{Ops: ops}); !transact(r.Graph, tx).OK {
			t.Errorf("%s: %v", name, tx.Conflicts[0].Err)
		}
	}
}

func TestAFailedEditLeavesNothing(t *testing.T) {
	r := newRig(0)
	tx := &Transaction{Ops: []Op{{Kind: AddNode, ID: ids[0], Properties: NoProperties}, {Kind: AddEdge, ID: ids[0], Target: ids[1], Properties: NoProperties}}}
	if outcome := transact(r.Graph, tx); outcome.OK || r.NodeCount() != 0 || r.journal.Count != 0 {
		t.Fatalf("%+v, with %d nodes", outcome, r.NodeCount())
	}
	guarded := &Transaction{Ops: tx.Ops[:1], Preconditions: []Precondition{{Begin: ids[0]}}}
	if !transact(r.Graph, guarded).OK {
		t.Errorf("it counted as a write: %v", guarded.Conflicts)
	}
}

func TestAMergeDoesNotWalkParallelEdges(t *testing.T) {
	r := newRig(0)
	a, b := ids[0], ids[1]
	transact(r.Graph, &Transaction{Ops: slices.Repeat([]Op{{Kind: AddEdge, ID: a, Target: b, Properties: pack(`{"type":"OLD"}`), CreateMissing: true}}, 20_000)})
	r.Lock()
	defer r.Unlock()
	r.Edit(func(o *Overlay) error {
		for i := range 600 {
			_, _ = o.Apply(&Op{Kind: MergeEdge, ID: a, Target: b, Properties: pack(`{"type":"T%d","n":%d}`, i%300, i)})
		}
		if o.steps > 2000 || o.Counts.AddedEdges != 300 || o.Counts.UpdatedEdges != 300 {
			t.Errorf("%d steps for %+v", o.steps, o.Counts)
		}
		return nil
	})
	if last := r.NthBetween(r.Find(a), r.Find(b), 20_299); !bytes.Equal(graph.EdgeType(r.EdgeProperties(last)), pack(`"T299"`)) {
		t.Errorf("the last edge has %x", r.EdgeProperties(last))
	}
}

func TestOneWriteCannotHoldItsGraphWithoutEnd(t *testing.T) {
	r := newRig(0)
	large := pack(`{"text":%q}`, strings.Repeat("x", 8<<20))
	apply(r.Graph, Op{Kind: AddNode, ID: ids[0], Properties: large})
	tx := &Transaction{Ops: slices.Repeat([]Op{{Kind: CAS, ID: ids[0], Target: pack(`{"k":1}`), Properties: NoProperties}}, 2000)}
	transact(r.Graph, tx)
	if last := tx.Conflicts[len(tx.Conflicts)-1]; !strings.Contains(last.Err.Error(), "split it") {
		t.Errorf("op %d: %v", last.Index, last.Err)
	}
}
