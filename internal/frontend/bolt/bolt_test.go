package bolt

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func TestNegotiation(t *testing.T) {
	for offers, want := range map[[4][4]byte]version{
		{{0, 0, 1, 0xFF}, {0, 8, 8, 5}, {0, 2, 4, 4}, {0, 0, 0, 3}}: bolt54,
		{{0, 2, 4, 4}, {0, 0, 1, 4}}:                                bolt44,
		{{0, 0, 4, 4}, {0, 0, 0, 5}}:                                bolt44,
		{{0, 1, 2, 5}}:                                              0x0502,
		{{0, 2, 8, 5}, {0, 0, 0, 5}}:                                bolt50,
		{{0, 9, 0, 6}, {0, 3, 3, 4}, {0, 0, 0, 3}}:                  0,
	} {
		if got := negotiate(offers); got != want {
			t.Errorf("%v gave %04x; want %04x", offers, got, want)
		}
	}
	r := newRig(t)
	c := r.dial().send(greeting(0x0300))
	if got := c.read(4); !bytes.Equal(got, make([]byte, 4)) {
		t.Errorf("no match gave %v", got)
	}
	c.expectHangUp()
	if page, _ := io.ReadAll(r.dial().send([]byte("GET / HTTP/1.1\r\n\r\n"))); !strings.Contains(string(page), "--http-addr") {
		t.Errorf("HTTP got %q", page)
	}
}

func TestLogin(t *testing.T) {
	r := newRig(t)
	old := login("second")
	r.greet(bolt44).send(message(tagHello, old)).expect("SUCCESS server:Neo4j/5.26.0 connection_id:bolt- !patch_bolt")
	old["patch_bolt"] = []string{"other", "utc"}
	r.greet(bolt44).send(message(tagHello, old)).expect("SUCCESS patch_bolt:[utc]")
	r.greet(bolt50).send(message(tagHello, old), logonMessage).expect("SUCCESS !patch_bolt", "FAILURE 0x6A")

	for _, token := range []object{login("wrong"), login(""), {"scheme": "none"}, {"scheme": "basic", "principal": "root", "credentials": "first"}} {
		c := r.greet(bolt54).send(helloMessage, message(tagLogon, token), run("three", nil))
		c.expect("SUCCESS", "FAILURE Security.Unauthorized")
		c.expectHangUp()
		r.greet(bolt44).send(message(tagHello, token)).expect("FAILURE Security.Unauthorized")
	}
	for _, early := range [][]byte{run("three", nil), resetMessage, helloMessage, message(tagLogon, login(strings.Repeat("x", freeMessage)))} {
		c := r.connect().send(message(tagLogoff), early)
		c.expect("SUCCESS", "FAILURE Request.Invalid")
		c.expectHangUp()
	}
	if calls, failures := r.callsOf("Cypher"), r.Metrics.AuthFailures.Load(); len(calls) > 0 || failures != 8 {
		t.Errorf("%d statements ran, and %d failures were counted", len(calls), failures)
	}
	r.connect().send(message(tagLogoff), logonMessage, message(tagTelemetry, 1), run("three", nil)).expect("SUCCESS", "SUCCESS", "SUCCESS", "fields:[n]")

	single := newRig(t, func(o *Options) { o.SecondSecret = "" })
	single.greet(bolt44).send(message(tagHello, login(""))).expect("FAILURE Unauthorized")
	open := newRig(t, func(o *Options) { o.Secret = "" })
	open.greet(bolt44).send(message(tagHello, object{"scheme": "none"})).expect("SUCCESS")
}

func TestPullAndDiscard(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	c.send(run("three", object{"mode": "r", "tx_timeout": 70}), pull(2)).expect("fields:[n] t_first !qid", "RECORD [1]", "RECORD [2]", "has_more:true")
	c.send(pull(1)).expect("RECORD [3]", "type:r db:home bookmark:graphd:4 t_last !has_more !stats")
	if got := fmt.Sprint(r.callsOf("Cypher")[0].params); got != "map[parameters:map[] query:three read_only:true timeout_ms:70 typed:true]" {
		t.Errorf("the request was %s", got)
	}
	c.send(run("three", nil), message(tagDiscard, object{"n": 2}), pull(all)).expect("fields", "has_more", "RECORD [3]", "type:r")
	c.send(run("write", nil), message(tagDiscard, object{"n": all})).expect("fields:[]", "type:w nodes-created:2 contains-updates:true")
}

func TestSeveralResultsAreOpenInATransaction(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	c.send(beginMessage, run("three", nil), pull(1), message(tagRun, "echo", object{"x": "y"}, nil), run("three", nil))
	c.expect("SUCCESS", "qid:0", "RECORD [1]", "has_more", "qid:1", "qid:2")
	c.send(message(tagPull, object{"n": all, "qid": 0}), pull(1)).expect("RECORD [2]", "RECORD [3]", "type:r !bookmark", "RECORD [1]", "has_more")
	c.send(message(tagPull, object{"n": all, "qid": 1}), commitMessage).expect("RECORD x:y", "type:r", "bookmark:graphd:9")
	if commit := r.callsOf("CypherCommit")[0].params; commit["txn_id"] != "t1" || commit["request_id"] == nil {
		t.Errorf("the commit was %v", commit)
	}
	c.send(beginMessage, bytes.Repeat(run("three", nil), maxOpenResults+1))
	c.expect(slices.Repeat([]string{"SUCCESS"}, maxOpenResults+1)...)
	c.expect("FAILURE results open")
	r.awaitCalls("CypherRollback", 1)
}

