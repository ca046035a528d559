package client_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/graphd/graphd/client"
)

func of(ops ...client.Op) client.Transaction { return client.Transaction{Ops: ops} }

func TestTransact(t *testing.T) {
	_, c, g := start(t)
	ctx := t.Context()
	before := must(c.Version(ctx))
	first := of(client.AddNode("a", nil), client.AddEdge("a", "b", nil).CreateMissing())
	first.RequestID, first.LeaderID = "mine", before.LeaderID
	shows(t, *must(g.Transact(ctx, first)).Counts, "{1 0 1 1 0}")
	shows(t, must(g.Transact(ctx, first)), "{1 mine <nil> true}")
	is(t, failure(must(c.EnsureGraph(ctx, "other")).Transact(ctx, first)), client.ErrInvalid)

	stale := of(client.AddNode("c", nil))
	stale.Preconditions = []client.Precondition{client.Unchanged("a", before.Version), client.RangeUnchanged("b", "c", before.Version), client.Unchanged("z", 0)}
	_, err := g.Transact(ctx, stale)
	is(t, err, client.ErrConflict)
	conflict, _ := errors.AsType[*client.ConflictError](err)
	shows(t, []any{len(conflict.Conflicts), conflict.Conflicts[0].ID, conflict.Conflicts[1].Type}, "[2 a range_read]")
	shows(t, failure(g.Transact(ctx, of(client.AddNode("c", nil), client.AddEdge("c", "z", nil)))),
		"the transaction did not commit: op 1, add_edge: Target node 'z' not found")
	is(t, failure(g.Transact(ctx, client.Transaction{Ops: stale.Ops, LeaderID: "another"})), client.ErrConflict)
	shows(t, must(g.NodeIDs(ctx)), "[a b]")

	commit := must(g.Transact(ctx, of(client.RemoveNode("b"))))
	version, committed, err := c.CommitStatus(ctx, commit.RequestID, 0)
	shows(t, []any{version, committed, err}, "[3 true <nil>]")
	version, committed, err = c.CommitStatus(ctx, "never sent", 0)
	shows(t, []any{version, committed, err}, "[0 false <nil>]")
}

func TestStaged(t *testing.T) {
	_, c, _ := start(t)
	ctx := t.Context()
	g := must(c.EnsureGraph(ctx, "staged"))
	kept, dropped := must(g.Begin(ctx)), must(g.Begin(ctx))
	for _, op := range []client.Op{
		client.AddNode("a", nil), client.AddNode("b", nil), client.AddEdge("a", "b", nil), client.RemoveEdge("b", "a"),
		client.CompareAndSet("a", nil, fields{"x": 1}), client.AddEmbedding("a", []float32{1}), client.RemoveNode("c"),
	} {
		ok(t, kept.Stage(ctx, op))
	}
	is(t, kept.Stage(ctx, client.MergeNode("a", nil)), client.ErrInvalid)
	ok(t, dropped.Rollback(ctx))
	is(t, failure(dropped.Commit(ctx)), client.ErrNotFound)
	shows(t, must(kept.Commit(ctx)), "true")
	shows(t, must(g.NodePropertiesBatch(ctx, "a", "b")), "[map[x:1] map[]]")
}

func increment(ctx context.Context, g *client.Graph) error {
	return failure(g.Update(ctx, func(tx *client.Tx) error {
		var counter struct{ N int }
		_, err := tx.Node("counter", &counter)
		counter.N++
		tx.Write(client.AddNode("counter", counter))
		return err
	}))
}

func TestUpdateCountsExactlyOverABadNetwork(t *testing.T) {
	s, _, direct := start(t)
	ctx, p, random := t.Context(), newProxy(t, s.Addr), rand.New(rand.NewPCG(1, 2))
	p.with(func() { p.cutEvery = func() int { return 3 + random.IntN(12) } })
	var all errgroup.Group
	for range 4 {
		g := connect(t, p.addr).Graph("")
		all.Go(func() (err error) {
			for i := 0; i < 25 && err == nil; i++ {
				err = increment(ctx, g)
			}
			return err
		})
	}
	ok(t, all.Wait())
	shows(t, must(direct.NodeProperties(ctx, "counter")), "map[N:100]")
}

func TestUpdateRetriesOnlyForWhatItWatched(t *testing.T) {
	_, _, g := start(t)
	ctx, runs := t.Context(), 0
	must(g.Update(ctx, func(tx *client.Tx) error {
		tx.WatchRange("job/", "job0")
		tx.Write(client.AddNode("summary", nil))
		if runs++; runs == 1 {
			return g.AddNode(ctx, "job/1", nil)
		}
		return g.AddNode(ctx, "elsewhere", nil)
	}))
	shows(t, runs, "2")
	is(t, failure(g.Update(ctx, func(tx *client.Tx) error {
		tx.Write(client.AddEdge("no", "ends", nil))
		return nil
	})), client.ErrConflict)
	refusal := errors.New("no")
	is(t, failure(g.Update(ctx, func(tx *client.Tx) error {
		tx.Write(client.RemoveNode("summary"))
		return refusal
	})), refusal)
	shows(t, must(g.HasNode(ctx, "summary")), "true")
}

func TestUpdateRefusesAWriteAfterAReadThatMissedAWrite(t *testing.T) {
	_, _, g := start(t)
	ctx := t.Context()
	ok(t, g.AddNode(ctx, "a", fields{"N": 100}))
	withdraw := func(tx *client.Tx) error {
		var account struct{ N int }
		_, err := tx.Node("a", &account)
		tx.Write(client.MergeNode("a", fields{"N": account.N - 10}))
		return err
	}
	_, err := g.Update(ctx, func(tx *client.Tx) error { return errors.Join(withdraw(tx), withdraw(tx)) })
	is(t, err, client.ErrInvalid)
	mentions(t, err, `wrote node "a", read it`)
	shows(t, must(g.NodeProperties(ctx, "a")), "map[N:100]")

	must(g.Update(ctx, func(tx *client.Tx) error {
		ok(t, withdraw(tx))
		tx.Write(client.MergeNode("a", fields{"paid": true}))
		must(tx.Node("a", nil))
		tx.Write(client.AddEdge("a", "a", nil))
		return nil
	}))
	shows(t, must(g.NodeProperties(ctx, "a")), "map[N:90 paid:true]")
}

func TestOnlyAnEarlierCallMakesACommitRepeated(t *testing.T) {
	s, c, _ := start(t)
	ctx := t.Context()
	p := newProxy(t, s.Addr)
	behind := connect(t, p.addr)
	must(c.EnsureGraph(ctx, "other"))
	must(behind.Version(ctx))
	withLostReply := func(graph string) (commit client.Commit, err error) {
		p.startLosingReplies()
		done := background(func() error {
			commit, err = behind.Graph(graph).Transact(ctx, client.Transaction{Ops: []client.Op{client.AddNode("a", nil)}, RequestID: "mine"})
			return err
		})
		p.cutAfter(1)
		_ = done()
		return commit, err
	}
	shows(t, must(withLostReply("")).Repeated, "false")
	must(behind.Version(ctx))
	shows(t, must(withLostReply("")).Repeated, "true")
	is(t, failure(withLostReply("other")), client.ErrInvalid)
}
