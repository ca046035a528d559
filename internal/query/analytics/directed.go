package analytics

import (
	"slices"

	"github.com/graphd/graphd/internal/query/work"
)

// TopologicalOrder returns the nodes so that every edge points forward, or
// false if there is a cycle.
func (g *Graph) TopologicalOrder(m *work.Budget) (order []int32, acyclic bool) {
	successors := g.successors(m)
	waitingFor := g.tally(m, g.Targets)
	order = make([]int32, 0, g.N)
	for n, count := range waitingFor {
		m.Spend(1)
		if count == 0 {
			order = append(order, int32(n))
		}
	}
	for i := 0; i < len(order); i++ {
		m.Spend(1)
		for _, next := range successors.Of(order[i]) {
			m.Spend(2)
			waitingFor[next]--
			if waitingFor[next] == 0 {
				order = append(order, next)
			}
		}
	}
	return order, len(order) == g.N
}

// A descent is a depth-first search that holds its own stack.
type descent struct {
	successors Lists
	next       []uint32 // by node: the position of its first edge not yet taken
	path       []int32
}

func (g *Graph) newDescent(m *work.Budget) *descent {
	successors := g.successors(m)
	return &descent{successors: successors, next: slices.Clone(successors.start)}
}

// step takes the next edge from the deepest node. If there is none it leaves
// that node, and returns false.
func (d *descent) step(m *work.Budget) (from, to int32, found bool) {
	m.Spend(4)
	from = d.path[len(d.path)-1]
	at := d.next[from]
	if at == d.successors.start[from+1] {
		d.path = d.path[:len(d.path)-1]
		return from, 0, false
	}
	d.next[from]++
	return from, d.successors.items[at], true
}

// Cycle returns the first cycle that a depth-first search meets, with its first
// node again at the end, or nil.
func (g *Graph) Cycle(m *work.Budget) []int32 {
	const unseen, onPath, left = 0, 1, 2
	d := g.newDescent(m)
	state := make([]uint8, g.N)
	for root := range int32(g.N) {
		m.Spend(1)
		if state[root] == unseen {
			state[root] = onPath
			d.path = append(d.path, root)
		}
		for len(d.path) > 0 {
			switch from, to, found := d.step(m); {
			case !found:
				state[from] = left
			case state[to] == unseen:
				state[to] = onPath
				d.path = append(d.path, to)
			case state[to] == onPath:
				return append(d.path[slices.Index(d.path, to):], to)
			}
		}
	}
	return nil
}

// StrongComponents returns the strongly connected components, by Tarjan's method.
func (g *Graph) StrongComponents(m *work.Budget) Lists {
	const placed = -1
	var (
		d       = g.newDescent(m)
		visit   = make([]int32, g.N) // when each was reached, from 1; or placed
		low     = make([]int32, g.N) // the earliest visit it is known to reach
		labels  = make([]int32, g.N)
		waiting []int32 // reached and not yet placed
		clock   int32
	)
	enter := func(n int32) {
		clock++
		visit[n], low[n] = clock, clock
		d.path = append(d.path, n)
		waiting = append(waiting, n)
	}
	for root := range int32(g.N) {
		m.Spend(1)
		if visit[root] == 0 {
			enter(root)
		}
		for len(d.path) > 0 {
			switch from, to, found := d.step(m); {
			case found && visit[to] == 0:
				enter(to)
			case found && visit[to] != placed:
				low[from] = min(low[from], visit[to])
			case found:
			case low[from] < visit[from]:
				parent := d.path[len(d.path)-1]
				low[parent] = min(low[parent], low[from])
			default:
				for visit[from] != placed {
					m.Spend(2)
					member := waiting[len(waiting)-1]
					waiting = waiting[:len(waiting)-1]
					visit[member] = placed
					labels[member] = from
				}
			}
		}
	}
	return partition(m, labels)
}
