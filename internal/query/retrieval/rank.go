package retrieval

import (
	"bytes"
	"cmp"
	"sync"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
)

// A Hit is a node and how well it did.
type Hit struct {
	Node  graph.Node
	Score float64
}

type nodeOrder func(a, b graph.Node) int

// byID orders by code point, which for UTF-8 is by byte.
func byID(v *graph.View) nodeOrder {
	return func(a, b graph.Node) int { return bytes.Compare(v.ID(a), v.ID(b)) }
}

func byAge(v *graph.View) nodeOrder {
	return func(a, b graph.Node) int { return cmp.Compare(v.NodeAge(a), v.NodeAge(b)) }
}

// A podium keeps the best hits it is offered. It lets twice its limit gather,
// then sorts them and drops half; after that, few offers pass the bar.
type podium struct {
	limit    int // 0 keeps all
	tieBreak nodeOrder
	hits     []Hit
	bar      Hit // the worst that survived the last cut
}

func (p *podium) compare(a, b Hit) int {
	switch {
	case a.Score > b.Score:
		return -1
	case a.Score < b.Score:
		return 1
	}
	return p.tieBreak(a.Node, b.Node)
}

func (p *podium) wants(hit Hit) bool { return p.bar.Node == 0 || p.compare(hit, p.bar) < 0 }

func (p *podium) offer(m *work.Meter, hit Hit) {
	m.Spend(2)
	if p.wants(hit) {
		p.hits = append(p.hits, hit)
		if len(p.hits) == 2*p.limit {
			p.ranking(m)
		}
	}
}

// ranking returns the best hits, best first.
func (p *podium) ranking(m *work.Meter) []Hit {
	work.Sort(m, p.hits, p.compare)
	if p.limit > 0 && len(p.hits) > p.limit {
		p.hits, p.bar = p.hits[:p.limit], p.hits[p.limit-1]
	}
	return p.hits
}

// contest ranks what judge offers for each run of grain numbers in [0, n).
// Runs may be judged at once, each on a podium of its own.
func contest(m *work.Meter, final podium, n, grain int, judge func(m *work.Meter, heat *podium, from, to int)) []Hit {
	var mu sync.Mutex
	m.Split(n, grain, func(m *work.Meter, from, to int) {
		mu.Lock()
		heat := podium{limit: final.limit, tieBreak: final.tieBreak, bar: final.bar}
		mu.Unlock()
		judge(m, &heat, from, to)
		mu.Lock()
		defer mu.Unlock()
		for _, hit := range heat.hits {
			final.offer(m, hit)
		}
	})
	return final.ranking(m)
}

// TopByDegree ranks the nodes in scope by degree and then by id. A limit of 0
// keeps all.
func TopByDegree(m *work.Meter, v *graph.View, scope Scope, d Direction, limit int) []Hit {
	m.Expect(2 * scope.size(v))
	return contest(m, podium{limit: limit, tieBreak: byID(v)}, scope.size(v), nodesPerRun, func(m *work.Meter, heat *podium, from, to int) {
		for n := range scope.nodes(m, v, from, to) {
			scope.offer(m, v, heat, Hit{n, float64(d.Degree(v, n))})
		}
	})
}
