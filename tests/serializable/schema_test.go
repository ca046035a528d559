package serializable_test

import (
	"fmt"
	"testing"

	"github.com/graphd/graphd/client"
)

const violation = "Neo.ClientError.Schema.ConstraintValidationFailed"

func TestAConstraintBindsEveryWriteAndOutlivesARestart(t *testing.T) {
	server, s := start(t)
	s.ask("CREATE (a:Person {id: 'a', email: 1})-[:PAID {bank: 'x', ref: 1}]->(:Person {id: 'b', email: 2})")
	s.ask("CREATE CONSTRAINT email FOR (p:Person) REQUIRE p.email IS UNIQUE")
	s.ask("CREATE CONSTRAINT FOR ()-[r:PAID]-() REQUIRE (r.bank, r.ref) IS UNIQUE")
	for _, stop := range []func(){server.Kill, server.Stop, server.Kill} {
		s.refuses("CREATE (:Person {email: 1.0})", "already exists with label `Person`")
		s.refuses("CREATE (n {email: 2}) SET n:Person", violation)
		s.refuses("UNWIND [7, 7] AS e CREATE (:Person {email: e})", violation)
		s.fails(s.call("AddNode", object{"node_id": "c", "properties": object{"type": "Person", "email": 1}}), violation)
		s.fails(s.call("CompareAndSetNodeFields", object{"node_id": "a", "conditions": object{}, "updates": object{"email": 2}}), violation)
		s.fails(s.call("AddEdge", object{"source_id": "b", "target_id": "a", "properties": object{"type": "PAID", "bank": "x", "ref": 1}}), violation)
		s.ask("MATCH (p:Person) SET p.email = 3 - p.email") // a swap, whose final state is sound
		s.ask("MATCH (p:Person) SET p.email = 3 - p.email")
		s.expect("MATCH (n) RETURN count(n), COUNT { ()-->() }", "[[2 1]]")
		stop()
		server.Start()
		s = connect(t, server)
	}
	s.must(s.call("RemoveNode", object{"node_id": "a"}))
	s.ask("MATCH (b) CREATE (:Person {email: 1})-[:PAID {bank: 'x', ref: 1}]->(b), (:Person), (:Person), (:Other {email: 1})")
	s.must(s.call("ClearGraph", object{}))
	s.ask("CREATE (:Person {email: 1})")
	s.ask("DROP CONSTRAINT email")
	s.ask("CREATE (:Person {email: 1})")
	s.refuses("CREATE CONSTRAINT email FOR (p:Person) REQUIRE p.email IS UNIQUE", "ConstraintCreationFailed")
	s.expect("SHOW CONSTRAINTS YIELD type, properties", "[[RELATIONSHIP_UNIQUENESS [bank ref]]]")
}

func TestAViolationNamesItsOperationAndRefusesADump(t *testing.T) {
	_, s := start(t)
	s.ask("CREATE (:Person {id: 'a', email: 1}), (:Person {id: 'b', email: 1})")
	var dump client.Value
	s.must(s.graph.Call(t.Context(), "ToMsgpack", object{}, &dump))
	s.ask("MATCH (b {id: 'b'}) DELETE b")
	s.ask("CREATE CONSTRAINT FOR (p:Person) REQUIRE p.email IS UNIQUE")
	s.fails(s.call("FromMsgpack", object{"msgpack": dump}), violation)

	add := func(id string, email int) object {
		return object{"op": "add_node", "id": id, "properties": object{"type": "Person", "email": email}}
	}
	var answer struct {
		Conflicts []struct {
			Index int `msgpack:"index"`
		} `msgpack:"conflicts"`
	}
	s.must(s.graph.Call(t.Context(), "Transact", object{"operations": []object{add("c", 5), add("d", 1), add("e", 6)}}, &answer))
	if got := fmt.Sprint(answer.Conflicts); got != "[{1}]" {
		t.Errorf("the conflicts are %s", got)
	}
	s.expect("MATCH (n) RETURN n.id", "[[a]]")
}

func TestSchemaCommands(t *testing.T) {
	const create = "CREATE INDEX name FOR (p:Person) ON (p.name)"
	_, s := start(t)
	in := s.begin()
	in.ask(create)
	s.expect("SHOW INDEXES", "[]")
	s.must(in.commit())
	s.expect("SHOW INDEXES YIELD name, state, labelsOrTypes WHERE name = 'name'", "[[name ONLINE [Person]]]")
	s.expect("SHOW VECTOR INDEXES", "[]")
	s.ask("CREATE INDEX other IF NOT EXISTS FOR (p:Person) ON (p.name)")
	s.refuses(create, "EquivalentSchemaRuleAlreadyExists")
	s.refuses("CREATE INDEX FOR (p:Person) ON (p.name)", "Schema.IndexAlreadyExists")
	s.refuses("CREATE INDEX name FOR (p:Person) ON (p.age)", "IndexWithNameAlreadyExists")
	s.refuses("CREATE FULLTEXT INDEX words FOR (p:Person) ON EACH [p.name]", "does not support")
	in = s.begin()
	in.ask("CREATE ()")
	in.refuses("DROP INDEX name", "ForbiddenDueToTransactionType")
	s.ask("DROP INDEX name")
	s.ask("DROP INDEX name IF EXISTS")
	s.refuses("DROP INDEX name", "IndexDropFailed")

	s.ask("CREATE DATABASE `a-b` IF NOT EXISTS")
	s.refuses("CREATE DATABASE `a-b`", "ExistingDatabaseFound")
	s.expect("SHOW DATABASES YIELD name", "[[__commons__] [a-b]]")
	s.ask("DROP DATABASE `a-b`")
	s.refuses("DROP DATABASE `a-b`", "DatabaseNotFound")
}

func TestOneGraphHasTwoViews(t *testing.T) {
	_, s := start(t)
	stored := func(id, want string) {
		t.Helper()
		var properties client.Value
		s.must(s.graph.Call(t.Context(), "GetNodeProperties", object{"node_id": id}, &properties))
		if got := fmt.Sprint(properties.Any()); got != want {
			t.Errorf("%s has %s, want %s", id, got, want)
		}
	}
	s.must(s.call("AddNode", object{"node_id": "a", "properties": object{"type": "Person", "big": uint64(1) << 63}}))
	s.expect("MATCH (n:Person {id: 'a'}) RETURN keys(n), n.big > 0", "[[[big id type] true]]")
	s.ask("MATCH (n {id: 'a'}) SET n.type = 'private' CREATE (n)-[:OWNS {type: 'lease'}]->(:Flat {id: 'f', type: 'loft'})")
	stored("a", "map[:labels:[Person] big:9223372036854775808 id:a type:private]")
	stored("f", "map[:labels:[Flat] id:f type:loft]")
	s.must(s.call("MergeEdge", object{"source_id": "a", "target_id": "f", "properties": object{"type": "OWNS", "since": 3}}))
	s.expect("MATCH (a)-[r]->(f) RETURN labels(a), type(r), properties(r), labels(f)", "[[[Person] OWNS map[since:3 type:lease] [Flat]]]")
	s.refuses("CREATE ({`:labels`: ['X']})", "reserved")
}
