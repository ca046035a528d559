package serializable_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestMergeMakesNoDuplicateAndLosesNoUpdate(t *testing.T) {
	const clients, rounds, merge = 12, 40, "MERGE (h:Hub {id: $id}) SET h.mentions = coalesce(h.mentions, 0) + 1"
	server, s := start(t)
	var committed atomic.Int64
	together(t, server, clients, func(s *session, i int) {
		for round := range rounds {
			in := s
			if i%2 == 0 {
				in = s.begin()
			}
			_, err := in.try(merge, object{"id": fmt.Sprint("hub", round%5)})
			if err == nil && in != s {
				err = in.commit()
			}
			if err == nil {
				committed.Add(1)
			} else if in == s || round >= 5 || !strings.Contains(err.Error(), outdated) {
				t.Errorf("client %d, round %d: %v", i, round, err) // only two that both create may conflict
			}
		}
	})
	s.expect("MATCH (h:Hub) RETURN count(h), sum(h.mentions)", fmt.Sprintf("[[5 %d]]", committed.Load()))
}

func TestAReturnedCounterIsNeverToldTwice(t *testing.T) {
	const clients, rounds = 8, 25
	server, s := start(t)
	s.ask("CREATE (:Counter {n: 0})")
	var told sync.Map
	var committed atomic.Int64
	together(t, server, clients, func(s *session, _ int) {
		for range rounds {
			in := s.begin()
			n := in.ask("MATCH (c:Counter) SET c.n = c.n + 1 RETURN c.n")
			if err := in.commit(); err != nil {
				s.fails(err, outdated)
			} else if _, twice := told.LoadOrStore(n, true); twice {
				t.Errorf("two transactions committed %s", n)
			} else {
				committed.Add(1)
			}
		}
	})
	s.expect("MATCH (c:Counter) RETURN c.n", fmt.Sprintf("[[%d]]", committed.Load()))
	if committed.Load() < clients*rounds/2 {
		t.Errorf("only %d of %d committed, so they did not take turns", committed.Load(), clients*rounds)
	}
}

func TestWriteSkewIsRefused(t *testing.T) {
	_, s := start(t)
	s.ask("CREATE (:Doctor {id: 'a', on: true}), (:Doctor {id: 'b', on: true})")
	first, second := s.begin(), s.begin()
	for _, in := range []*session{first, second} {
		in.expect("MATCH (d:Doctor {on: true}) RETURN count(d)", "[[2]]")
	}
	first.ask("MATCH (d {id: 'a'}) SET d.on = false")
	second.ask("MATCH (d {id: 'b'}) SET d.on = false")
	s.must(first.commit())
	s.fails(second.commit(), outdated)
	s.expect("MATCH (d:Doctor {on: true}) RETURN d.id", "[[b]]")
}

func TestANativeWriteOutdatesOnlyWhatWasToldOfIt(t *testing.T) {
	_, s := start(t)
	s.must(s.call("AddNode", object{"node_id": "a", "properties": object{"n": 1}}))
	reader, blind, told := s.begin(), s.begin(), s.begin()
	reader.expect("MATCH (a {id: 'a'}) RETURN a.n", "[[1]]")
	told.expect("MATCH (a {id: 'a'}) CREATE (:Copy {n: a.n}) RETURN a.n", "[[1]]")
	blind.ask("MATCH (a {id: 'a'}) SET a.n = a.n * 10")
	s.must(s.call("MergeNode", object{"node_id": "a", "properties": object{"n": 2}}))
	blind.expect("MATCH (a {id: 'a'}) RETURN a.n", "[[20]]")
	told.refuses("RETURN 1", outdated)
	s.must(blind.commit())
	s.must(reader.commit())
	s.expect("MATCH (n) RETURN n.id, n.n", "[[a 20]]")
}

func TestTransfersKeepTheirSumThroughAKill(t *testing.T) {
	const accounts = 6
	server, s := start(t)
	s.ask(fmt.Sprintf("UNWIND range(1, %d) AS i CREATE (:Account {number: i, balance: 100})", accounts))
	var acknowledged atomic.Int64
	together(t, server, 6, func(s *session, i int) {
		rng := rand.New(rand.NewPCG(1, uint64(i)))
		for range 30 {
			in := s.begin()
			move := object{"from": 1 + rng.IntN(accounts), "to": 1 + rng.IntN(accounts)}
			// The new balance goes through the client, so only a check at the commit keeps it true.
			r, err := in.try("MATCH (a:Account {number: $from}) RETURN a.balance - 7", move)
			if err == nil {
				move["left"] = r.Rows[0][0]
				_, err = in.try("MATCH (a:Account {number: $from}) SET a.balance = $left CREATE (:Receipt)", move)
			}
			if err == nil {
				_, err = in.try("MATCH (a:Account {number: $to}) SET a.balance = a.balance + 7", move)
			}
			if err == nil {
				err = in.commit()
			}
			if err == nil {
				acknowledged.Add(1)
			} else {
				s.fails(err, outdated)
			}
			s.expect("MATCH (a:Account) RETURN sum(a.balance)", "[[600]]")
		}
	})
	server.Kill()
	server.Start()
	connect(t, server).expect("MATCH (a:Account) RETURN sum(a.balance), COUNT { (:Receipt) }", fmt.Sprintf("[[600 %d]]", acknowledged.Load()))
}

