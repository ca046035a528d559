package exec

import (
	"math"
	"slices"

	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// count compiles the argument of SKIP or LIMIT.
func (c compiler) count(e syntax.Expr, absent int) func(*run) int {
	if e == nil {
		return func(*run) int { return absent }
	}
	compiled := c.expr(e)
	return func(r *run) int {
		n := compiled(r)
		if n.Kind() != value.Int || n.Int() < 0 {
			panic(status.Errorf(status.Argument, "SKIP and LIMIT take an integer that is not negative, not %s", function.Text(n)))
		}
		return int(min(n.Int(), noLimit))
	}
}

const noLimit = math.MaxInt / 8

func (c compiler) page(step *plan.Page, input operator) operator {
	skip := c.count(step.Skip, 0)
	limit := c.count(step.Limit, noLimit)
	return func(r *run, emit func() bool) bool {
		toSkip := skip(r)
		left := limit(r)
		more := true
		input(r, func() bool { // also under LIMIT 0, since it may write
			switch {
			case left == 0:
			case toSkip > 0:
				toSkip--
			default:
				left--
				more = emit()
			}
			return more && left > 0
		})
		return more
	}
}

// A sorter holds rows, each its keys and then what is saved. If only the first
// few are wanted, it cuts back to those whenever it has twice as many.
type sorter struct {
	*run
	keys   []syntax.Sort
	wanted int
	rows   [][]value.Value
	last   []value.Value // of the wanted, at the latest cut
	held   int
}

func (s *sorter) compare(a, b []value.Value) int {
	for i := range s.keys {
		s.Spend(1 + min(a[i].Size(), b[i].Size())/64)
		order := value.Order(a[i], b[i])
		if s.keys[i].Descending {
			order = -order
		}
		if order != 0 {
			return order
		}
	}
	return 0
}

func (s *sorter) hold(row []value.Value, sign int) {
	size := sign * (2*value.Overhead + sizeOf(row))
	s.held += size
	s.Hold(size)
}

func (s *sorter) add(row []value.Value) {
	if s.last != nil && s.compare(row, s.last) >= 0 {
		return
	}
	s.hold(row, 1)
	s.rows = append(s.rows, slices.Clone(row))
	if len(s.rows) > 2*s.wanted+16 {
		s.cut()
	}
}

// cut is stable, so that rows which tie keep their order.
func (s *sorter) cut() {
	slices.SortStableFunc(s.rows, s.compare)
	if len(s.rows) <= s.wanted {
		return
	}
	for _, row := range s.rows[s.wanted:] {
		s.hold(row, -1)
	}
	s.rows = slices.Delete(s.rows, s.wanted, len(s.rows))
	s.last = s.rows[s.wanted-1]
}

func (c compiler) sort(step *plan.Sort, input operator) operator {
	skip := c.count(step.Skip, 0)
	limit := c.count(step.Limit, noLimit)
	saved := slotsOf(step.Saved)
	var keys []expr
	for _, key := range step.Keys {
		keys = append(keys, c.expr(key.Expr))
	}
	return func(r *run, emit func() bool) bool {
		s := &sorter{run: r, keys: step.Keys, wanted: max(1, skip(r)+limit(r))}
		var row []value.Value
		input(r, func() bool {
			row = row[:0]
			held := 0
			for i, key := range keys {
				row = append(row, key(r))
				held += r.pin(row[i])
			}
			r.unpin(held)
			row = r.save(row, saved)
			s.add(row)
			return true
		})
		s.cut()
		defer r.unpin(s.held)
		for _, row := range s.rows {
			r.restore(row[len(keys):], saved)
			if !emit() {
				return false
			}
		}
		return true
	}
}
