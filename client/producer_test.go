package client_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestProducerReportsEachOutcomeInOrder(t *testing.T) {
	_, _, g := start(t)
	var got []string
	p := g.Producer(t.Context(), client.ProducerOptions{Window: 2, OnOutcome: func(o client.Outcome) {
		got = append(got, fmt.Sprint(o.Index, " ", o.Op, " ", o.Yes, " ", o.Err))
	}})
	claim := client.CompareAndSet("a", fields{"owner": nil}, fields{"owner": 1})
	for _, op := range []client.Op{client.AddNode("a", nil), client.AddEdge("a", "b", nil), claim, claim, client.Atomic(loop("b"), loop("c"))} {
		ok(t, p.Send(op))
		is(t, p.Send(client.AddNode("a", func() {})), client.ErrInvalid)
	}
	ok(t, p.Flush())
	shows(t, got, `[0 add_node "a" true <nil> 1 add_edge "a" -> "b" false Target node 'b' not found 2 cas "a" true <nil> 3 cas "a" false <nil> 4 transaction of 2 ops true <nil>]`)
	ok(t, p.Close())
	is(t, p.Send(claim), client.ErrClosed)

	p = g.Producer(t.Context(), client.ProducerOptions{})
	ok(t, p.Send(client.AddEdge("a", "z", nil)))
	shows(t, p.Flush(), `op 0, add_edge "a" -> "z": Target node 'z' not found`)
	is(t, p.Send(claim), client.ErrNotFound)
	is(t, p.Close(), client.ErrNotFound)
}

func TestProducerStopsAtItsWindow(t *testing.T) {
	proxy, g, _ := behindProxy(t)
	for want, properties := range map[int]any{10: nil, 4: make([]byte, 4<<20)} {
		ctx, cancel := context.WithCancel(t.Context())
		unknown := 0
		p := g.Producer(ctx, client.ProducerOptions{Window: 10, OnOutcome: func(o client.Outcome) {
			if errors.Is(o.Err, client.ErrOutcomeUnknown) {
				unknown++
			}
		}})
		proxy.startHoldingRequests()
		done := background(func() (err error) {
			for err == nil {
				err = p.Send(client.AddNode("a", properties))
			}
			return err
		})
		proxy.await(want)
		cancel()
		is(t, done(), context.Canceled)
		ok(t, p.Close())
		shows(t, []int{unknown, len(proxy.cutAfter(want))}, fmt.Sprint([]int{want, want}))
		must(g.NodeCount(t.Context()))
	}
}

func TestProducerStopsAtTheMemoryLimit(t *testing.T) {
	_, _, g := start(t, "--max-memory", "64MiB")
	const window = 64
	failures := 0
	p := g.Producer(t.Context(), client.ProducerOptions{Window: window, OnOutcome: func(o client.Outcome) {
		if o.Err != nil {
			failures++
		}
	}})
	properties := fields{"text": make([]byte, 16<<10)}
	var err error
	for i := 0; i < 20_000 && err == nil; i++ {
		err = p.Send(client.AddNode(fmt.Sprint(i), properties))
	}
	is(t, p.Close(), client.ErrMemoryLimit)
	is(t, err, client.ErrMemoryLimit)
	if failures == 0 || failures > window {
		t.Errorf("%d ops failed, with a window of %d", failures, window)
	}
}

// A numbered stream writes edges that say when they were sent, until it is stopped.
type numbered struct {
	outcomes []error
	reported atomic.Int64
	stopping atomic.Bool
	done     func() error
}

func streamNumbers(t *testing.T, g *client.Graph) *numbered {
	n := &numbered{}
	p := g.Producer(t.Context(), client.ProducerOptions{Window: 64, OnOutcome: func(o client.Outcome) {
		n.outcomes = append(n.outcomes, o.Err)
		n.reported.Add(1)
	}})
	n.done = background(func() (err error) {
		for i := 0; err == nil && !n.stopping.Load(); i++ {
			err = p.Send(client.AddEdge("a", "b", i).CreateMissing())
		}
		return errors.Join(err, p.Close())
	})
	return n
}

func (n *numbered) advance(t *testing.T, by int64) {
	t.Helper()
	target := n.reported.Load() + by
	testserver.Eventually(t, "more writes are answered", func() bool { return n.reported.Load() >= target })
}

// check holds every outcome against the graph, and counts the failures.
func (n *numbered) check(t *testing.T, g *client.Graph) (unknown, refused int) {
	t.Helper()
	n.stopping.Store(true)
	ok(t, n.done())
	stored, last := map[int]bool{}, -1
	for _, properties := range must(g.EdgeProperties(t.Context(), "a", "b")) {
		i := int(properties.Any().(int64))
		if i <= last {
			t.Fatalf("write %d took effect after write %d", i, last)
		}
		stored[i], last = true, i
	}
	for i, err := range n.outcomes {
		switch {
		case errors.Is(err, client.ErrOutcomeUnknown):
			unknown++
		case stored[i] != (err == nil):
			t.Fatalf("write %d ended with %v, but stored is %v", i, err, stored[i])
		case err != nil:
			refused++
		}
	}
	return unknown, refused
}

func TestProducerTellsTheTruthAcrossRestarts(t *testing.T) {
	s, c, _ := start(t)
	plain, exact := must(c.EnsureGraph(t.Context(), "plain")), must(connect(t, s.Addr, client.WithExactlyOnce()).EnsureGraph(t.Context(), "exact"))
	streams := []*numbered{streamNumbers(t, plain), streamNumbers(t, exact)}
	for _, end := range []func(){s.Kill, s.Stop, s.Kill, nil} {
		for _, stream := range streams {
			stream.advance(t, 300)
		}
		if end != nil {
			end()
			s.Start()
		}
	}
	streams[0].check(t, plain)
	unknown, refused := streams[1].check(t, exact)
	shows(t, []int{unknown, refused}, "[0 0]")
}

func TestExactlyOnceOverABadNetwork(t *testing.T) {
	p, g, direct := behindProxy(t, client.WithExactlyOnce())
	random := rand.New(rand.NewPCG(3, 4))
	p.with(func() { p.cutEvery = func() int { return 1 + random.IntN(300) } })
	p.cutAfter(0)
	stream := streamNumbers(t, g)
	stream.advance(t, 2000)
	unknown, refused := stream.check(t, direct)
	shows(t, []int{unknown, refused}, "[0 0]")
}

func BenchmarkProducer(b *testing.B) {
	s := testserver.Start(b)
	for name, options := range map[string][]client.Option{"plain": nil, "exactly-once": {client.WithExactlyOnce()}} {
		b.Run(name, func(b *testing.B) {
			g := must(connect(b, s.Addr, options...).EnsureGraph(b.Context(), name))
			ok(b, g.Clear(b.Context()))
			p, properties := g.Producer(b.Context(), client.ProducerOptions{}), fields{"type": "Thing", "name": "a thing", "weight": 0.5}
			b.ReportAllocs()
			b.ResetTimer()
			for i := range b.N {
				if err := p.Send(client.AddNode(fmt.Sprint(i), properties)); err != nil {
					b.Fatal(err)
				}
			}
			ok(b, p.Close())
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "writes/s")
		})
	}
}
