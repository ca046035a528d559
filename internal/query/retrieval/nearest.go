package retrieval

import (
	"math"

	"github.com/viterin/vek/vek32"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
)

const (
	floatsPerRun  = 256 << 10
	floatsPerStep = 16
	// Outside these norms, a float32 product could overflow or lose its digits.
	smallestNorm, largestNorm = 1e-25, 1e35
)

// Nearest returns the count nodes in scope whose embeddings have the highest
// cosine with query, which has the graph's dimension and is not all zeros.
func Nearest(m *work.Budget, v *graph.View, scope Scope, query []float32, count int) []Hit {
	if count == 0 {
		return nil
	}
	steps := 4 + len(query)/floatsPerStep
	top := topK{limit: count, tieBreak: byAge(v)}
	candidates := scope.list
	if !scope.listed {
		m.Expect(steps * v.EmbeddingCount())
		candidates = nil
		for _, hit := range nearestRoughly(m, v, scope, query, top, steps) {
			candidates = append(candidates, hit.Node)
		}
	}
	// In float64, the scores do not depend on the processor's kernel.
	for _, n := range candidates {
		if vector := v.Embedding(n); vector != nil {
			m.Spend(len(vector))
			top.offer(m, Hit{n, cosine(query, vector)})
		}
	}
	return top.ranking(m)
}

// nearestRoughly goes through every embedding in float32, with SIMD.
func nearestRoughly(m *work.Budget, v *graph.View, scope Scope, query []float32, top topK, steps int) []Hit {
	unit := make([]float32, len(query))
	length := math.Sqrt(dot(query, query))
	for i, x := range query {
		unit[i] = float32(float64(x) / length)
	}
	// Some to spare, for near ties that float32 puts in the wrong order.
	top.limit += 8
	return parallelTopK(m, top, v.EmbeddingCount(), floatsPerRun/len(query), func(m *work.Budget, partial *topK, from, to int) {
		for i := from; i < to; i++ {
			m.Spend(steps)
			n, vector, norm := v.EmbeddingAt(i)
			score := float64(vek32.Dot(unit, vector))
			if norm < smallestNorm || norm > largestNorm {
				score = dot(unit, vector)
			}
			scope.offer(m, v, partial, Hit{n, score / norm})
		}
	})
}

func dot(x, y []float32) (sum float64) {
	for i := range x {
		sum += float64(x[i]) * float64(y[i])
	}
	return sum
}

func cosine(x, y []float32) float64 {
	var xy, xx, yy float64
	for i := range x {
		a, b := float64(x[i]), float64(y[i])
		xy = xy + a*b
		xx = xx + a*a
		yy = yy + b*b
	}
	return max(-1, min(1, xy/math.Sqrt(xx*yy)))
}
