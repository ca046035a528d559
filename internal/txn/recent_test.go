package txn

import (
	"fmt"
	"strings"
	"testing"
)

func TestQuietGraphsGiveBackTheirRecentWrites(t *testing.T) {
	r := newRig(64 << 20)
	budget := &r.resolver.recent
	var graphs []*Graph
	for i := range 40 {
		g := r.another(fmt.Sprint("g", i))
		graphs = append(graphs, g)
		for n := range 9000 {
			apply(g, Op{Kind: AddNode, ID: ids[0], Properties: pack("%d", n)})
		}
	}
	budget.trim(budget.max) // the one in the background may not have ended
	if used := budget.used.Load(); used > budget.max {
		t.Errorf("%d bytes, of a budget of %d", used, budget.max)
	}

	// What was forgotten must refuse, and never pass as unwritten.
	g := graphs[0]
	for back, want := range map[uint64]string{0: "[]", 1: "written since", 5000: "too old"} {
		tx := &Transaction{Ops: []Op{{Kind: RemoveNode, ID: ids[1]}}, Preconditions: []Precondition{{Begin: ids[0], Version: g.Version() - back}}}
		transact(g, tx)
		if got := fmt.Sprint(tx.Conflicts); !strings.Contains(got, want) {
			t.Errorf("%d versions back: %s", back, got)
		}
	}
}
