// Package work paces queries, so that they can be stopped and writers keep
// their turn.
//
// An algorithm reports its progress to a Budget. The same code then runs in two
// ways: Briefly, under a lock, where it is abandoned after a millisecond; or on
// a Pool, where it may use several cores until its context ends.
//
// A Budget abandons work by unwinding its stack, which spares every loop an error
// path. So budgeted code keeps its results to itself until it is done, and lets
// go of locks with defer.
package work

import (
	"context"
	"math"
	"slices"
	"time"
)

const (
	stepsPerCheck = 2048
	briefTime     = time.Millisecond
	briefSteps    = 100_000 // the most that could fit in briefTime
	turnTime      = 100 * time.Microsecond
)

// A Budget belongs to one goroutine.
type Budget struct {
	left int       // steps until the next look at the clock
	due  time.Time // when brief work ends, or a pool's next yields
	pool *Pool     // nil for brief work
	ctx  context.Context

	unlimited bool
	held      int                  // bytes that reserve has not been told of
	reserve   func(bytes int) bool // nil if memory is not limited
}

// abandoned is the panic that unwinds budgeted work.
type abandoned struct{}

func (m *Budget) run(fn func(*Budget)) (finished bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != (abandoned{}) {
			panic(cause)
		}
	}()
	fn(m)
	return true
}

// Briefly runs fn on this goroutine, and reports whether it finished within
// about a millisecond.
func Briefly(fn func(*Budget)) (finished bool) {
	return Within(briefTime, fn)
}

// Within is Briefly for some other time.
func Within(limit time.Duration, fn func(*Budget)) (finished bool) {
	return (&Budget{left: stepsPerCheck, due: time.Now().Add(limit)}).run(fn)
}

// Unlimited returns a Budget that never stops its work.
func Unlimited() *Budget { return &Budget{left: math.MaxInt, unlimited: true} }

// Spend counts steps, each roughly one access to memory. It does not return if
// the work is to stop.
func (m *Budget) Spend(steps int) {
	m.left -= steps
	if m.left < 0 {
		m.check()
	}
}

// Read counts the steps of going through some bytes.
func (m *Budget) Read(data []byte) { m.ReadBytes(len(data)) }

// ReadBytes is Read for a number of them.
func (m *Budget) ReadBytes(size int) { m.Spend(4 + size/16) }

// Hold counts memory that the work is about to take, or with a negative number
// has let go of. It does not return if there is none to be had.
func (m *Budget) Hold(bytes int) {
	const reportEvery = 256 << 10
	m.held += bytes
	if m.held < reportEvery || m.unlimited {
		return
	}
	if m.pool == nil || m.reserve != nil && !m.reserve(m.held) {
		panic(abandoned{})
	}
	m.held = 0
}

// Expect announces steps to come, so that brief work which cannot finish does
// not begin.
func (m *Budget) Expect(steps int) {
	if m.pool == nil && !m.unlimited && steps > briefSteps {
		panic(abandoned{})
	}
}

func (m *Budget) check() {
	m.left = stepsPerCheck
	switch {
	case time.Until(m.due) > 0:
	case m.pool == nil || m.ctx.Err() != nil:
		panic(abandoned{})
	default:
		m.pool.yield()
		m.due = time.Now().Add(turnTime)
	}
}

// Sort is slices.SortFunc with each comparison counted.
func Sort[T any](m *Budget, items []T, compare func(a, b T) int) {
	slices.SortFunc(items, func(a, b T) int {
		m.Spend(1)
		return compare(a, b)
	})
}
