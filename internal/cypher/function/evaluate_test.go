package function

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A meter is a Context with budgets, over a graph in which relationship i leads from node i to node i+1.
type meter struct {
	steps, bytes int // that are left
	random       *rand.Rand
}

func newMeter() *meter {
	return &meter{steps: 1 << 18, bytes: 1 << 22, random: rand.New(rand.NewPCG(1, 2))}
}

func take(left *int, amount int, what string) {
	if amount < 0 {
		panic(fmt.Sprintf("%d %s", amount, what))
	}
	*left -= amount
	if *left < 0 {
		panic(status.Errorf(status.Limit, "too many %s", what))
	}
}

func (m *meter) StatementTime() time.Time       { return time.Date(2024, 7, 1, 23, 30, 0, 5e6, time.UTC) }
func (m *meter) TransactionTime() time.Time     { return m.StatementTime().Add(-time.Minute) }
func (m *meter) Random() *rand.Rand             { return m.random }
func (m *meter) Spend(steps int)                { take(&m.steps, steps, "steps") }
func (m *meter) Allocate(bytes int)             { take(&m.bytes, bytes, "bytes") }
func (m *meter) Hold(bytes int)                 { m.Allocate(bytes) }
func (m *meter) ID(v value.Value) int64         { return v.Int() }
func (m *meter) ElementID(v value.Value) string { return fmt.Sprint("e", v.Int()) }
func (m *meter) Labels(value.Value) []string    { return []string{"City"} }
func (m *meter) Type(value.Value) string        { return "ROAD" }
func (m *meter) Properties(v value.Value) value.Value {
	return value.OfMap([]value.Entry{{Key: "x", Value: value.OfInt(v.Int())}, {Key: "y", Value: value.OfInt(7)}})
}

func (m *meter) Ends(v value.Value) (start, end value.Value) {
	return value.OfNode(graph.Node(v.Edge())), value.OfNode(graph.Node(v.Edge() + 1))
}

func pure(operator func(a, b value.Value) value.Value) func(Context, value.Value, value.Value) value.Value {
	return func(_ Context, a, b value.Value) value.Value { return operator(a, b) }
}

var operators = map[string]func(c Context, a, b value.Value) value.Value{
	"+": Add, "||": Concat, "IN": In, "=~": Matches, "=": pure(value.Equal),
	"-": pure(Subtract), "*": pure(Multiply), "/": pure(Divide), "%": pure(Modulo), "^": pure(Power),
}

var names = map[string]value.Value{
	"null": {}, "true": value.OfBool(true), "false": value.OfBool(false),
	"NaN": value.OfFloat(math.NaN()), "Infinity": value.OfFloat(math.Inf(1)),
	"maxInt": value.OfInt(math.MaxInt64), "minInt": value.OfInt(math.MinInt64),
	"node": value.OfNode(1), "road": value.OfEdge(1),
	"path": value.OfPath([]value.Value{value.OfNode(1), value.OfEdge(1), value.OfNode(2)}),
}

// call does what the executor does. An aggregate folds the list that is its first argument.
func call(c Context, f *Function, args []value.Value) value.Value {
	if f.NewAggregator != nil {
		a := f.NewAggregator()
		for _, item := range args[0].List() {
			if !item.IsNull() {
				a.Add(c, append([]value.Value{item}, args[1:]...))
			}
		}
		return a.Result(c)
	}
	for i, arg := range args {
		if arg.IsNull() && !f.TakesNull {
			return arg
		}
		if !arg.IsNull() && !arg.Is(f.Parameter(i).Type) {
			panic(status.Errorf(status.Type, "argument %d of %s", i, f.Signature()))
		}
	}
	return f.Call(c, args)
}

// An evaluator runs just enough of Cypher for tables of cases. Operators apply
// from left to right. A string in single quotes has no escapes, and one in double quotes has Go's.
type evaluator struct {
	c      Context
	tokens []string
}

var token = regexp.MustCompile(`'[^']*'|"[^"]*"|\d+(\.\d+)?(e-?\d+)?|[a-zA-Z][\w.]*\(|\w+|\.\.|\|\||=~|\S`)

func evaluate(c Context, expression string) (result value.Value, err error) {
	e := evaluator{c, append(token.FindAllString(expression, -1), "")}
	err = status.Catch(func() {
		result = e.expression()
		e.expect("")
	})
	return result, err
}

func (e *evaluator) next() string {
	first := e.tokens[0]
	e.tokens = e.tokens[1:]
	return first
}

func (e *evaluator) accept(token string) bool { return e.tokens[0] == token && e.next() == token }

func (e *evaluator) expect(token string) {
	if !e.accept(token) {
		panic(fmt.Sprintf("want %q at %q", token, e.tokens))
	}
}

func (e *evaluator) expression() value.Value {
	v := e.operand()
	for operators[e.tokens[0]] != nil {
		v = operators[e.next()](e.c, v, e.operand())
	}
	return v
}

func (e *evaluator) operand() value.Value {
	v := e.atom()
	for {
		switch {
		case e.accept("."):
			v = Field(v, e.next())
		case e.accept("["):
			index := e.expression()
			if e.accept("..") {
				v = Slice(v, index, e.expression())
			} else {
				v = Index(v, index)
			}
			e.expect("]")
		default:
			return v
		}
	}
}

func (e *evaluator) until(closing string) (items []value.Value) {
	for !e.accept(closing) {
		items = append(items, e.expression())
		e.accept(",")
	}
	return items
}

func (e *evaluator) atom() value.Value {
	first := e.next()
	if v, isName := names[first]; isName {
		return v
	}
	switch {
	case first == "-":
		return Negate(e.operand())
	case first == "(":
		return e.until(")")[0]
	case first == "[":
		return value.OfList(e.until("]"))
	case first == "{":
		var entries []value.Entry
		for !e.accept("}") {
			key := e.next()
			e.expect(":")
			entries = append(entries, value.Entry{Key: key, Value: e.expression()})
			e.accept(",")
		}
		return value.OfMap(entries)
	case first[0] == '\'':
		return value.OfString(strings.Trim(first, "'"))
	case first[0] == '"':
		return value.OfString(must(strconv.Unquote(first)))
	case strings.HasSuffix(first, "("):
		f := Find(strings.TrimSuffix(first, "("))
		args := e.until(")")
		if !f.Takes(len(args)) {
			panic("wrong count of arguments for " + f.Signature())
		}
		return call(e.c, f, args)
	case strings.ContainsAny(first, ".e"):
		return value.OfFloat(must(strconv.ParseFloat(first, 64)))
	}
	return value.OfInt(must(strconv.ParseInt(first, 10, 64)))
}

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// outcome gives a result as a literal, or the last word of an error's code.
func outcome(expression string) string {
	result, err := evaluate(newMeter(), expression)
	var failure *status.Error
	switch {
	case !errors.As(err, &failure) && result.Is(value.Strings):
		return "'" + result.Str() + "'"
	case failure == nil:
		return Text(result)
	case failure.Code == status.Limit:
		return "Limit"
	}
	return string(failure.Code[strings.LastIndex(string(failure.Code), ".")+1:])
}
