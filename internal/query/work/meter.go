// Package work paces queries, so that they can be stopped and writers keep
// their turn.
//
// An algorithm reports its progress to a Meter. The same code then runs in two
// ways: Briefly, under a lock, where it is abandoned after a millisecond; or on
// a Crew, where it may use several cores until its context ends.
//
// A Meter abandons work by unwinding its stack, which spares every loop an error
// path. So metered code keeps its results to itself until it is done, and lets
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

// A Meter belongs to one goroutine.
type Meter struct {
	left int       // steps until the next look at the clock
	due  time.Time // when brief work ends, or a crew's next yields
	crew *Crew     // nil for brief work
	ctx  context.Context
}

// abandoned is the panic that unwinds metered work.
type abandoned struct{}

func (m *Meter) run(fn func(*Meter)) (finished bool) {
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
func Briefly(fn func(*Meter)) (finished bool) {
	return (&Meter{left: stepsPerCheck, due: time.Now().Add(briefTime)}).run(fn)
}

// Unmetered returns a Meter that never stops its work.
func Unmetered() *Meter { return &Meter{left: math.MaxInt} }

// Spend counts steps, each roughly one access to memory. It does not return if
// the work is to stop.
func (m *Meter) Spend(steps int) {
	m.left -= steps
	if m.left < 0 {
		m.check()
	}
}

// Read counts the steps of going through some bytes.
func (m *Meter) Read(data []byte) { m.Spend(4 + len(data)/16) }

// Expect announces steps to come, so that brief work which cannot finish does
// not begin.
func (m *Meter) Expect(steps int) {
	if m.crew == nil && steps > briefSteps {
		panic(abandoned{})
	}
}

func (m *Meter) check() {
	m.left = stepsPerCheck
	switch {
	case time.Until(m.due) > 0:
	case m.crew == nil || m.ctx.Err() != nil:
		panic(abandoned{})
	default:
		m.crew.yield()
		m.due = time.Now().Add(turnTime)
	}
}

// Sort is slices.SortFunc with each comparison counted.
func Sort[T any](m *Meter, items []T, compare func(a, b T) int) {
	slices.SortFunc(items, func(a, b T) int {
		m.Spend(1)
		return compare(a, b)
	})
}
