package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/client"
)

// A question is answered by a Cypher statement that returns a list of strings, or else by a function.
type question struct {
	text      string
	statement string
	separator string
	answer    func(context.Context, *client.Graph) ([]string, error)
}

var analyticsQuestions = []question{
	{text: "Which functions matter most, by PageRank?", answer: centralFunctions},
	{text: "What is the largest group of declarations that all depend on each other?", answer: largestComponent},
}

var cypherQuestions = []question{
	{text: "Which packages are imported most?", separator: ",", statement: `
		MATCH (:Package)-[:IMPORTS]->(p:Package)
		WITH p.name AS name, count(*) AS importers ORDER BY importers DESC, name LIMIT 6
		RETURN collect(name + ' (' + importers + ')')`},
	{text: "How does os.ReadFile get to a system call?", separator: " ->", statement: `
		MATCH (a:Func {id: 'os.ReadFile'}), (b:Func {id: 'syscall.Read'})
		MATCH path = shortestPath((a)-[:REFERENCES*]->(b))
		RETURN [n IN nodes(path) | n.id]`},
	{text: "What could a change to unicode/utf8.DecodeRune break?", statement: `
		MATCH (:Func {id: 'unicode/utf8.DecodeRune'})<-[:REFERENCES*1..3]-(user)
		WITH count(DISTINCT user) AS users, count(DISTINCT user.package) AS packages
		RETURN [users + ' declarations use it within three steps, in ' + packages + ' packages']`},
}

// ask skips the questions that have no answer, as about packages that were not read.
func (d *demo) ask(ctx context.Context, g *client.Graph, questions []question) error {
	for _, q := range questions {
		start := time.Now()
		lines, err := q.lines(ctx, g)
		if err != nil {
			return fmt.Errorf("%s: %w", strings.TrimSuffix(q.text, "?"), err)
		}
		if len(lines) == 0 {
			continue
		}
		d.say("%s (%v)", q.text, since(start))
		for line := range strings.Lines(strings.TrimSpace(q.statement)) {
			d.say("   > %s", strings.TrimSpace(line))
		}
		for _, line := range lines {
			d.say("   %s", line)
		}
	}
	return nil
}

func (q *question) lines(ctx context.Context, g *client.Graph) ([]string, error) {
	if q.answer != nil {
		return q.answer(ctx, g)
	}
	result, err := g.Cypher(ctx, q.statement, nil, client.CypherOptions{ReadOnly: true})
	if len(result.Rows) == 0 {
		return nil, err
	}
	var words []string
	for _, word := range result.Rows[0][0].([]any) {
		words = append(words, fmt.Sprint(word))
	}
	return wrap(words, q.separator), nil
}

func centralFunctions(ctx context.Context, g *client.Graph) ([]string, error) {
	scores, err := g.PageRank(ctx, client.PageRankOptions{Iterations: 20})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(scores, func(a, b client.Score) int { return cmp.Compare(b.Value, a.Value) })
	var ids, names []string
	for _, score := range scores[:min(len(scores), 2000)] {
		ids = append(ids, score.ID)
	}
	properties, err := g.NodePropertiesBatch(ctx, ids...)
	for i, p := range properties {
		if len(names) < 6 && p.Get("type") == "Func" && !strings.Contains(ids[i], "internal/") {
			names = append(names, ids[i])
		}
	}
	return wrap(names, ","), err
}

func largestComponent(ctx context.Context, g *client.Graph) ([]string, error) {
	components, err := g.StronglyConnectedComponents(ctx)
	if err != nil {
		return nil, err
	}
	component := slices.MaxFunc(components, func(a, b []string) int { return len(a) - len(b) })
	if len(component) == 1 {
		return nil, nil
	}
	first, err := g.NodeProperties(ctx, component[0]) // imports have no cycles, so a component lies in one package
	return []string{fmt.Sprintf("%s declarations of package %v", comma(len(component)), first.Get("package"))}, err
}

// wrap joins words into lines that fit a terminal.
func wrap(words []string, separator string) (lines []string) {
	for i, word := range words {
		if i+1 < len(words) {
			word += separator
		}
		if last := len(lines) - 1; last >= 0 && len(lines[last])+len(word) < 84 {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
