package exec

import (
	"fmt"

	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

func once(_ *run, emit func() bool) bool { return emit() }

func (c compiler) operator(o *plan.Operator) operator {
	if o == nil {
		return once
	}
	compiled := c.wholeInput(o)
	if compiled == nil {
		compiled = c.rowByRow(o.Step)
		if o.Input != nil {
			compiled = chain(c.operator(o.Input), compiled)
		}
	}
	if c.profile {
		return counted(compiled, o.ID)
	}
	return compiled
}

// chain runs second for each row of first.
func chain(first, second operator) operator {
	return func(r *run, emit func() bool) bool {
		return first(r, func() bool { return second(r, emit) })
	}
}

func counted(o operator, id int) operator {
	return func(r *run, emit func() bool) bool {
		r.counts = append(r.counts, make([]int, max(0, id+1-len(r.counts)))...)
		return o(r, func() bool {
			r.counts[id]++
			return emit()
		})
	}
}

// wholeInput compiles a step that remembers earlier rows. It returns nil for any other.
func (c compiler) wholeInput(o *plan.Operator) operator {
	switch step := o.Step.(type) {
	case *plan.Aggregate:
		return c.aggregate(step, c.operator(o.Input))
	case *plan.Distinct:
		return distinct(slotsOf(step.Keys), c.operator(o.Input))
	case *plan.Sort:
		return c.sort(step, c.operator(o.Input))
	case *plan.Page:
		return c.page(step, c.operator(o.Input))
	case *plan.Eager:
		return eager(slotsOf(step.Saved), c.operator(o.Input))
	}
	return nil
}

func (c compiler) rowByRow(step plan.Step) operator {
	switch step := step.(type) {
	case *plan.Require:
		return require(step)
	case *plan.NodeScan:
		return nodeScan(step)
	case *plan.Seek:
		return c.seek(step)
	case *plan.Ends:
		return c.ends(step)
	case *plan.Expand:
		return c.expand(step)
	case *plan.VarLengthExpand:
		return c.chainOf(step).everyTrail
	case *plan.Reach:
		return c.chainOf(&step.VarLengthExpand).reach
	case *plan.ShortestPath:
		return c.shortestPath(step)
	case *plan.NamedPath:
		return namedPath(step)
	case *plan.Filter:
		passes := c.all(step.Conditions)
		return func(r *run, emit func() bool) bool { return !passes(r) || emit() }
	case *plan.Unwind:
		return c.unwind(step)
	case *plan.Project:
		return c.project(step)
	case *plan.Union:
		return c.union(step)
	case *plan.Apply:
		return c.apply(step)
	case *plan.ProcedureCall:
		return c.procedureCall(step)
	case *plan.Create:
		return c.create(step)
	case *plan.Merge:
		return c.merge(step)
	case *plan.Set:
		return c.set(step)
	case *plan.Delete:
		return c.delete(step)
	}
	panic(fmt.Sprintf("no operator for %T", step))
}

// all tests conditions in turn, until one is not true.
func (c compiler) all(conditions []syntax.Expr) func(*run) bool {
	tests := c.exprs(conditions)
	return func(r *run) bool {
		for _, test := range tests {
			if !boolean(test(r)).IsTrue() {
				return false
			}
		}
		return true
	}
}

func (c compiler) unwind(step *plan.Unwind) operator {
	list := c.expr(step.List)
	slot := step.Item.Slot
	_, given := step.List.(*syntax.Parameter) // and so already counted
	return func(r *run, emit func() bool) bool {
		v := list(r)
		if v.Kind() != value.List {
			r.row[slot] = v
			return v.IsNull() || emit()
		}
		if !given {
			defer r.unpin(r.pin(v))
		}
		for _, item := range v.List() {
			r.Spend(1)
			r.row[slot] = item
			if !emit() {
				return false
			}
		}
		return true
	}
}

func (c compiler) project(step *plan.Project) operator {
	var slots []int
	var exprs []expr
	for _, column := range step.Columns {
		slots = append(slots, column.Symbol.Slot)
		exprs = append(exprs, c.expr(column.Expr))
	}
	return func(r *run, emit func() bool) bool {
		held := 0
		for i, e := range exprs {
			v := e(r)
			r.row[slots[i]] = v
			held += r.pin(v)
		}
		more := emit()
		r.unpin(held)
		return more
	}
}

func (c compiler) union(step *plan.Union) operator {
	columns := slotsOf(step.Columns)
	var parts []operator
	var results [][]int
	for i, part := range step.Parts {
		parts = append(parts, c.operator(part))
		results = append(results, slotsOf(step.Results[i]))
	}
	if len(parts) == 1 && len(columns) == 0 {
		return parts[0]
	}
	return func(r *run, emit func() bool) bool {
		for i, part := range parts {
			more := part(r, func() bool {
				for j, slot := range results[i] {
					r.row[columns[j]] = r.row[slot]
				}
				return emit()
			})
			if !more {
				return false
			}
		}
		return true
	}
}

func keepGoing() bool { return true }

func (c compiler) apply(step *plan.Apply) operator {
	inner := c.operator(step.Inner)
	bound := slotsOf(step.Bound)
	switch {
	case step.Unit:
		return func(r *run, emit func() bool) bool { return inner(r, keepGoing) && emit() }
	case !step.Optional:
		return inner
	}
	return func(r *run, emit func() bool) bool {
		found := false
		more := inner(r, func() bool {
			found = true
			return emit()
		})
		if found {
			return more
		}
		for _, slot := range bound {
			r.row[slot] = value.Value{}
		}
		return emit()
	}
}

func (c compiler) procedureCall(step *plan.ProcedureCall) operator {
	p := step.Procedure
	args := c.exprs(step.Args)
	return func(r *run, emit func() bool) bool {
		values := make([]value.Value, len(p.Parameters))
		for i, arg := range args {
			values[i] = expect(arg(r), p.Parameters[i].Type, p.Name)
		}
		return p.Call(r.Graph, values, func(outputs ...value.Value) bool {
			r.Spend(1)
			for i, s := range step.Outputs {
				if s != nil {
					r.row[s.Slot] = outputs[i]
				}
			}
			return emit()
		})
	}
}

// expect returns v if it is null or of a type. user names what needs that.
func expect(v value.Value, t value.Type, user string) value.Value {
	if !v.Is(t) && !v.IsNull() {
		panic(mismatch(v, t, user))
	}
	return v
}

func mismatch(v value.Value, t value.Type, user string) error {
	return status.Errorf(status.Type, "Type mismatch: %s expected %v but was %v", user, t, v.Kind())
}

// boolean reads a condition. A list is true unless it is empty.
func boolean(v value.Value) value.Value {
	if v.Kind() == value.List {
		return value.OfBool(len(v.List()) > 0)
	}
	return expect(v, value.Bools, "a condition")
}
