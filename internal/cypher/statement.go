package cypher

import (
	"slices"
	"strings"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v3"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/exec"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/state"
)

// A Statement is ready to run, by any number at once.
type Statement struct {
	Columns          []string
	Writes           bool
	Explain, Profile bool
	// Command is nil for a query. A Transaction runs no command.
	Command *syntax.Command
	// Labels are those that it tests for.
	Labels []string

	text       string
	parameters []string
	refused    map[string]value.Type
	program    *exec.Program
	ordered    bool
	nodes      int // in the graph that it was planned for
}

// Size returns about how much memory a Statement takes, for the length of its text.
func Size(text int) int { return 2<<10 + 160*text }

func prepare(g *state.Graph, text string, rules plan.Rules) (s *Statement, err error) {
	err = status.Catch(func() {
		tree := syntax.Parse(text)
		if tree.Command != nil {
			s = &Statement{Command: tree.Command, Writes: true, Explain: tree.Explain, text: text}
			return
		}
		info := check.Check(tree)
		stats := newStatistics(g)
		s = &Statement{
			Writes: info.Writers[tree.Query], Explain: tree.Explain, Profile: tree.Profile, Labels: info.Labels,
			text: text, parameters: info.Parameters, refused: info.Refused, nodes: stats.Nodes(""),
			program: exec.Compile(tree, &plan.Planner{Info: info, Text: text, Statistics: stats, Rules: rules}),
		}
		for _, column := range info.Columns[tree.Query] {
			s.Columns = append(s.Columns, column.Name)
		}
		s.ordered = slices.ContainsFunc(tree.Query.Parts, func(part []syntax.Clause) bool {
			return slices.ContainsFunc(part, func(c syntax.Clause) bool {
				projection, ok := c.(*syntax.Projection)
				return ok && len(projection.Order) > 0
			})
		})
	})
	return s, err
}

// A Cache keeps statements by graph and text. When it is full it starts again.
type Cache struct {
	limit      int64
	size       atomic.Int64
	statements *xsync.MapOf[cacheKey, *Statement]
}

type cacheKey struct{ graph, text string }

// NewCache returns a Cache of some bytes.
func NewCache(limit int) *Cache {
	return &Cache{limit: int64(limit), statements: xsync.NewMapOf[cacheKey, *Statement]()}
}

// Find returns nil if it has no statement, or one planned for a graph of quite another size.
func (c *Cache) Find(g *state.Graph, text string) *Statement {
	const factor, slack = 2, 32
	s, _ := c.statements.Load(cacheKey{g.Name, text})
	nodes, _, _ := g.Counts()
	if s != nil && s.Command == nil && max(nodes, s.nodes) > factor*min(nodes, s.nodes)+slack {
		return nil
	}
	return s
}

// Prepare makes a statement and keeps it. It takes g's read lock, and copies text.
func (c *Cache) Prepare(g *state.Graph, text string) (*Statement, error) {
	s, err := prepare(g, strings.Clone(text), plan.AllRules)
	size := int64(Size(len(text)))
	if err != nil || size > c.limit/4 {
		return s, err
	}
	if c.size.Add(size) > c.limit {
		c.statements.Clear()
		c.size.Store(size)
	}
	c.statements.Store(cacheKey{g.Name, s.text}, s)
	return s, nil
}
