package exec

import (
	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

func (c compiler) loop(e *syntax.Loop) expr {
	list := c.expr(e.List)
	var body func(r *run, items []value.Value) value.Value
	switch e.Kind {
	case syntax.Comprehension:
		body = c.comprehension(e)
	case syntax.Reduce:
		body = c.reduce(e)
	default:
		body = c.quantifier(e)
	}
	return func(r *run) value.Value {
		v := function.AsList(list(r))
		if v.IsNull() {
			return v
		}
		defer r.unpin(r.pin(v))
		return body(r, v.List())
	}
}

// A listBuilder counts a list's memory while it grows.
type listBuilder struct {
	items []value.Value
	held  int
}

func (b *listBuilder) add(r *run, v value.Value) {
	b.items = append(b.items, v)
	b.held += value.Overhead + v.Size()
	r.Hold(value.Overhead + v.Size())
}

func (b *listBuilder) finish(r *run) value.Value {
	r.Hold(-b.held)
	return value.OfList(b.items)
}

func (c compiler) comprehension(e *syntax.Loop) func(*run, []value.Value) value.Value {
	slot := c.Symbols[e.Variable].Slot
	where := c.expr(e.Where)
	result := c.expr(e.Result)
	return func(r *run, items []value.Value) value.Value {
		var list listBuilder
		for _, item := range items {
			r.Spend(1)
			r.row[slot] = item
			if e.Where != nil && !boolean(where(r)).IsTrue() {
				continue
			}
			if e.Result != nil {
				item = result(r)
			}
			list.add(r, item)
		}
		return list.finish(r)
	}
}

func (c compiler) reduce(e *syntax.Loop) func(*run, []value.Value) value.Value {
	slot, total := c.Symbols[e.Variable].Slot, c.Symbols[e.Accumulator].Slot
	initial := c.expr(e.Initial)
	result := c.expr(e.Result)
	return func(r *run, items []value.Value) value.Value {
		r.row[total] = initial(r)
		for _, item := range items {
			r.Spend(1)
			r.row[slot] = item
			held := r.pin(r.row[total])
			r.row[total] = result(r)
			r.unpin(held)
		}
		return r.row[total]
	}
}

func (c compiler) quantifier(e *syntax.Loop) func(*run, []value.Value) value.Value {
	slot := c.Symbols[e.Variable].Slot
	where := c.expr(e.Where)
	// So many answers of one kind settle it.
	counted, enough := e.Kind != syntax.All, 1
	if e.Kind == syntax.Single {
		enough = 2
	}
	return func(r *run, items []value.Value) value.Value {
		count, open := 0, false
		for i := 0; i < len(items) && count < enough; i++ {
			r.Spend(1)
			r.row[slot] = items[i]
			answer := boolean(where(r))
			open = open || answer.IsNull()
			if !answer.IsNull() && answer.IsTrue() == counted {
				count++
			}
		}
		switch {
		case count == enough:
			return value.OfBool(e.Kind == syntax.Any)
		case open:
			return value.Value{}
		case e.Kind == syntax.Single:
			return value.OfBool(count == 1)
		}
		return value.OfBool(e.Kind != syntax.Any)
	}
}

func stop() bool { return false }

func (c compiler) subquery(e *syntax.Subquery) expr {
	query := c.operator(c.Query(e.Query))
	columns := slotsOf(c.Columns[e.Query])
	switch e.Kind {
	case syntax.Count:
		return func(r *run) value.Value {
			count := 0
			query(r, func() bool {
				count++
				return true
			})
			return value.OfInt(count)
		}
	case syntax.Collect:
		return func(r *run) value.Value {
			var list listBuilder
			query(r, func() bool {
				list.add(r, r.row[columns[0]])
				return true
			})
			return list.finish(r)
		}
	case syntax.First:
		return func(r *run) value.Value {
			if query(r, stop) {
				return value.Value{}
			}
			return r.row[columns[0]]
		}
	}
	return func(r *run) value.Value { return value.OfBool(!query(r, stop)) }
}
