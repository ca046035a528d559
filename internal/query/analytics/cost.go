package analytics

import "runtime"

// A Cost is the most memory that Load and an algorithm hold at once.
type Cost struct{ perNode, perEdge int }

// Bytes returns the cost for a graph of some size.
func (c Cost) Bytes(nodes, edges int) int { return c.perNode*nodes + c.perEdge*edges }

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
