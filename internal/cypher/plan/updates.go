package plan

import (
	"slices"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
)

func (p *pipeline) update(clause syntax.Clause) {
	switch clause := clause.(type) {
	case *syntax.Create:
		for _, path := range clause.Paths {
			p.create(path, false)
		}
	case *syntax.Merge:
		p.merge(clause)
	case *syntax.Set:
		p.set(clause.Changes)
	case *syntax.Delete:
		p.add(&Delete{clause})
	case *syntax.Foreach:
		p.foreach(clause)
	}
}

func (p *pipeline) create(path *syntax.Path, merging bool) {
	step := &Create{Path: path, Merging: merging}
	made := map[*check.Symbol]bool{}
	for _, e := range slices.Concat(path.Nodes, path.Relationships) {
		if s := p.Symbols[e]; s.Slot >= p.FirstSlot[path] && !made[s] {
			made[s] = true
			step.New = append(step.New, e)
			p.live = append(p.live, s)
		}
	}
	p.add(step)
	if path.Variable != nil {
		p.add(p.namedPath(path))
		p.live = append(p.live, p.Symbols[path.Variable])
	}
}

func (p *Planner) namedPath(path *syntax.Path) *NamedPath {
	named := &NamedPath{Path: p.Symbols[path.Variable], Start: p.Symbols[path.Nodes[0]]}
	for _, r := range path.Relationships {
		named.Edges = append(named.Edges, p.Symbols[r])
	}
	return named
}

func (p *pipeline) set(changes []*syntax.Change) {
	if len(changes) > 0 {
		p.add(&Set{changes})
	}
}

func (p *pipeline) merge(clause *syntax.Merge) {
	match := p.inner()
	matched := p.inner()
	created := p.inner()
	match.pattern([]*syntax.Path{clause.Path}, nil, p.FirstSlot[clause.Path], false)
	matched.set(clause.OnMatch)
	created.create(clause.Path, true)
	created.set(clause.OnCreate)
	p.add(&Merge{Match: match.last, Matched: matched.last, Created: created.last, Bound: created.live})
	p.bindMany(created.live...)
}

// foreach runs the whole body for one item before the next.
func (p *pipeline) foreach(clause *syntax.Foreach) {
	body := p.inner()
	loop := p.inner()
	body.clauses(clause.Body)
	loop.add(&Unwind{clause.List, p.Symbols[clause.Variable]})
	loop.add(&Apply{Inner: body.last, Unit: true})
	p.add(&Apply{Inner: loop.last, Unit: true})
}
