package plan

import (
	"math"
	"slices"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A matcher plans one pattern. It is greedy: it follows a relationship from what
// is bound while it can, and otherwise starts where least is to be found.
type matcher struct {
	*pipeline
	nodes        []*check.Symbol
	links        []*link // not yet followed
	followed     []*link
	paths        []*syntax.Path // named, and not yet made
	unbound      map[*check.Symbol]bool
	pending      []*condition
	conditionsOn map[*check.Symbol][]*condition
	// anyCount says that it does not matter how often a row is found.
	anyCount bool
}

// A link is a relationship of the pattern, with its ends.
type link struct {
	*syntax.Element
	path              *syntax.Path
	left, edge, right *check.Symbol
	types             *syntax.Labels // nil if they are dynamic, and so a condition
}

func (p *pipeline) match(clause *syntax.Match, anyCount bool) {
	if !clause.Optional {
		p.pattern(clause.Paths, clause.Where, p.FirstSlot[clause], anyCount)
		return
	}
	inner := p.inner()
	inner.pattern(clause.Paths, clause.Where, p.FirstSlot[clause], anyCount)
	p.add(&Apply{Inner: inner.last, Bound: inner.live, Optional: true})
	p.bindMany(inner.live...)
}

func (p *pipeline) pattern(paths []*syntax.Path, where syntax.Expr, firstSlot int, anyCount bool) {
	m := &matcher{pipeline: p, unbound: map[*check.Symbol]bool{}, conditionsOn: map[*check.Symbol][]*condition{}, anyCount: anyCount}
	for _, path := range paths {
		m.read(path, firstSlot)
	}
	m.require(terms(where))
	for {
		m.makePaths()
		m.filter(m.ready(false)...)
		if !m.advance() {
			break
		}
	}
	m.filter(m.ready(true)...)
}

func (m *matcher) declare(s *check.Symbol, kind value.Kind, firstSlot int) {
	switch {
	case s.Slot < firstSlot:
		m.add(&Require{s, kind})
	case !m.unbound[s]:
		m.unbound[s] = true
		m.bindMany(s)
	}
}

func (m *matcher) read(path *syntax.Path, firstSlot int) {
	for _, n := range path.Nodes {
		m.declare(m.Symbols[n], value.Node, firstSlot)
		m.nodes = append(m.nodes, m.Symbols[n])
		m.require(m.termsOf(n, m.Symbols[n], n.Labels))
	}
	for i, r := range path.Relationships {
		l := &link{Element: r, path: path, left: m.Symbols[path.Nodes[i]], edge: m.Symbols[r], right: m.Symbols[path.Nodes[i+1]]}
		m.links = append(m.links, l)
		if len(r.Labels.Exprs()) == 0 {
			l.types = r.Labels
		}
		if !r.Repeated {
			m.declare(l.edge, value.Relationship, firstSlot)
			m.require(m.termsOf(r, l.edge, l.dynamicTypes()))
			continue
		}
		if l.edge.Slot < firstSlot { // a list from before must be what is found
			given := l.edge
			l.edge = m.NewSymbol()
			m.require([]syntax.Expr{equal(m.variable(l.edge), m.variable(given))})
		}
		m.declare(l.edge, value.List, firstSlot)
	}
	if path.Variable != nil {
		m.declare(m.Symbols[path.Variable], value.Path, firstSlot)
		if path.Search == syntax.EveryPath {
			m.paths = append(m.paths, path)
		}
	}
}

func (l *link) dynamicTypes() *syntax.Labels {
	if l.types == nil {
		return l.Labels
	}
	return nil
}

func (m *matcher) makePaths() {
	m.paths = slices.DeleteFunc(m.paths, func(path *syntax.Path) bool {
		named := m.namedPath(path)
		whole := !m.unbound[named.Start] && m.allBound(named.Edges)
		if whole {
			m.add(named)
			delete(m.unbound, named.Path)
		}
		return whole
	})
}

// advance adds one step, and reports false if the pattern is done.
func (m *matcher) advance() bool {
	next, fanOut := m.nextLink()
	start := m.bestStart()
	switch {
	case next != nil && (fanOut < 1 || start == nil || start.rows >= 1):
		m.follow(next)
	case start != nil:
		m.add(start.step)
		m.drop(start.condition)
		delete(m.unbound, start.symbol)
	case len(m.links) > 0: // a shortest path needs both its ends, and all that its conditions read
		m.follow(m.links[0])
	default:
		return false
	}
	return true
}

// nextLink returns the link to follow, and a guess at how it multiplies the rows.
func (m *matcher) nextLink() (best *link, least float64) {
	least = math.Inf(1)
	for _, l := range m.links {
		var fanOut float64
		switch {
		case l.path.Search != syntax.EveryPath:
			continue
		case !m.unbound[l.edge]:
			fanOut = 0
		case m.unbound[l.left] && m.unbound[l.right]:
			continue
		case !m.unbound[l.left] && !m.unbound[l.right]:
			fanOut = 0.5
		case m.unbound[l.left]:
			fanOut = 1 + m.selectivity(l.left)
		default:
			fanOut = 1 + m.selectivity(l.right)
		}
		if l.Repeated {
			fanOut += 2
		}
		if fanOut < least {
			best, least = l, fanOut
		}
	}
	return best, least
}

// selectivity guesses the share of nodes that pass the conditions on s, but for labels.
func (m *matcher) selectivity(s *check.Symbol) float64 {
	share := 1.0
	for _, c := range m.conditionsOn[s] {
		if m.labelIn(c, s) == "" {
			share /= 2
		}
	}
	return share
}

// A start is one way to bind a symbol without following a relationship.
type start struct {
	symbol    *check.Symbol
	step      Step
	condition *condition // that the step makes true, or nil
	rows      float64    // under 1 for a look-up by id, which beats any expansion
}

func (m *matcher) bestStart() (best *start) {
	consider := func(s start) {
		if best == nil || s.rows < best.rows && m.Rules&Seeks != 0 {
			best = &s
		}
	}
	for _, n := range m.nodes {
		if m.unbound[n] {
			m.startsOf(n, consider)
		}
	}
	for _, l := range m.links {
		for _, c := range m.conditionsOn[l.edge] {
			if seek := m.seekIn(c, l.edge); seek != nil && seek.By == NodeByID && m.unbound[l.edge] && !l.Repeated && best != nil {
				seek.By = EdgeByID
				consider(start{l.edge, seek, c, 0.1})
			}
		}
	}
	return best
}

func (m *matcher) startsOf(n *check.Symbol, consider func(start)) {
	const itemsInAList = 8
	label := ""
	count := m.Statistics.Nodes("")
	scanned := func(nodes int) float64 { return 2 + float64(nodes)*m.selectivity(n) }
	consider(start{n, &NodeScan{Node: n}, nil, 1 + scanned(count)})
	for _, c := range m.conditionsOn[n] {
		if name := m.labelIn(c, n); name != "" && m.Statistics.Nodes(name) <= count {
			label = name
			count = m.Statistics.Nodes(name)
			consider(start{n, &NodeScan{n, label}, c, scanned(count)})
		}
	}
	for _, c := range m.conditionsOn[n] {
		seek := m.seekIn(c, n)
		if seek == nil {
			continue
		}
		rows := 0.1
		if seek.By == NodeByProperty {
			seek.Label = label
			rows = min(float64(m.Statistics.Matches(label, seek.Key)), scanned(count)-0.5)
		}
		if seek.Many {
			rows = min(rows*itemsInAList*2, scanned(count)-0.25)
		}
		consider(start{n, seek, c, rows})
	}
}
