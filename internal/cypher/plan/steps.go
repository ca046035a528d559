package plan

import (
	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// An Operator does its Step to each row of its Input. A nil Operator gives the one
// row that the query was started with.
type Operator struct {
	Input *Operator
	Step  Step
	ID    int
}

// A Step is one of the types in this file.
type Step any

// The steps that find nodes and relationships.
type (
	// Require drops a row in which a variable is null or deleted.
	Require struct {
		Symbol *check.Symbol
		Kind   value.Kind
	}
	// NodeScan finds all nodes, or those with a label.
	NodeScan struct {
		Node  *check.Symbol
		Label string
	}
	// Seek finds what has a property, id or element id equal to Value, or with
	// Many to one of its items. Tested gives that of a candidate.
	Seek struct {
		Found         *check.Symbol
		By            SeekKind
		Label, Key    string
		Tested, Value syntax.Expr
		Many          bool
	}
	// Ends finds the nodes of a bound relationship.
	Ends struct {
		Expand
		FromBound bool
	}
	// Expand follows one relationship. With Into, To is already bound.
	Expand struct {
		From, Edge, To *check.Symbol
		Direction      syntax.Direction
		Types          *syntax.Labels
		Into           bool
		// Used are the clause's other relationships, and lists of them, which Edge must not be.
		Used []*check.Symbol
	}
	// VarLengthExpand follows a chain of relationships, none twice. Each is bound
	// to Edge to be tested.
	VarLengthExpand struct {
		Expand
		Min, Max int
		Tests    []syntax.Expr
		List     *check.Symbol // nil if nothing reads it
		Reversed bool          // the pattern names To first
	}
	// Reach is a VarLengthExpand that finds each end only once.
	Reach struct{ VarLengthExpand }
	// ShortestPath finds the shortest of the paths that pass Conditions.
	ShortestPath struct {
		VarLengthExpand
		All        bool
		Path       *NamedPath // nil if it has no name
		Conditions []syntax.Expr
		// Avoid are conditions that every node or relationship must pass, if Conditions are to.
		Avoid []Avoidance
	}
	// NamedPath makes a path of relationships, and lists of them.
	NamedPath struct {
		Path, Start *check.Symbol
		Edges       []*check.Symbol
	}
)

// A SeekKind says what a Seek looks up.
type SeekKind uint8

// The kinds of Seek.
const (
	NodeByProperty SeekKind = iota
	NodeByID
	EdgeByID
)

// An Avoidance is the body of all() or none() over a path's nodes or relationships.
type Avoidance struct {
	Item      *check.Symbol
	Kind      value.Kind
	Condition syntax.Expr
	Wanted    bool
}

// The steps that shape rows. Saved are the symbols that are read later, which a
// step that holds rows back must keep.
type (
	// Filter keeps the rows that pass all conditions.
	Filter struct{ Conditions []syntax.Expr }
	// Unwind makes a row of each item.
	Unwind struct {
		List syntax.Expr
		Item *check.Symbol
	}
	// Project computes columns.
	Project struct{ Columns []check.Column }
	// Aggregate makes a row of each group.
	Aggregate struct {
		Keys       []*check.Symbol
		Aggregates []check.Aggregate
	}
	// Distinct drops repeats.
	Distinct struct{ Keys []*check.Symbol }
	// Sort orders rows. With a Limit it keeps only those that Page will take.
	Sort struct {
		Keys  []syntax.Sort
		Saved []*check.Symbol
		Page
	}
	// Page is SKIP and LIMIT.
	Page struct{ Skip, Limit syntax.Expr }
	// Eager takes every row before it gives the first, so that one clause's
	// writes are all done before the next clause reads.
	Eager struct{ Saved []*check.Symbol }
	// Union runs its parts in turn, and copies their results to Columns.
	Union struct {
		Parts   []*Operator
		Results [][]*check.Symbol
		Columns []*check.Symbol
	}
	// Apply runs Inner for each row. If that gives none, Optional keeps the row with
	// Bound null. With Unit the row is kept once, whatever Inner gives.
	Apply struct {
		Inner          *Operator
		Bound          []*check.Symbol
		Optional, Unit bool
	}
	// ProcedureCall makes a row of each that a procedure gives.
	ProcedureCall struct{ *check.Call }
)

// The steps that write.
type (
	// Create adds the elements that are New.
	Create struct {
		Path    *syntax.Path
		New     []*syntax.Element // nodes first
		Merging bool
	}
	// Merge runs Matched for each row that Match finds, or else Created once.
	Merge struct {
		Match, Matched, Created *Operator
		Bound                   []*check.Symbol
	}
	// Set is SET or REMOVE.
	Set struct{ Changes []*syntax.Change }
	// Delete removes what its targets hold.
	Delete struct{ *syntax.Delete }
)
