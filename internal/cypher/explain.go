package cypher

import (
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/cypher/plan"
)

// maxPlanDepth keeps a plan within the nesting that a reply may have. What lies deeper is left out.
const maxPlanDepth = 36

// AppendPlan encodes the statement's plan in Bolt's shape. With the result of a
// PROFILE it gives each operator's rows.
func (s *Statement) AppendPlan(b []byte, profiled *Result) []byte {
	return s.appendOperator(b, s.program.Plan, profiled, maxPlanDepth)
}

func (s *Statement) appendOperator(b []byte, o *plan.Operator, profiled *Result, depth int) []byte {
	b, fields := mp.OpenMap(b)
	b = mp.AppendStr(fields.Key(b, "operatorType"), o.Name())
	b = mp.AppendArray(fields.Key(b, "identifiers"), 0)
	b = mp.AppendMap(fields.Key(b, "args"), 1)
	b = mp.AppendStr(mp.AppendStr(b, "Details"), o.Details(s.text))
	if profiled != nil {
		b = mp.AppendInt(fields.Key(b, "rows"), profiled.profile[o.ID])
	}
	children := o.Children()
	if depth == 1 {
		children = nil
	}
	b = mp.AppendArray(fields.Key(b, "children"), len(children))
	for _, child := range children {
		b = s.appendOperator(b, child, profiled, depth-1)
	}
	return b
}
