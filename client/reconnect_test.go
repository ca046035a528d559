package client_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// behindProxy returns one graph twice: through a proxy, and directly.
func behindProxy(t *testing.T, options ...client.Option) (p *proxy, g, direct *client.Graph) {
	s, _, direct := start(t)
	p = newProxy(t, s.Addr)
	c := connect(t, p.addr, options...)
	must(c.Version(t.Context())) // or the first transaction would ask, and upset the count of frames
	return p, c.Graph(""), direct
}

// loop is a write that shows how often it was applied.
func loop(id string) client.Op { return client.AddEdge(id, id, nil).CreateMissing() }

func isUnknown(t *testing.T, err error) {
	t.Helper()
	if is(t, err, client.ErrOutcomeUnknown); errors.Is(err, client.ErrUnavailable) {
		t.Fatalf("%q also says that it is safe to send again", err)
	}
}

func TestPlainWritesAreNotSentTwiceButReadsAre(t *testing.T) {
	p, g, direct := behindProxy(t)
	ctx := t.Context()
	p.startLosingReplies()
	write := g.Start("AddNode", fields{"node_id": "a", "properties": fields{"by": "first"}})
	read := g.Start("GetNodeProperties", fields{"node_id": "a"})
	p.await(2)
	ok(t, direct.AddNode(ctx, "a", fields{"by": "second"}))
	p.cutAfter(2)
	isUnknown(t, write.Wait(ctx, nil))
	var properties client.Value
	ok(t, read.Wait(ctx, &properties))
	shows(t, properties, "map[by:second]")
}

func TestTransactionsInDoubtAreResolved(t *testing.T) {
	p, g, direct := behindProxy(t)
	ctx := t.Context()
	for _, id := range []string{"", "chosen"} {
		for name, lose := range map[string]func(){"reply": p.startLosingReplies, "request": p.startHoldingRequests} {
			node, transaction := id+name, of(loop(id+name))
			if id != "" {
				transaction.RequestID = node
			}
			var commit client.Commit
			lose()
			done := background(func() (err error) {
				commit, err = g.Transact(ctx, transaction)
				return err
			})
			late := p.cutAfter(1)
			ok(t, done())
			p.deliverLate(late)
			shows(t, must(direct.OutDegree(ctx, node)), "1")
			var status fields
			ok(t, direct.Call(ctx, "CommitStatus", fields{"request_id": commit.RequestID}, &status))
			shows(t, status["version"], fmt.Sprint(commit.Version))
		}
	}
}

func TestAFailedTransactionStaysFailed(t *testing.T) {
	p, g, direct := behindProxy(t)
	ctx := t.Context()
	p.startHoldingRequests()
	done := background(func() error {
		return failure(g.Transact(ctx, client.Transaction{Ops: []client.Op{client.AddEdge("a", "a", nil)}, RequestID: "chosen"}))
	})
	late := p.cutAfter(1)
	is(t, done(), client.ErrConflict)
	ok(t, direct.AddNode(ctx, "a", nil))
	p.deliverLate(late)
	shows(t, must(direct.EdgeCount(ctx)), "0")
}

func TestAnUnresolvedTransactionGivesItsID(t *testing.T) {
	p, g, direct := behindProxy(t, client.WithRetry(50*time.Millisecond))
	p.startLosingReplies()
	var commit client.Commit
	done := background(func() (err error) {
		commit, err = g.Transact(t.Context(), of(loop("a")))
		return err
	})
	p.with(func() { p.down = true })
	p.cutAfter(1)
	isUnknown(t, done())
	var status fields
	ok(t, direct.Call(t.Context(), "CommitStatus", fields{"request_id": commit.RequestID}, &status))
	shows(t, status["status"], "committed")
}

func TestSettlingNeverReorders(t *testing.T) {
	p, g, direct := behindProxy(t, client.WithExactlyOnce())
	var outcomes []error
	producer := g.Producer(t.Context(), client.ProducerOptions{OnOutcome: func(o client.Outcome) { outcomes = append(outcomes, o.Err) }})
	p.startLosingReplies()
	ok(t, producer.Send(client.AddEdge("a", "a", nil))) // fails now, but would not after the next
	ok(t, producer.Send(client.AddNode("a", nil)))
	p.await(2)
	p.startHoldingRequests()
	ok(t, producer.Send(client.AddEdge("a", "a", fields{"n": 2})))
	p.cutAfter(3)
	ok(t, producer.Close())
	is(t, outcomes[0], client.ErrUnavailable)
	ok(t, errors.Join(outcomes[1:]...))
	shows(t, must(direct.Edges(t.Context())), "[{a a map[n:2]}]")
}