func TestIDsThatWereToldLast(t *testing.T) {
	const create = "CREATE (a:New {by: '%s'})-[r:R]->(a) RETURN id(a), id(r), elementId(a), rand(), timestamp()"
	server, s := start(t)
	s.ask("UNWIND range(1, 5) AS i CREATE (n:Old)-[:R]->(n) WITH n WHERE true DETACH DELETE n")
	first, dropped, second := s.begin(), s.begin(), s.begin()
	told := map[string]string{}
	for by, in := range map[string]*session{"first": first, "dropped": dropped, "second": second} {
		told[by] = strings.Join(strings.Fields(in.ask(fmt.Sprintf(create, by)))[:3], " ") + "]]"
	}
	s.must(s.call("AddEdge", object{"source_id": "x", "target_id": "y", "properties": object{}, "create_missing": true}))
	s.must(second.commit())
	s.must(dropped.call("CypherRollback", object{"txn_id": dropped.txn}))
	s.must(s.call("AddNode", object{"node_id": "z", "properties": object{}}))
	s.must(first.commit())
	s.must(s.call("AddNode", object{"node_id": "last", "properties": object{}}))
	s.must(s.call("Changes", object{"after": 0}))

	const everything = "MATCH (n) OPTIONAL MATCH (n)-[r]->() RETURN id(n), elementId(n), id(r) ORDER BY id(n)"
	before := s.ask(everything)
	for _, stop := range []func(){nil, server.Kill, server.Stop} { // as it is, from the log, and from a checkpoint
		if stop != nil {
			stop()
			server.Start()
		}
		s = connect(t, server)
		s.expect(everything, before)
		for _, by := range []string{"first", "second"} {
			s.expect("MATCH (a {by: '"+by+"'})-[r]->() RETURN id(a), id(r), elementId(a)", told[by])
		}
	}
}

func TestARequestIDCommitsOnce(t *testing.T) {
	_, s := start(t)
	for _, want := range []bool{false, true} {
		var r result
		s.must(s.graph.Call(t.Context(), "Cypher", object{"query": "CREATE (:Once)", "request_id": "r"}, &r))
		if r.Repeated != want {
			t.Errorf("repeated is %v", r.Repeated)
		}
	}
	s.expect("MATCH (n) RETURN count(n)", "[[1]]")
}

func TestALongWriteCommitsOnAGraphThatKeepsChanging(t *testing.T) {
	server, s := start(t)
	s.ask("CREATE (:Total {id: 'total', n: 0})")
	// It grows until one run is too long for the lock.
	var done atomic.Bool
	var added atomic.Int64
	together(t, server, 2, func(s *session, i int) {
		for i == 1 && !done.Load() {
			s.ask("MATCH (t:Total) SET t.n = t.n + 1")
			added.Add(1)
		}
		defer done.Store(true)
		for size := 10_000; i == 0; size *= 2 {
			began := time.Now()
			s.ask(fmt.Sprintf("UNWIND range(1, %d) AS i UNWIND range(1, 10) AS j WITH count(*) AS c MATCH (t:Total) SET t.n = t.n + 1", size))
			added.Add(1)
			if time.Since(began) > time.Second {
				break
			}
		}
	})
	s.expect("MATCH (t:Total) RETURN t.n", fmt.Sprintf("[[%d]]", added.Load()))
}

func TestGreedyStatementsFailAndWriteNothing(t *testing.T) {
	_, s := start(t, "--max-memory=256MiB", "--query-timeout=500ms")
	s.ask("UNWIND range(1, 12) AS i CREATE (:K) WITH count(*) AS c MATCH (a), (b) CREATE (a)-[:R]->(b)")
	for query, want := range map[string]string{
		"UNWIND range(1, 1000000000000) AS i CREATE ()":                         "that a value may take",
		"RETURN reduce(s = 'ab', i IN range(1, 60) | s + s)":                    "--max-memory",
		"RETURN reduce(l = [1], i IN range(1, 50) | [l, l]) = []":               "",
		"MATCH (a)-[*]->(b) WITH count(*) AS c CREATE ({c: c})":                 "--query-timeout",
		"MATCH (a), (b), (c), (d), (e), (f), (g), (h), (i) RETURN count(*)":     "--query-timeout",
		"RETURN " + strings.Repeat("(", 5000) + "1" + strings.Repeat(")", 5000): "nested",
		"CREATE (n) WITH n UNWIND [1, 0] AS x SET n.x = 1 / x":                  "ArithmeticError",
		"LOAD CSV FROM 'file:///data.csv' AS row RETURN row":                    "graphd import",
	} {
		s.refuses(query, want)
	}
	s.expect("MATCH (n) RETURN count(n)", "[[12]]")
}
