// Package syntax turns the text of a Cypher statement into a tree. It knows
// nothing of variables, types or graphs.
package syntax

import "github.com/graphd/graphd/internal/cypher/value"

// A Span is a stretch of a statement's text, in bytes.
type Span struct{ Start, End int }

// At returns the span itself, so that whatever embeds one is a Node.
func (s *Span) At() *Span { return s }

// A Node is any part of the tree.
type Node interface{ At() *Span }

// A Statement is a whole text.
type Statement struct {
	Text             string
	Explain, Profile bool
	// One of these is set.
	Query   *Query
	Command *Command
}

// A Query is one list of clauses, or the union of several.
type Query struct {
	Span
	Parts [][]Clause
	All   bool // UNION ALL
}

// A Clause is one of the types in this group.
type Clause Node

type (
	// Match is MATCH or OPTIONAL MATCH.
	Match struct {
		Span
		Optional bool
		Paths    []*Path
		Where    Expr
	}
	// Unwind is UNWIND.
	Unwind struct {
		Span
		List     Expr
		Variable *Variable
	}
	// Projection is WITH or RETURN.
	Projection struct {
		Span
		Return, Distinct, Star bool
		Unsorted               bool // * gives the variables in the order they were bound, not by name
		Items                  []*Item
		Order                  []Sort
		Skip, Limit, Where     Expr
	}
	// Finish is FINISH, which ends a query with no rows.
	Finish struct{ Span }
	// Create is CREATE.
	Create struct {
		Span
		Paths []*Path
	}
	// Merge is MERGE.
	Merge struct {
		Span
		Path              *Path
		OnCreate, OnMatch []*Change
	}
	// Set is SET or REMOVE.
	Set struct {
		Span
		Changes []*Change
	}
	// Delete is DELETE or DETACH DELETE.
	Delete struct {
		Span
		Detach  bool
		Targets []Expr
	}
	// Foreach is FOREACH.
	Foreach struct {
		Span
		Variable *Variable
		List     Expr
		Body     []Clause
	}
	// CallSubquery is CALL { }.
	CallSubquery struct {
		Span
		Optional bool
		Scoped   bool // it lists its imports, as in CALL (a, b) { }
		Star     bool
		Imports  []*Variable
		Query    *Query
	}
	// CallProcedure is CALL name(). SHOW is one too.
	CallProcedure struct {
		Span
		Optional bool
		Name     string
		Args     []Expr
		Bare     bool    // it has no brackets, so parameters give the arguments
		Yield    []*Item // each Expr is a Variable that names an output
		Star     bool
		Where    Expr
	}
)

// An Item is one column of a projection.
type Item struct {
	Span
	Expr    Expr
	Name    string
	Aliased bool
}

// A Sort is one key of ORDER BY.
type Sort struct {
	Expr       Expr
	Descending bool
}

// A ChangeKind says what an item of SET or REMOVE does.
type ChangeKind uint8

// The kinds of Change. Removing a property is setting it to null.
const (
	SetProperty ChangeKind = iota
	ReplaceProperties
	MergeProperties
	AddLabels
	RemoveLabels
)

// A Change is one item of SET or REMOVE.
type Change struct {
	Span
	Kind   ChangeKind
	Target Expr
	Key    Expr
	Value  Expr
	Labels *Labels
}

// A Search says which of the paths that fit a pattern are wanted.
type Search uint8

// The searches.
const (
	EveryPath Search = iota
	OneShortest
	AllShortest
)

// A Path is a pattern: Relationships[i] lies between Nodes[i] and Nodes[i+1].
type Path struct {
	Span
	Variable      *Variable
	Search        Search
	Nodes         []*Element
	Relationships []*Element
	// Groups are the lists of nodes that its quantified patterns name.
	Groups []*Item
}

// A Direction is the way a relationship points, as its pattern is read.
type Direction uint8

// The directions.
const (
	Both Direction = iota
	Out
	In
)

// Reversed returns the direction as seen from the other end.
func (d Direction) Reversed() Direction { return [...]Direction{Both, In, Out}[d] }

// An Element is a node or a relationship in a pattern.
type Element struct {
	Span
	Variable   *Variable
	Labels     *Labels
	Properties Expr
	Where      Expr

	// Of a relationship.
	Direction Direction
	Repeated  bool // it has a variable length
	Min, Max  int
}

