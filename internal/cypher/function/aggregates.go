package function

import (
	"math"
	"math/bits"
	"slices"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/temporal"
	"github.com/graphd/graphd/internal/cypher/value"
)

func aggregateFunctions() []*Function {
	const summable = value.Numbers | value.Durations
	ranked := []Parameter{required("input", value.Numbers), required("percentile", value.Numbers)}
	return []*Function{
		aggregate("count", "Counts the values that are not null.", input(value.Any), value.Ints, counter{}),
		aggregate("collect", "Lists the values that are not null.", input(value.Any), value.Lists, collector{}),
		aggregate("sum", "Adds up numbers or durations.", input(summable), summable, total{}),
		aggregate("avg", "Returns the mean of numbers or durations.", input(summable), value.Floats|value.Durations, average{}),
		aggregate("min", "Returns the value that sorts first.", input(value.Any), value.Any, extreme{direction: -1}),
		aggregate("max", "Returns the value that sorts last.", input(value.Any), value.Any, extreme{direction: 1}),
		aggregate("stDev", "Returns the standard deviation of a sample.", input(value.Numbers), value.Floats, deviation{correction: 1}),
		aggregate("stDevP", "Returns the standard deviation of a whole population.", input(value.Numbers), value.Floats, deviation{}),
		aggregate("percentileCont", "Returns a percentile, interpolated between the two nearest values.", ranked, value.Numbers, percentile{interpolates: true}),
		aggregate("percentileDisc", "Returns the least value that is at or above a percentile.", ranked, value.Numbers, percentile{}),
	}
}

// aggregate declares a function whose aggregators start as copies of empty.
func aggregate[T any, P interface {
	*T
	Aggregator
}](name, description string, parameters []Parameter, returns value.Type, empty T) *Function {
	return &Function{
		Name: name, Category: aggregating, Description: description, Parameters: parameters, Returns: returns,
		NewAggregator: func() Aggregator {
			fresh := empty
			return P(&fresh)
		},
	}
}

type counter struct{ count int64 }

func (a *counter) Add(Context, []value.Value) { a.count++ }

func (a *counter) Result(Context) value.Value { return value.OfInt(a.count) }

type collector struct{ items []value.Value }

func (a *collector) Add(c Context, args []value.Value) {
	c.Hold(args[0].Size())
	a.items = append(a.items, args[0])
}

func (a *collector) Result(Context) value.Value { return value.OfList(a.items) }

// A total is an integer until it meets a float or overflows, and a float from then on.
type total struct{ sum value.Value }

func (a *total) Add(c Context, args []value.Value) {
	switch next := args[0]; {
	case bothInts(a.sum, next):
		sum, fits := addInts(a.sum.Int(), next.Int())
		if fits {
			a.sum = value.OfInt(sum)
		} else {
			a.sum = value.OfFloat(a.sum.Float() + next.Float())
		}
	case a.sum.IsNull():
		a.sum = next
	case a.sum.Is(value.Numbers) != next.Is(value.Numbers):
		panic(errMixedSum)
	default:
		a.sum = Add(c, a.sum, next)
	}
}

var errMixedSum = status.Errorf(status.Type, "numbers and durations cannot be added up together")

func (a *total) Result(Context) value.Value {
	if a.sum.IsNull() {
		return value.OfInt(0)
	}
	return a.sum
}

// An average keeps a running mean of numbers, which cannot overflow and rounds as Neo4j's does.
type average struct {
	count     float64
	mean      float64
	durations total
}

func (a *average) Add(c Context, args []value.Value) {
	isNumber := args[0].Is(value.Numbers)
	if a.count > 0 && isNumber != a.durations.sum.IsNull() {
		panic(errMixedSum)
	}
	a.count++
	switch {
	case !isNumber:
		a.durations.Add(c, args)
	case math.IsInf(a.mean, 0):
		a.mean += args[0].Float()
	default:
		a.mean += (args[0].Float() - a.mean) / a.count
	}
}

func (a *average) Result(Context) value.Value {
	switch {
	case a.count == 0:
		return value.Value{}
	case a.durations.sum.IsNull():
		return value.OfFloat(a.mean)
	}
	const secondsPerDay = 24 * 60 * 60
	mean := temporal.Divide(a.durations.sum.Typed(), a.count)
	if mean.Seconds > 0 { // Neo4j carries whole days, here alone
		mean.Days += mean.Seconds / secondsPerDay
		mean.Seconds %= secondsPerDay
	}
	return value.OfTyped(mean)
}

type extreme struct {
	direction int
	best      value.Value
	held      int // the size of the largest value that has been best
}

func (a *extreme) Add(c Context, args []value.Value) {
	next := args[0]
	if next.Size() > value.Overhead {
		spendOn(c, next)
	}
	if !a.best.IsNull() && value.Order(next, a.best)*a.direction <= 0 {
		return
	}
	a.best = next
	if next.Size() > a.held {
		c.Hold(next.Size() - a.held)
		a.held = next.Size()
	}
}

func (a *extreme) Result(Context) value.Value { return a.best }

// A deviation uses Welford's method, which keeps no values.
type deviation struct {
	correction float64 // taken from the count
	count      float64
	mean       float64
	squares    float64 // of the distances from the mean
}

func (a *deviation) Add(_ Context, args []value.Value) {
	x := args[0].Float()
	step := x - a.mean
	a.count++
	a.mean += step / a.count
	a.squares += float64(step * (x - a.mean))
}

func (a *deviation) Result(Context) value.Value {
	switch a.count {
	case 0:
		return value.Value{}
	case 1:
		return value.OfFloat(0)
	}
	return value.OfFloat(math.Sqrt(a.squares / (a.count - a.correction)))
}

// A percentile takes its fraction from the first row.
type percentile struct {
	collector
	interpolates bool
	fraction     float64
}

func (a *percentile) Add(c Context, args []value.Value) {
	if len(a.items) == 0 {
		if args[1].IsNull() {
			panic(status.Errorf(status.Type, "a percentile must be a number, not null"))
		}
		a.fraction = args[1].Float()
		if math.IsNaN(a.fraction) || a.fraction < 0 || a.fraction > 1 {
			panic(status.Errorf(status.Argument, "a percentile must be from 0.0 to 1.0, not %s", Text(args[1])))
		}
	}
	a.collector.Add(c, args)
}

func (a *percentile) Result(c Context) value.Value {
	count := len(a.items)
	if count == 0 {
		return value.Value{}
	}
	c.Spend(count * bits.Len(uint(count)))
	slices.SortFunc(a.items, value.Order)
	if !a.interpolates {
		return a.items[max(int(math.Ceil(a.fraction*float64(count)))-1, 0)]
	}
	position, share := math.Modf(a.fraction * float64(count-1))
	below := a.items[int(position)]
	if share == 0 {
		return below
	}
	above := a.items[int(position)+1]
	return value.OfFloat(float64(below.Float()*(1-share)) + float64(above.Float()*share))
}
