package exec

import (
	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A numbering gives distinct rows the numbers 0, 1, 2 and so on.
type numbering struct {
	elements map[uint64]int // a lone node or relationship needs no key
	others   map[string]int
	held     int
}

const mapEntryBytes = 64

func (n *numbering) count() int { return len(n.elements) + len(n.others) }

// of numbers the values in some slots of the row, within a group.
func (n *numbering) of(r *run, group int, values ...value.Value) (number int, fresh bool) {
	if len(values) == 1 && values[0].Is(value.Elements) {
		key := uint64(group)<<33 | uint64(values[0].Kind()&1)<<32 | uint64(values[0].Node())
		number, known := n.elements[key]
		if known {
			return number, false
		}
		return enter(r, n, &n.elements, key, 0), true
	}
	r.key = value.AppendKey(r.key[:0], value.OfInt(group))
	for _, v := range values {
		r.walk(v)
		r.Allocate(v.Size())
		r.key = value.AppendKey(r.key, v)
	}
	number, known := n.others[string(r.key)]
	if known {
		return number, false
	}
	return enter(r, n, &n.others, string(r.key), len(r.key)), true
}

func enter[K comparable](r *run, n *numbering, numbers *map[K]int, key K, size int) (number int) {
	if *numbers == nil {
		*numbers = map[K]int{}
	}
	number = n.count()
	(*numbers)[key] = number
	n.held += mapEntryBytes + size
	r.Hold(mapEntryBytes + size)
	return number
}

func distinct(keys []int, input operator) operator {
	return func(r *run, emit func() bool) bool {
		var seen numbering
		var values []value.Value
		more := input(r, func() bool {
			values = r.save(values[:0], keys)
			_, fresh := seen.of(r, 0, values...)
			return !fresh || emit()
		})
		r.Hold(-seen.held)
		return more
	}
}

// rows are rows that are held back, end to end.
type rows struct {
	slots  []int
	values []value.Value
	count  int
	held   int
}

// sizeOf counts the room that a slice keeps for growing, too.
func sizeOf(values []value.Value) (size int) {
	for _, v := range values {
		size += value.Overhead + v.Size()
	}
	return size
}

func (b *rows) add(r *run) {
	start := len(b.values)
	b.values = r.save(b.values, b.slots)
	b.count++
	size := sizeOf(b.values[start:])
	b.held += size
	r.Hold(size)
}

// emit gives each row to fn, with its number, and then lets them go.
func (b *rows) emit(r *run, fn func(i int) bool) (more bool) {
	more = true
	for i := 0; i < b.count && more; i++ {
		r.Spend(1)
		r.restore(b.values[i*len(b.slots):], b.slots)
		more = fn(i)
	}
	r.Hold(-b.held)
	return more
}

func eager(saved []int, input operator) operator {
	return func(r *run, emit func() bool) bool {
		held := rows{slots: saved}
		input(r, func() bool {
			held.add(r)
			return true
		})
		return held.emit(r, func(int) bool { return emit() })
	}
}

// An aggregate is one compiled call of an aggregating function.
type aggregate struct {
	*function.Function
	args     []expr
	distinct bool
	slot     int
}

// A fold is the state of one aggregate in one group. count needs no Aggregator.
type fold struct {
	function.Aggregator
	count int
}

// A holder counts what the aggregators of one operator hold, so that it can be given back.
type holder struct {
	*run
	held int
}

func (h *holder) Hold(bytes int) {
	h.held += bytes
	h.run.Hold(bytes)
}

func (c compiler) aggregateCall(a check.Aggregate) aggregate {
	return aggregate{function.Find(a.Call.Name), c.exprs(a.Call.Args), a.Call.Distinct, a.Symbol.Slot}
}

// add folds the row into f. seen tells which values its group has had.
func (a *aggregate) add(h *holder, f *fold, seen *numbering, group int) {
	if len(a.args) == 0 {
		f.count++
		return
	}
	base := len(h.stack)
	held := h.push(a.Function, a.args)
	args := h.stack[base:]
	counts := !args[0].IsNull()
	if counts && a.distinct {
		_, counts = seen.of(h.run, group, args[0])
	}
	if counts && f.Aggregator != nil {
		f.Add(h, args)
	} else if counts {
		f.count++
	}
	h.stack = h.stack[:base]
	h.unpin(held)
}

func (c compiler) aggregate(step *plan.Aggregate, input operator) operator {
	const foldBytes = 96
	keys := slotsOf(step.Keys)
	var calls []aggregate
	for _, a := range step.Aggregates {
		calls = append(calls, c.aggregateCall(a))
	}
	return func(r *run, emit func() bool) bool {
		h := &holder{run: r}
		groups := rows{slots: keys}
		seen := make([]numbering, len(calls)+1) // the last is of the groups
		var folds []fold
		var values []value.Value
		open := func() {
			groups.add(r)
			h.Hold(foldBytes * len(calls))
			for _, a := range calls {
				folds = append(folds, fold{})
				if a.Name != "count" {
					folds[len(folds)-1].Aggregator = a.NewAggregator()
				}
			}
		}
		if len(keys) == 0 {
			open()
		}
		input(r, func() bool {
			group, fresh := 0, false
			if len(keys) > 0 {
				values = r.save(values[:0], keys)
				group, fresh = seen[len(calls)].of(r, 0, values...)
			}
			if fresh {
				open()
			}
			for i := range calls {
				calls[i].add(h, &folds[group*len(calls)+i], &seen[i], group)
			}
			return true
		})
		for i := range seen {
			r.Hold(-seen[i].held)
		}
		seen = nil
		more := groups.emit(r, func(group int) bool {
			for i, f := range folds[group*len(calls):][:len(calls)] {
				r.row[calls[i].slot] = value.OfInt(f.count)
				if f.Aggregator != nil {
					r.row[calls[i].slot] = f.Result(h)
				}
			}
			return emit()
		})
		r.Hold(-h.held)
		return more
	}
}
