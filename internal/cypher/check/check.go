// Package check resolves the names in a syntax tree, and refuses a statement
// that could never work. What it learns goes into an Info, beside the tree.
package check

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/graphd/graphd/internal/cypher/procedure"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A Symbol is one variable. No two share a slot of the row.
type Symbol struct {
	Name string // empty for one that the statement does not name
	Slot int
	// LastUse is the place in the text after which nothing reads it.
	LastUse int
	static
}

// static is what is known of an expression's values before it runs.
type static struct{ kinds, items value.Type }

var unknown = static{value.Any, value.Any}

func of(kinds value.Type) static { return static{kinds, value.Any} }

// Info is what Check learns.
type Info struct {
	// Symbols has each variable and pattern element, and each expression whose
	// value a projection has already computed.
	Symbols map[syntax.Node]*Symbol
	// Steps has, for a relationship of variable length, the one being tested.
	Steps       map[*syntax.Element]*Symbol
	Projections map[*syntax.Projection]*Projection
	Columns     map[*syntax.Query][]*Symbol
	Calls       map[*syntax.CallProcedure]*Call
	Writers     map[*syntax.Query]bool
	// FirstSlot tells the symbols that a MATCH or a created path binds from those bound before it.
	FirstSlot map[syntax.Node]int
	reads     map[*syntax.Subquery][]*Symbol

	Slots      int
	Parameters []string
	// Refused has the kinds that each parameter cannot be, from where it is used.
	Refused map[string]value.Type
	Labels  []string // all that the statement tests for
}

// A Call is a procedure call, with a symbol or nil for each of its outputs.
type Call struct {
	Procedure *procedure.Procedure
	Args      []syntax.Expr
	Outputs   []*Symbol
}

// NewSymbol returns a symbol without a name.
func (info *Info) NewSymbol() *Symbol {
	info.Slots++
	return &Symbol{Slot: info.Slots - 1, static: unknown}
}

// Uses returns the symbols that e reads.
func (info *Info) Uses(e syntax.Expr) (used []*Symbol) {
	if s := info.Symbols[e]; s != nil {
		return []*Symbol{s}
	}
	if q, isSubquery := e.(*syntax.Subquery); isSubquery {
		return info.reads[q]
	}
	for _, child := range syntax.Children(e) {
		used = append(used, info.Uses(child)...)
	}
	return used
}

type scope struct {
	names  map[string]*Symbol
	parent *scope
}

func within(parent *scope) *scope { return &scope{map[string]*Symbol{}, parent} }

func (s *scope) find(name string) *Symbol {
	for ; s != nil; s = s.parent {
		if symbol := s.names[name]; symbol != nil {
			return symbol
		}
	}
	return nil
}

// visible returns every name that find knows.
func (s *scope) visible() map[string]*Symbol {
	if s == nil {
		return map[string]*Symbol{}
	}
	all := s.parent.visible()
	maps.Copy(all, s.names)
	return all
}

type checker struct {
	*Info
	text    string
	used    []*Symbol // every use so far
	starred int       // how many variables * has stood for
	context
}

// context is what changes inside a subquery or an expression, and is restored after it.
type context struct {
	scope *scope
	outer *scope // what a subquery sees even after a WITH
	// grouping is set inside the expressions that follow an aggregation or DISTINCT.
	grouping *grouping
	// ungrouped is the input of a grouping around this subquery, whose other variables are gone.
	ungrouped *scope
}

func (c *checker) restore(saved context) { c.context = saved }

// Check panics with a *status.Error for a statement that is wrong.
func Check(s *syntax.Statement) *Info {
	c := &checker{text: s.Text, Info: &Info{
		Symbols:     map[syntax.Node]*Symbol{},
		Steps:       map[*syntax.Element]*Symbol{},
		Projections: map[*syntax.Projection]*Projection{},
		Columns:     map[*syntax.Query][]*Symbol{},
		Calls:       map[*syntax.CallProcedure]*Call{},
		Writers:     map[*syntax.Query]bool{},
		FirstSlot:   map[syntax.Node]int{},
		Refused:     map[string]value.Type{},
		reads:       map[*syntax.Subquery][]*Symbol{},
	}}
	returnOutputs(s.Query)
	c.query(s.Query, topLevel, nil)
	slices.Sort(c.Parameters)
	slices.Sort(c.Labels)
	c.Parameters = slices.Compact(c.Parameters)
	c.Labels = slices.Compact(c.Labels)
	return c.Info
}

const forever = math.MaxInt

func (c *checker) fail(at syntax.Node, format string, args ...any) {
	c.failWith(status.Syntax, at, format, args...)
}

func (c *checker) failWith(code status.Code, at syntax.Node, format string, args ...any) {
	panic(syntax.ErrorAt(code, c.text, at.At().Start, format, args...))
}

func (c *checker) newSymbol(name string, t static) *Symbol {
	s := c.NewSymbol()
	s.Name = name
	s.static = t
	return s
}

// bind gives v a new symbol, which may hide another.
func (c *checker) bind(v *syntax.Variable, t static) *Symbol {
	s := c.newSymbol(v.Name, t)
	c.scope.names[v.Name] = s
	c.Symbols[v] = s
	return s
}

// declare is bind for a name that must be new.
func (c *checker) declare(v *syntax.Variable, t static) *Symbol {
	if c.scope.find(v.Name) != nil {
		c.fail(v, "Variable `%s` already declared", v.Name)
	}
	return c.bind(v, t)
}

func (c *checker) resolve(v *syntax.Variable) *Symbol {
	s := c.scope.find(v.Name)
	switch {
	case s != nil:
	case c.grouping != nil && c.grouping.input.find(v.Name) != nil:
		c.failUngrouped(v)
	default:
		c.fail(v, "Variable `%s` not defined%s", v.Name, Suggest(v.Name, slices.Sorted(maps.Keys(c.scope.visible()))))
	}
	c.use(v, s)
	return s
}

func (c *checker) failUngrouped(v *syntax.Variable) {
	c.fail(v, "`%s` is not a grouping key, so it cannot be read beside an aggregate or after DISTINCT; project it in an earlier WITH", v.Name)
}

// use makes n stand for s.
func (c *checker) use(n syntax.Node, s *Symbol) {
	c.Symbols[n] = s
	c.touch(s, n.At().End)
}

func (c *checker) touch(s *Symbol, at int) {
	s.LastUse = max(s.LastUse, at)
	c.used = append(c.used, s)
}

// Suggest names the nearest of some names, as the end of a message, if one is near.
func Suggest(name string, known []string) string {
	const longest = 100
	nearest, least := "", min(1+len(name)/3, 3)+1
	for _, candidate := range known {
		if len(name) > longest || len(candidate) > longest || len(name) < 3 {
			continue
		}
		if d := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(candidate)); d < least {
			nearest, least = candidate, d
		}
	}
	if nearest == "" {
		return ""
	}
	return "; did you mean `" + nearest + "`?"
}