func TestRequestsWaitForARestart(t *testing.T) {
	s, _, g := start(t)
	ctx := t.Context()
	hasty := connect(t, s.Addr, client.WithRetry(0)).Graph("")
	s.Stop()
	is(t, failure(hasty.NodeCount(ctx)), client.ErrUnavailable) // by now it knows that the connection is gone
	err := hasty.AddNode(ctx, "hasty", nil)
	shows(t, []bool{errors.Is(err, client.ErrUnavailable), errors.Is(err, client.ErrOutcomeUnknown)}, "[true false]")
	brief, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
	defer cancel()
	is(t, failure(g.NodeCount(brief)), context.DeadlineExceeded)

	waiting := g.Start("AddNode", fields{"node_id": "waited", "properties": fields{}})
	given := g.Start("AddNode", fields{"node_id": "given up", "properties": fields{}})
	shows(t, given.Wait(brief, nil), "context deadline exceeded")
	s.Start()
	ok(t, waiting.Wait(ctx, nil))
	shows(t, must(g.NodeIDs(ctx)), "[waited]")
	shows(t, must(hasty.NodeIDs(ctx)), "[waited]")

	s.Kill()
	s.Flags = []string{"--auth-secret", "another"}
	s.Start()
	is(t, failure(g.NodeCount(ctx)), client.ErrUnauthenticated)
}

// scripted is a single server whose reply to each request is script's. It waits for
// batch requests on the first connection, so that they are all in flight together.
func scripted(t *testing.T, batch int, script func(node string, id uint64) []byte) *client.Graph {
	var mu sync.Mutex
	return connect(t, listen(t, func(conn net.Conn) {
		var replies []byte
		for {
			frame, err := readFrame(conn)
			var r wire.Request
			if err != nil || r.Parse(frame[wire.HeaderSize:]) != nil {
				return
			}
			if string(r.Method) == "ClusterStatus" {
				_, _ = conn.Write(wire.Reply{ID: r.ID, Result: []byte{0x80}}.Append(nil))
				continue
			}
			node, _ := mp.AsStr(mp.Field(r.Params, "node_id"))
			mu.Lock()
			replies, batch = append(replies, script(string(node), r.ID)...), batch-1
			ready := batch <= 0
			if mu.Unlock(); ready {
				_, _ = conn.Write(replies)
				replies = nil
			}
		}
	})).Graph("")
}

func reply(id uint64, code wire.Code) []byte {
	if code == "" {
		return wire.Reply{ID: id, Result: []byte("\xa2ok")}.Append(nil)
	}
	return wire.Reply{ID: id, Err: wire.Errorf(code, "%s", code)}.Append(nil)
}

func TestRefusedWritesGoAgainInOrder(t *testing.T) {
	t.Parallel()
	codes := map[string][]wire.Code{
		"overtaken": {wire.Unavailable}, "taken": {""}, "again": {wire.Unavailable, ""}, "broken": {wire.Unavailable, wire.Unavailable},
	}
	arrived := make(chan string, 10)
	g := scripted(t, len(codes), func(node string, id uint64) []byte {
		code := codes[node][0]
		codes[node] = codes[node][1:]
		arrived <- node
		return reply(id, code)
	})
	var writes []*client.Pending
	for node := range strings.FieldsSeq("overtaken taken again broken") {
		writes = append(writes, g.Start("RemoveNode", fields{"node_id": node}))
	}
	for i, want := range []error{client.ErrUnavailable, nil, nil, client.ErrUnavailable} {
		is(t, writes[i].Wait(t.Context(), nil), want)
	}
	var order []string
	for len(arrived) > 0 {
		order = append(order, <-arrived)
	}
	shows(t, order, "[overtaken taken again broken again broken]")
}

func TestAnswersThatLackARefusedWriteAreAskedAgain(t *testing.T) {
	t.Parallel()
	firstTime := map[string]wire.Code{"write": wire.Unavailable, "dependent write": wire.NotFound, "read": wire.NotFound}
	g := scripted(t, len(firstTime), func(node string, id uint64) []byte {
		defer delete(firstTime, node)
		return reply(id, firstTime[node])
	})
	for _, request := range []*client.Pending{
		g.Start("AddNode", fields{"node_id": "write"}),
		g.Start("AddEmbedding", fields{"node_id": "dependent write"}),
		g.Start("InDegree", fields{"node_id": "read"}),
	} {
		ok(t, request.Wait(t.Context(), nil))
	}
}

func TestStrangeReplies(t *testing.T) {
	t.Parallel()
	g := scripted(t, 0, func(node string, id uint64) []byte {
		return map[string][]byte{
			"no id": reply(0, wire.TooLarge), "wrong id": reply(id+1, ""), "fine": reply(id, ""), "new code": reply(id, "novel"),
			"false length": []byte("\x00\x00\x00\x05\xdd\xff\xff\xff\xff"), "http": []byte("HTTP/1.1 400 Bad Request\r\n"),
		}[node]
	})
	ctx := t.Context()
	is(t, g.RemoveNode(ctx, "no id"), client.ErrTooLarge)
	is(t, g.RemoveNode(ctx, "new code"), &client.Error{Code: "novel"})
	for _, node := range []string{"wrong id", "false length", "http"} {
		isUnknown(t, g.RemoveNode(ctx, node))
		ok(t, g.RemoveNode(ctx, "fine"))
	}
}
