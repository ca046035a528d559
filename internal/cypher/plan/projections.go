package plan

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
)

func (p *pipeline) projection(clause *syntax.Projection) {
	checked := p.Projections[clause]
	var all, keys []*check.Symbol
	for _, column := range checked.Columns {
		all = append(all, column.Symbol)
		if !column.Aggregated {
			keys = append(keys, column.Symbol)
		}
		if column.Expr != nil {
			p.live = append(p.live, column.Symbol)
		}
	}
	p.project(checked.Columns, false)
	if len(checked.Aggregates) > 0 {
		p.add(&Aggregate{keys, checked.Aggregates})
		p.project(checked.Columns, true)
	} else if clause.Distinct {
		p.add(&Distinct{all})
	}

	page := Page{clause.Skip, clause.Limit}
	if len(clause.Order) > 0 {
		// Only WHERE and later clauses read the sorted rows.
		after := clause.End
		if clause.Where != nil {
			after = clause.Where.At().Start
		}
		sort := &Sort{Keys: clause.Order, Saved: p.saved(after)}
		if p.Rules&TopRows != 0 && page.Limit != nil && !check.IsRandom(page.Limit) && (page.Skip == nil || !check.IsRandom(page.Skip)) {
			sort.Page = page
		}
		p.add(sort)
	}
	if page != (Page{}) {
		p.add(&page)
	}
	p.filter(clause.Where)
	p.live = slices.Clone(all) // saved edits it, and Distinct keeps all
}

func (p *pipeline) project(columns []check.Column, aggregated bool) {
	columns = slices.DeleteFunc(slices.Clone(columns), func(c check.Column) bool { return c.Expr == nil || c.Aggregated != aggregated })
	if len(columns) > 0 {
		p.add(&Project{columns})
	}
}

// ignoresRepeats reports whether a clause gives the same rows however often each of its input's comes.
func (p *pipeline) ignoresRepeats(clause syntax.Clause) bool {
	projection, isProjection := clause.(*syntax.Projection)
	if !isProjection || slices.ContainsFunc(projection.Items, func(item *syntax.Item) bool { return check.IsRandom(item.Expr) }) {
		return false
	}
	aggregates := p.Projections[projection].Aggregates
	countsRepeats := func(a check.Aggregate) bool {
		return !a.Call.Distinct && !strings.EqualFold(a.Call.Name, "min") && !strings.EqualFold(a.Call.Name, "max")
	}
	return (projection.Distinct || len(aggregates) > 0) && !slices.ContainsFunc(aggregates, countsRepeats)
}
