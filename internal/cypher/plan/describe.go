package plan

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
)

// Name returns the name of o's step.
func (o *Operator) Name() string {
	if union, ok := o.Step.(*Union); ok && len(union.Parts) == 1 {
		return "ProduceResults"
	}
	return reflect.TypeOf(o.Step).Elem().Name()
}

// Children returns the operators that o runs.
func (o *Operator) Children() (children []*Operator) {
	all := []*Operator{o.Input}
	switch step := o.Step.(type) {
	case *Union:
		all = append(all, step.Parts...)
	case *Apply:
		all = append(all, step.Inner)
	case *Merge:
		all = append(all, step.Match, step.Matched, step.Created)
	}
	for _, child := range all {
		if child != nil {
			children = append(children, child)
		}
	}
	return children
}

// Details says what o works on. text is its statement's.
func (o *Operator) Details(text string) string {
	switch step := o.Step.(type) {
	case *Require:
		return names(step.Symbol)
	case *NodeScan:
		return strings.TrimSuffix(names(step.Node)+":"+step.Label, ":")
	case *Seek:
		return written(text, step.Tested) + map[bool]string{false: " = ", true: " IN "}[step.Many] + written(text, step.Value)
	case interface{ describe() string }:
		return step.describe()
	case *Filter:
		return writtenAll(text, step.Conditions, " AND ")
	case *Unwind:
		return written(text, step.List) + " AS " + names(step.Item)
	case *Aggregate:
		return names(step.Keys...)
	case *Distinct:
		return names(step.Keys...)
	case *Union:
		return names(step.Columns...)
	case *ProcedureCall:
		return step.Procedure.Name
	case *Create:
		return written(text, step.Path)
	}
	return ""
}

func (e *Expand) describe() string {
	left, right := "-", "-"
	switch e.Direction {
	case syntax.In:
		left = "<-"
	case syntax.Out:
		right = "->"
	}
	return fmt.Sprintf("(%s)%s[%s%s]%s(%s)", e.From.Name, left, e.Edge.Name, labelText(e.Types), right, e.To.Name)
}

func labelText(l *syntax.Labels) string {
	switch {
	case l == nil:
		return ""
	case l.Op == syntax.Named:
		return ":" + l.Name
	}
	return ":…"
}

func names(symbols ...*check.Symbol) string {
	all := make([]string, len(symbols))
	for i, s := range symbols {
		all[i] = s.Name
	}
	return strings.Join(all, ", ")
}

// written returns a node's text. The planner's own expressions have none.
func written(text string, n syntax.Node) string {
	if at := n.At(); at.End > at.Start {
		return fmt.Sprintf("%.200s", text[at.Start:at.End])
	}
	switch n := n.(type) {
	case *syntax.Variable:
		return n.Name
	case *syntax.Property:
		return written(text, n.Subject) + "." + n.Key
	case *syntax.HasLabels:
		return written(text, n.Subject) + labelText(n.Labels)
	case *syntax.Operation:
		return writtenAll(text, n.Operands, " "+string(n.Op)+" ")
	}
	return ""
}

func writtenAll(text string, list []syntax.Expr, separator string) string {
	all := make([]string, len(list))
	for i, e := range list {
		all[i] = written(text, e)
	}
	return strings.Join(all, separator)
}
