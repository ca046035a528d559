package cypher

import (
	"os"
	"path/filepath"
	"runtime/metrics"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/cypher/plan"
)

// prepareWithinBounds fails on a Go panic, or if a text costs far more than its length allows.
// The bound is on all that is allocated, garbage too, which follows the work done on any machine.
func prepareWithinBounds(t *testing.T, f *fixture, text string) {
	allocated := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	before, began := allocated(), time.Now()
	s, err := prepare(f.Graph.Graph, text, plan.AllRules)
	bytes, took := allocated()-before, time.Since(began)
	if err == nil && s == nil {
		t.Errorf("%.200q gave neither a statement nor an error", text)
	}
	if bytes > uint64(64<<20+16*Size(len(text))) || took > 20*time.Second {
		t.Errorf("%.200q, of %d bytes, took %v and allocated %d MiB", text, len(text), took, bytes>>20)
	}
}

func FuzzPrepare(f *testing.F) {
	scripts, _ := filepath.Glob("../../tests/cypher/testdata/*/*.txt") // the pattern is valid
	for _, path := range scripts {
		script, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		for line := range strings.Lines(string(script)) {
			if text, isStatement := strings.CutPrefix(line, "? "); isStatement {
				f.Add(text)
			}
		}
	}
	graph := newFixture(f)
	f.Fuzz(func(t *testing.T, text string) { prepareWithinBounds(t, graph, text) })
}

// A fuzzer seldom finds what is only slow when it is long or deep.
func TestLongStatementsPrepareWithinBounds(t *testing.T) {
	f := newFixture(t)
	for _, shape := range [][5]string{ // the second and fourth parts are repeated
		{"RETURN ", "(", "1", ")"},
		{"RETURN ", "[", "1", "]"},
		{"RETURN ", "{a: ", "1", "}"},
		{"RETURN 1", " + 1"},
		{"RETURN ", "1 < (", "1", ") < 2"},
		{"RETURN ", "CASE ", "1", " WHEN 1, 2 THEN 1 END"},
		{"WITH [] AS l RETURN ", "[x IN ", "l", " | x]"},
		{"WITH [] AS l RETURN ", "[x IN l WHERE x:A | ", "1", "]"},
		{"MATCH (n) RETURN ", "[(n)-->({a: ", "1", "}) | 1]"},
		{"MATCH (n) WHERE ", "EXISTS { MATCH (n)-->({a: 1}) WHERE ", "true", " }", " RETURN n"},
		{"MATCH (n) WHERE ", "(n)-->({a: ", "true", " IS NULL})", " RETURN n"},
		{"MATCH (n) WHERE ", "EXISTS { (m {a: ", "1", "}) WHERE m.b IN [n] }", " RETURN n"},
		{"MATCH (n) WHERE ", "EXISTS { p = shortestPath((n)-[*]-()) WHERE all(x IN nodes(p) WHERE ", "true", ") }", " RETURN n"},
		{"", "CALL () { ", "CREATE ()", " }"},
		{"", "FOREACH (x IN [1] | ", "MERGE ()", ")"},
		{"MATCH ", "((:A {a: 1})-->())+ ", "RETURN 1"},
		{"MATCH ()", "-[*]-()", " RETURN 1"},
		{"MATCH (n) WHERE true", " AND n.a = 1", " RETURN n"},
		{"MATCH (n", ":A", ") RETURN n"},
		{"MATCH (n) ", "MATCH (n)-->() SET n.a = 1 WITH * ", "RETURN n"},
		{"MATCH (n) RETURN n.a, count(*) ORDER BY 1", ", n.a + count(*)"},
		{"RETURN 1 AS a", " UNION RETURN 1 AS a"},
	} {
		for _, n := range []int{24, 200, 900, 5000} {
			if !t.Failed() {
				prepareWithinBounds(t, f, shape[0]+strings.Repeat(shape[1], n)+shape[2]+strings.Repeat(shape[3], n)+shape[4])
			}
		}
	}
}