func TestNotificationsAreFiltered(t *testing.T) {
	r := newRig(t)
	r.answer("noisy", object{"type": "r", "plan": object{"operatorType": "Scan"}, "notifications": []object{
		{"title": "label", "severity": "WARNING", "category": "UNRECOGNIZED"}, {"title": "product", "severity": "INFORMATION", "category": "PERFORMANCE"},
	}})
	c := r.greet(bolt54).send(message(tagHello, object{"notifications_minimum_severity": "OFF"}), logonMessage)
	c.expect("SUCCESS", "SUCCESS")
	for want, extra := range map[string]object{
		"operatorType:Scan !notifications": nil,
		"label !product":                   {"notifications_minimum_severity": "WARNING"},
		"!label product":                   {"notifications_minimum_severity": "INFORMATION", "notifications_disabled_categories": []string{"UNRECOGNIZED"}},
	} {
		c.send(run("noisy", extra), pull(all)).expect("fields:[]", want)
	}
}

func TestDatabases(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	check := func(db, wantGraph string) {
		t.Helper()
		c.send(run("write", object{"db": db}), pull(all)).expect("SUCCESS", "SUCCESS")
		calls := r.callsOf("Cypher")
		if last := calls[len(calls)-1]; last.graph != wantGraph || (last.params["system"] == true) != (db == "SYSTEM") {
			t.Errorf("%q ran on %s with %v", db, last.graph, last.params)
		}
	}
	for db, graph := range map[string]string{"": "home", "neo4j": "home", "Neo4J": "home", "SYSTEM": "home", "films": "films"} {
		check(db, graph)
	}
	route := func(address, db any) []byte {
		return message(tagRoute, object{"address": address}, []string{}, object{"db": db})
	}
	c.send(route("db.example:1", nil)).expect("db:home ttl:300 role:WRITE role:READ role:ROUTE addresses:[db.example:1]")
	c.send(route("[::1]", "neo4j")).expect("db:neo4j addresses:[[::1]:7687]")
	c.send(route(nil, "system")).expect("db:system " + c.RemoteAddr().String())
	c.send(route(nil, "absent"), resetMessage).expect("FAILURE DatabaseNotFound", "SUCCESS")
	r.answer("NodeCount", 0)
	check("neo4j", "neo4j")
}

func TestAFailureEndsTheTransactionAndIgnoresTheRest(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	c.send(beginMessage, run("nonsense", nil), pull(all), commitMessage, resetMessage, run("write", nil), pull(all))
	c.expect("SUCCESS", "FAILURE code:Neo.ClientError.Statement.SyntaxError message:no:", "IGNORED", "IGNORED", "SUCCESS", "SUCCESS !qid", "bookmark")
	for i, mistake := range [][]byte{
		beginMessage, pull(1), pull(0), message(tagLogoff), message(0x55), message(tagRun, 1, nil, nil), message(tagRun, "three"),
		[]byte("\x00\x03\xB1\x10\xC4\x00\x00"), message(tagRun, "echo", object{"x": make([]byte, 2<<20)}, nil),
	} {
		c.send(beginMessage, mistake, commitMessage, resetMessage).expect("SUCCESS", "FAILURE Request.Invalid", "IGNORED", "SUCCESS")
		r.awaitCalls("CypherRollback", i+1)
	}
	for _, mistake := range [][]byte{commitMessage, rollbackMessage, run("three", object{"mode": "x"}), run("three", object{"tx_timeout": "1"}), run("three", object{"imp_user": "x"})} {
		c.send(mistake, resetMessage).expect("FAILURE ClientError", "SUCCESS")
	}
	if calls := r.callsOf("CypherCommit"); len(calls) > 0 {
		t.Errorf("%d commits were sent", len(calls))
	}
}

func TestOnlyWhatWroteNothingIsTransient(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	for _, code := range wire.Codes {
		r.answer("fails", wire.Errorf(code, "it failed"))
		want := "!TransientError"
		switch code {
		case wire.Busy, wire.MemoryLimit, wire.Unavailable:
			want = "TransientError"
		case wire.OutcomeUnknown:
			want = codeCommitFailed
		}
		c.send(run("fails", nil), resetMessage).expect("FAILURE code:Neo. "+want, "SUCCESS")
	}
	r.answer("fails", wire.Errorf(wire.OutcomeUnknown, "the leader fell"))
	c.send(run("fails", object{"mode": "r"}), resetMessage).expect("TransientError", "SUCCESS")
	c.send(beginMessage, run("fails", nil), resetMessage).expect("SUCCESS", "TransientError", "SUCCESS")
}

