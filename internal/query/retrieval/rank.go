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

// A topK keeps the best hits it is offered. It lets twice its limit gather,
// then sorts them and drops half; after that, few offers pass the threshold.
type topK struct {
	limit     int // 0 keeps all
	tieBreak  nodeOrder
	hits      []Hit
	threshold Hit // the worst that survived the last cut
}

func (p *topK) compare(a, b Hit) int {
	switch {
	case a.Score > b.Score:
		return -1
	case a.Score < b.Score:
		return 1
	}
	return p.tieBreak(a.Node, b.Node)
}

func (p *topK) wants(hit Hit) bool { return p.threshold.Node == 0 || p.compare(hit, p.threshold) < 0 }

func (p *topK) offer(m *work.Budget, hit Hit) {
	m.Spend(2)
	if p.wants(hit) {
		if len(p.hits) == cap(p.hits) && len(p.hits) > nodesPerRun {
			m.Hold(bytesPerHit * len(p.hits) / 4) // the list is about to grow by a quarter
		}
		p.hits = append(p.hits, hit)
		if len(p.hits) == 2*p.limit {
			p.ranking(m)
		}
	}
}

// ranking returns the best hits, best first.
func (p *topK) ranking(m *work.Budget) []Hit {
	work.Sort(m, p.hits, p.compare)
	if p.limit > 0 && len(p.hits) > p.limit {
		p.hits, p.threshold = p.hits[:p.limit], p.hits[p.limit-1]
	}
	return p.hits
}

// parallelTopK ranks what score offers for each run of grain numbers in [0, n).
// Runs may be scored at once, each on a topK of its own.
func parallelTopK(m *work.Budget, final topK, n, grain int, score func(m *work.Budget, partial *topK, from, to int)) []Hit {
	var mu sync.Mutex
	m.Split(n, grain, func(m *work.Budget, from, to int) {
		mu.Lock()
		partial := topK{limit: final.limit, tieBreak: final.tieBreak, threshold: final.threshold}
		mu.Unlock()
		score(m, &partial, from, to)
		mu.Lock()
		defer mu.Unlock()
		for _, hit := range partial.hits {
			final.offer(m, hit)
		}
	})
	return final.ranking(m)
}

// TopByDegree ranks the nodes in scope by degree and then by id. A limit of 0
// keeps all.
func TopByDegree(m *work.Budget, v *graph.View, scope Scope, d Direction, limit int) []Hit {
	m.Expect(2 * scope.size(v))
	return parallelTopK(m, topK{limit: limit, tieBreak: byID(v)}, scope.size(v), nodesPerRun, func(m *work.Budget, partial *topK, from, to int) {
		for n := range scope.nodes(m, v, from, to) {
			scope.offer(m, v, partial, Hit{n, float64(d.Degree(v, n))})
		}
	})
}