// Unbounded is the Max of a relationship that has none.
const Unbounded = 1<<31 - 1

// A LabelOp is what a label expression tests.
type LabelOp uint8

// The tests.
const (
	Named LabelOp = iota
	Dynamic
	DynamicAny
	Wildcard
	AllOf
	AnyOf
	NoneOf
)

// Labels is a test of a node's labels, or of a relationship's type.
type Labels struct {
	Span
	Op       LabelOp
	Name     string
	Expr     Expr // if it is dynamic
	Operands []*Labels
}

// An Expr is one of the types in this group.
type Expr Node

type (
	// Literal is a number, string, boolean or null.
	Literal struct {
		Span
		Value value.Value
	}
	// Parameter is $name.
	Parameter struct {
		Span
		Name string
	}
	// Variable is a name.
	Variable struct {
		Span
		Name string
	}
	// Property is subject.key.
	Property struct {
		Span
		Subject Expr
		Key     string
	}
	// Operation is an operator with its operands.
	Operation struct {
		Span
		Op       Op
		Operands []Expr
	}
	// HasLabels is subject:Label.
	HasLabels struct {
		Span
		Subject Expr
		Labels  *Labels
	}
	// HasType is subject IS :: TYPE.
	HasType struct {
		Span
		Subject Expr
		Type    *TypeName
	}
	// List is [a, b].
	List struct {
		Span
		Items []Expr
	}
	// Map is {key: value}, or with a Subject a map projection.
	Map struct {
		Span
		Subject Expr
		All     bool // .*
		Keys    []string
		Values  []Expr
	}
	// Call calls a function. count(*) has Star.
	Call struct {
		Span
		Name           string
		Distinct, Star bool
		Args           []Expr
	}
	// Case is CASE. The simple form has a Subject, which its conditions read as Operand.
	Case struct {
		Span
		Subject    Expr
		Operand    *Variable
		When, Then []Expr
		Else       Expr
	}
	// Loop goes through a list: a comprehension, a quantifier or reduce.
	Loop struct {
		Span
		Kind                  LoopKind
		Variable, Accumulator *Variable
		List, Initial         Expr
		Where, Result         Expr
	}
	// Subquery is EXISTS, COUNT or COLLECT. A pattern in an expression is one too.
	Subquery struct {
		Span
		Kind  SubqueryKind
		Query *Query
		Text  string
	}
)

// An Op is an operator, as it is written.
type Op string

// The operators.
const (
	Or             Op = "OR"
	Xor            Op = "XOR"
	And            Op = "AND"
	Not            Op = "NOT"
	Equal          Op = "="
	NotEqual       Op = "<>"
	Less           Op = "<"
	LessOrEqual    Op = "<="
	Greater        Op = ">"
	GreaterOrEqual Op = ">="
	StartsWith     Op = "STARTS WITH"
	EndsWith       Op = "ENDS WITH"
	Contains       Op = "CONTAINS"
	Matches        Op = "=~"
	InList         Op = "IN"
	IsNull         Op = "IS NULL"
	IsNotNull      Op = "IS NOT NULL"
	Add            Op = "+"
	Subtract       Op = "-"
	Concat         Op = "||"
	Multiply       Op = "*"
	Divide         Op = "/"
	Modulo         Op = "%"
	Power          Op = "^"
	Negate         Op = "unary -"
	Plus           Op = "unary +"
	Index          Op = "[]"
	Slice          Op = "[..]"
)

// A TypeName is the type in a HasType.
type TypeName struct {
	Kinds   value.Type
	NotNull bool
	Items   *TypeName // of a list
}

// A LoopKind says what a Loop makes of its list.
type LoopKind uint8

// The kinds of Loop.
const (
	Comprehension LoopKind = iota
	All
	Any
	None
	Single
	Reduce
)

// A SubqueryKind says what a Subquery makes of its rows.
type SubqueryKind uint8

// The kinds of Subquery.
const (
	Exists SubqueryKind = iota
	Count
	Collect
	// Pattern is a bare pattern, which is Exists but may bind no new names.
	Pattern
	// First is the one column of the first row, as for shortestPath().
	First
)
