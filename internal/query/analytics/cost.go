package analytics

import (
	"runtime"

	"github.com/graphd/graphd/internal/query/retrieval"
)

// A Cost is the most memory that Load and an algorithm hold at once.
type Cost struct{ perNode, perEdge int }

// Bytes returns the cost for a graph of some size.
func (c Cost) Bytes(nodes, edges int) int { return c.perNode*nodes + c.perEdge*edges }

// Along returns the cost if the algorithm runs on Graph.Along.
func (c Cost) Along(d retrieval.Direction) Cost {
	if d == retrieval.Both {
		c.perEdge *= 3 // the edges as loaded, and then twice as many
	}
	return c
}

// Weighted returns the cost for a graph with Weights, whose sums are twice as wide as counts.
func (c Cost) Weighted() Cost { return Cost{2 * c.perNode, 2 * c.perEdge} }

// The costs, which TestCostsCoverWhatIsAllocated checks.
var (
	OrderCost          = Cost{48, 18} // also of a cycle, and of degrees
	ComponentsCost     = Cost{80, 18}
	ColoursCost        = Cost{32, 22}
	SpanningForestCost = Cost{48, 32}
	PageRankCost       = Cost{64, 18}
	CommunitiesCost    = Cost{160, 64}
)

// BetweennessCost grows with the cores, each of which keeps its own counts.
func BetweennessCost() Cost { return Cost{96 + 64*runtime.GOMAXPROCS(0), 32} }

// WeightedBetweennessCost adds a Frontier for each core, which may hold every edge.
func WeightedBetweennessCost() Cost {
	c := BetweennessCost()
	c.perEdge += 16 * runtime.GOMAXPROCS(0)
	return c
}
