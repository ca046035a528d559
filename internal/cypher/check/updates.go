package check

import (
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

func (c *checker) update(clause syntax.Clause) {
	switch clause := clause.(type) {
	case *syntax.Create:
		for _, path := range clause.Paths {
			c.created(path, false)
		}
	case *syntax.Merge:
		if len(clause.Path.Nodes) > maxElements/2 {
			c.fail(clause, "a MERGE may have at most %d nodes", maxElements/2)
		}
		c.created(clause.Path, true)
		c.changes(clause.OnCreate)
		c.changes(clause.OnMatch)
	case *syntax.Set:
		c.changes(clause.Changes)
	case *syntax.Delete:
		for _, target := range clause.Targets {
			c.expect(target, value.Elements|value.Paths)
		}
	case *syntax.Foreach:
		c.foreach(clause)
	}
}

// created checks a pattern of CREATE or MERGE. Its nodes are made before its relationships.
func (c *checker) created(path *syntax.Path, merging bool) {
	c.FirstSlot[path] = c.Slots
	if path.Search != syntax.EveryPath {
		c.fail(path, "A shortest path cannot be created")
	}
	for _, n := range path.Nodes {
		c.createdElement(n, merging)
		bound := c.element(n, of(value.Nodes))
		if bound && (len(path.Nodes) == 1 || n.Labels != nil || n.Properties != nil) {
			c.fail(n, "Variable `%s` already declared, so it cannot be created or given labels or properties here", n.Variable.Name)
		}
	}
	for _, r := range path.Relationships {
		c.createdElement(r, merging)
		switch bound := c.element(r, of(value.Relationships)); {
		case bound:
			c.fail(r, "Variable `%s` already declared", r.Variable.Name)
		case r.Repeated:
			c.fail(r, "A relationship of variable length cannot be created")
		case r.Labels == nil || r.Labels.Op == syntax.AllOf:
			c.fail(r, "Exactly one relationship type must be specified for CREATE and MERGE")
		case r.Direction == syntax.Both && !merging:
			c.fail(r, "Only directed relationships are supported in CREATE")
		}
	}
	c.nameOf(path)
}

func (c *checker) createdElement(e *syntax.Element, merging bool) {
	if e.Where != nil {
		c.fail(e.Where, "WHERE cannot be used in a pattern of CREATE or MERGE")
	}
	c.writtenLabels(e.Labels)
	c.conditions(e, !merging)
}

func (c *checker) writtenLabels(l *syntax.Labels) {
	if l == nil {
		return
	}
	if l.Op != syntax.Named && l.Op != syntax.Dynamic && l.Op != syntax.AllOf {
		c.fail(l, "Labels and types that are written must be names: '|', '!' and '%%' can only test them")
	}
	for _, operand := range l.Operands {
		c.writtenLabels(operand)
	}
}

func (c *checker) changes(list []*syntax.Change) {
	for _, change := range list {
		switch change.Kind {
		case syntax.AddLabels, syntax.RemoveLabels:
			c.expect(change.Target, value.Nodes)
			c.writtenLabels(change.Labels)
			c.labels(change.Labels)
		case syntax.SetProperty:
			c.expect(change.Target, value.Elements)
			c.expect(change.Key, value.Strings)
			c.expr(change.Value)
		default:
			c.expect(change.Target, value.Elements)
			c.expect(change.Value, value.Maps|value.Elements)
		}
	}
}

func (c *checker) foreach(f *syntax.Foreach) {
	item := itemOf(c.expect(f.List, value.Lists))
	defer c.restore(c.context)
	c.scope = within(c.scope)
	c.bind(f.Variable, item)
	for _, clause := range f.Body {
		if !Updates(clause) {
			c.fail(clause, "FOREACH can only contain clauses that write")
		}
		c.update(clause)
	}
}
