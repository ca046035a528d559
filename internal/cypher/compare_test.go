package cypher

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
)

var seeds = flag.Uint64("seeds", 60, "how many graphs to compare the engine and the model on")

// Each seed is a graph and a transaction of a few statements, so the later ones read uncommitted changes.
func TestEngineAgreesWithModel(t *testing.T) {
	var asked, answered int
	for seed := range *seeds {
		load, questions, contents := generate(seed)
		for _, q := range questions {
			asked++
			answered += min(1, len(q.rows))
		}
		if questions != nil {
			t.Run(fmt.Sprint(seed), func(t *testing.T) { compare(t, load, append(questions, contents...), contents) })
		}
	}
	t.Logf("%d statements, of which %d have rows", asked, answered)
	if uint64(answered) < *seeds {
		t.Error("too few of the generated statements find anything")
	}
}

// generate returns no questions if the model gave up.
func generate(seed uint64) (load string, questions, contents []question) {
	const statements = 4
	defer func() {
		if cause := recover(); cause == (tooManyRows{}) {
			questions = nil
		} else if cause != nil {
			panic(cause)
		}
	}()
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), model: &model{}}
	load = g.graph()
	for range statements {
		questions = append(questions, g.statement())
	}
	return load, questions, g.contents()
}

func compare(t *testing.T, load string, questions, contents []question) {
	t.Log(load)
	f := newFixture(t)
	f.commit(question{text: load})
	labels := []string{"A"} // so that B is found without its index
	for _, indexes := range []string{"no indexes", "indexes"} {
		if indexes == "indexes" {
			f.index("k")
			f.index("u")
		}
		f.check(indexes+", locked", store.Locked(f.Graph.Graph), plan.AllRules, questions).Close()
		frozen := store.Frozen(f.Graph.Graph, labels)
		f.check(indexes+", frozen", frozen, plan.AllRules, questions).Close()
		frozen.Release()
	}
	f.check("no rules", store.Locked(f.Graph.Graph), 0, questions).Close()
	for rule := plan.Rules(1); rule < plan.AllRules; rule <<= 1 {
		f.check(fmt.Sprint("without rule ", rule), store.Locked(f.Graph.Graph), plan.AllRules&^rule, questions).Close()
	}

	stale := store.Frozen(f.Graph.Graph, labels)
	defer stale.Release()
	f.commit(questions...)
	f.check("committed", store.Locked(f.Graph.Graph), plan.AllRules, contents).Close()
	f.commit(question{text: "MATCH (n) DETACH DELETE n"}, question{text: "CREATE (:A:B {k: 1, u: 1})-[:R]->(:A {k: 0, u: 2})"})
	f.check("stale", stale, plan.AllRules, questions).Close()
}

// A fixture is a graph that only its test writes to.
type fixture struct {
	*txn.Graph
	t     testing.TB
	limit *memory.Limit
}

func newFixture(t testing.TB) *fixture {
	s, limit := state.New(), memory.NewLimit(1<<30)
	s.Lead(&counter{}, 1)
	return &fixture{txn.NewResolver(s, limit).Graph(s.Graph([]byte(wire.DefaultGraph))), t, limit}
}

func (f *fixture) index(key string) {
	for indexed := false; !indexed; runtime.Gosched() {
		f.BuildIndex(key)
		f.RLock()
		_, indexed = f.FieldSet(key, value.Append(nil, value.OfInt(0), nil))
		f.RUnlock()
	}
}

func (f *fixture) commit(questions ...question) {
	transaction := f.check("to commit", store.Locked(f.Graph.Graph), plan.AllRules, questions)
	defer transaction.Close()
	f.Lock()
	defer f.Unlock()
	if err := f.Edit(transaction.Flush).Err; err != nil {
		f.t.Fatal(err)
	}
}

// check asks the questions in one transaction, which it leaves open.
func (f *fixture) check(setting string, source store.Source, rules plan.Rules, questions []question) *Transaction {
	transaction := Begin(&f.limit.Work)
	for i, q := range questions {
		table, err := f.run(transaction, source, rules, q.text)
		if !q.ordered {
			slices.SortFunc(table, slices.Compare)
		}
		if got := formatRows(table); err != nil || !slices.Equal(got, q.rows) {
			for _, earlier := range questions[:i] {
				f.t.Log(earlier.text)
			}
			f.t.Fatalf("%s: %s\ngot  %v, %v\nwant %v", setting, q.text, got, err, q.rows)
		}
	}
	return transaction
}

func (f *fixture) run(transaction *Transaction, source store.Source, rules plan.Rules, text string) (table [][]int, err error) {
	s, err := prepare(f.Graph.Graph, text, rules)
	if err != nil {
		return nil, err
	}
	request, err := transaction.Bind(s, mp.AppendMap(nil, 0), Format{Limit: 1 << 20})
	if err != nil {
		return nil, err
	}
	result, err := transaction.Run(source, work.Unlimited(), request)
	if err != nil {
		return nil, err
	}
	for _, r := range value.Decode(append(mp.AppendArray(nil, result.Count), result.Rows...)).List() {
		var values []int
		for _, v := range r.List() {
			values = append(values, int(v.Int()))
			if v.IsNull() {
				values[len(values)-1] = null
			}
		}
		table = append(table, values)
	}
	return table, nil
}

// A counter is a journal that keeps nothing.
type counter struct{ last uint64 }

func (c *counter) Append([]byte) uint64 {
	c.last++
	return c.last
}

func (c *counter) Last() uint64 { return c.last }

func TestDistinctKeepsKeysThatNothingReadsLater(t *testing.T) {
	f := newFixture(t)
	f.commit(question{text: "UNWIND [1, 2, 2] AS a UNWIND [3, 4] AS b WITH DISTINCT a, b WITH b ORDER BY b RETURN b", rows: []string{"[3]", "[3]", "[4]", "[4]"}})
	f.commit(question{text: "UNWIND [1, 2, 2] AS a UNWIND [3, 4] AS b WITH DISTINCT a, b CREATE () RETURN count(b)", rows: []string{"[4]"}})
}