func TestALostCommitIsSettled(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	r.answer("CypherCommit", wire.Errorf(wire.OutcomeUnknown, "the leader fell"))
	for want, status := range map[string]any{
		"SUCCESS bookmark:graphd:6":   object{"status": "committed", "version": 6},
		"FAILURE TransientError":      object{"status": "id_not_found"},
		"FAILURE " + codeCommitFailed: object{"status": "log_truncated"},
		codeCommitFailed:              wire.Errorf(wire.Unavailable, "no leader"),
	} {
		r.on("CommitStatus", func(c call) any {
			commits := r.callsOf("CypherCommit")
			if c.params["request_id"] != commits[len(commits)-1].params["request_id"] || fmt.Sprint(c.params["min_version"]) != "0" {
				return wire.Errorf(wire.Invalid, "a future version")
			}
			return status
		})
		c.send(beginMessage, run("write", nil), commitMessage, resetMessage).expect("SUCCESS", "SUCCESS", want, "SUCCESS")
	}
	if first := r.callsOf("CommitStatus")[0].params; fmt.Sprint(first["min_version"]) != "5" {
		t.Errorf("the first question was %v", first)
	}
	if commits := r.callsOf("CypherCommit"); commits[0].params["request_id"] == commits[1].params["request_id"] {
		t.Error("two commits have one request id")
	}
	c.send(beginMessage, run("three", nil), commitMessage).expect("SUCCESS", "SUCCESS", "TransientError")
}

func TestResetInterruptsAStatement(t *testing.T) {
	r := newRig(t)
	c := r.connect().send(beginMessage, run("endless", nil), pull(all))
	r.awaitCalls("Cypher", 1)
	c.send(chunked(1, tagReset), run("write", nil), pull(all)).expect("SUCCESS", "FAILURE "+codeTerminated, "IGNORED", "SUCCESS", "SUCCESS", "type:w")
	c.send(run("endless", nil), resetMessage).expect("FAILURE "+codeTerminated, "SUCCESS")
	r.awaitCalls("CypherRollback", 1)
}

func TestALongStatementLeavesTheConnectionUsable(t *testing.T) {
	r := newRig(t)
	finish := make(chan bool)
	r.on("long", func(c call) any {
		<-finish
		return object{"type": fmt.Sprint(c.ctx.Err())}
	})
	c := r.connect()
	for range 2 {
		c.send(beginMessage, run("long", nil), pull(all)).expect("SUCCESS") // which only the lookahead can have sent
		finish <- true
		c.expect("qid:0", "type:<nil>")
		c.send(rollbackMessage).expect("SUCCESS")
	}
}

func TestLeavingRollsBack(t *testing.T) {
	r := newRig(t)
	for i, last := range [][]byte{run("three", nil), run("endless", nil), message(tagGoodbye)} {
		c := r.connect().send(beginMessage)
		c.expect("SUCCESS")
		c.send(last).Close()
		r.awaitCalls("CypherRollback", i+1)
	}
	testserver.Eventually(t, "the server is idle", func() bool { return r.Idle() > 0 && r.Metrics.Connections.Load() == 0 })
}

var conversation = slices.Concat(
	greeting(bolt54), helloMessage, logonMessage, []byte{0, 0}, beginMessage,
	chunked(5, tagRun, "echo", object{"x": []any{1, "two"}}, nil), pull(all), commitMessage, message(tagGoodbye),
)

// pipe connects without a socket, so that each write is one read.
func (r *rig) pipe() *client {
	near, far := net.Pipe()
	r.admit(far)
	return &client{near, r.t}
}

func TestAConversationMayBeSplitAtAnyByte(t *testing.T) {
	r := newRig(t)
	for cut := range conversation {
		c := r.pipe()
		go func() {
			_, _ = c.Write(conversation[:cut]) // a failure shows in the replies
			_, _ = c.Write(conversation[cut:])
		}()
		c.read(4)
		c.expect("server:", "SUCCESS", "SUCCESS", "fields:[p]", "RECORD x:[1 two]", "type:r", "bookmark")
		c.expectHangUp()
	}
}

func FuzzConversation(f *testing.F) {
	r := newRig(f)
	opening := slices.Concat(greeting(bolt54), helloMessage, logonMessage)
	f.Add(conversation[len(opening):])
	f.Add(slices.Concat(message(tagRoute, nil, nil, object{"db": "neo4j"}), run("three", object{"mode": "r"}), pull(1), resetMessage))
	f.Fuzz(func(t *testing.T, messages []byte) {
		c := r.pipe()
		go func() {
			_, _ = c.Write(slices.Concat(opening, messages)) // the server may hang up
			c.Close()
		}()
		_, _ = io.Copy(io.Discard, c)
		for r.Idle() == 0 {
			runtime.Gosched()
		}
		if !r.largeMessages.TryAcquire(8 * int64(r.MaxMessage)) {
			t.Fatal("a reservation was not given back")
		}
		r.largeMessages.Release(8 * int64(r.MaxMessage))
		r.mu.Lock()
		r.calls = nil
		r.mu.Unlock()
	})
}
