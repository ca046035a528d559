package client_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
)

// follow checks that a subscription brings every version once, up to a node called "end",
// and returns the numbers on the edges it saw.
func follow(t *testing.T, c *client.Client) (wait func() []client.Value) {
	var seen []client.Value
	done := background(func() error {
		var last uint64
		for change, err := range c.Subscribe(t.Context(), 0) {
			if last++; err != nil || change.Version != last {
				return errors.Join(err, fmt.Errorf("got version %d, want %d", change.Version, last))
			}
			for _, effect := range change.Effects {
				if effect.ID == "end" {
					return nil
				} else if effect.Op == "add_edge" {
					seen = append(seen, effect.Properties)
				}
			}
		}
		return errors.New("the subscription ended")
	})
	return func() []client.Value {
		ok(t, c.Graph("").AddNode(t.Context(), "end", nil))
		ok(t, done())
		return seen
	}
}

func TestSubscriptionResumes(t *testing.T) {
	s, c, g := start(t)
	seen, stream := follow(t, c), streamNumbers(t, g)
	for _, end := range []func(){s.Kill, s.Stop} {
		stream.advance(t, 500)
		end()
		s.Start()
	}
	stream.advance(t, 500)
	stream.check(t, g)
	if fmt.Sprint(seen()) != fmt.Sprint(must(g.EdgeProperties(t.Context(), "a", "b"))) {
		t.Error("the subscriber's copy differs from the graph")
	}
}

func TestSubscriptionReportsALongOutageAndGoesOn(t *testing.T) {
	s, c, other := start(t)
	ctx, cancel := context.WithCancel(t.Context())
	g := must(c.EnsureGraph(ctx, "watched"))
	next, stop := iter.Pull2(connect(t, s.Addr, client.WithRetry(0)).Graph("watched").Subscribe(ctx, 0))
	defer stop()
	change, _, _ := next()
	shows(t, change.Effects[0].Encoded, "map[graph_type:Agent op:create_graph]")

	s.Kill()
	_, err, _ := next()
	is(t, err, client.ErrUnavailable)
	s.Start()
	ok(t, other.AddNode(ctx, "elsewhere", nil))
	commit := must(g.Transact(ctx, of(loop("a"), loop("a"), client.AddEmbedding("a", []float32{2}), client.MergeEdge("a", "a", fields{"x": 1}))))
	for errors.Is(err, client.ErrUnavailable) {
		change, err, _ = next()
	}
	shows(t, []any{err, change.Version, change.Graph, change.RequestID}, fmt.Sprint([]any{nil, commit.Version, "watched", commit.RequestID}))
	update := change.Effects[4]
	shows(t, []any{change.Effects[3].Embedding, update.Op, update.Source, update.Target, update.Properties}, "[[2] update_edge a a map[x:1]]")

	cancel()
	_, err, _ = next()
	is(t, err, context.Canceled)
	_, _, more := next()
	shows(t, more, "false")
	for _, err := range c.Subscribe(t.Context(), 99) {
		is(t, err, client.ErrInvalid)
	}
}

func TestPagesOfChanges(t *testing.T) {
	_, c, g := start(t)
	ctx := t.Context()
	var events []client.Event
	var next uint64
	waiting := background(func() (err error) {
		events, next, err = g.WatchEvents(ctx, 0, "Late", longTimeout)
		return err
	})
	ok(t, g.AddNode(ctx, "a", fields{"n": 1})) // not held up by that wait
	ok(t, g.AddNode(ctx, "a", fields{"type": "Late"}))
	ok(t, waiting())
	shows(t, []any{events, next}, "[[{1 UpdateNode a  Late map[n:1] map[type:Late] true true}] 2]")
	shows(t, must(g.Events(ctx, 0, 1)), "[{0 AddNode a   <nil> map[n:1] false true}]")

	page := must(c.Changes(ctx, client.ChangesQuery{Limit: 1}))
	shows(t, []any{len(page.Changes), page.Next, page.Committed, page.LeaderID}, fmt.Sprint([]any{1, 1, 2, must(c.Version(ctx)).LeaderID}))
	shows(t, must(c.Changes(ctx, client.ChangesQuery{After: 2, Wait: time.Minute, Tentative: true, Committed: 1})).Committed, "2")
}
