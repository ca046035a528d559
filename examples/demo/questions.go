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

var questions = []struct {
	text   string
	answer func(context.Context, *client.Graph) ([]string, error)
}{
	{"Which packages are imported most?", mostImported},
	{"How does os.ReadFile get to a system call?", pathBetween("os.ReadFile", "syscall.Read")},
	{"What could a change to unicode/utf8.DecodeRune break?", dependents("unicode/utf8.DecodeRune")},
	{"Which functions matter most, by PageRank?", centralFunctions},
	{"What is the largest group of declarations that all depend on each other?", largestComponent},
}

// ask skips the questions about packages that were not read.
func (d *demo) ask(ctx context.Context, g *client.Graph) error {
	for _, q := range questions {
		start := time.Now()
		lines, err := q.answer(ctx, g)
		if err != nil {
			return fmt.Errorf("%s: %w", strings.TrimSuffix(q.text, "?"), err)
		}
		if len(lines) > 0 {
			d.say("%s (%v)", q.text, since(start))
		}
		for _, line := range lines {
			d.say("   %s", line)
		}
	}
	return nil
}

func mostImported(ctx context.Context, g *client.Graph) ([]string, error) {
	top, err := g.TopNodesByDegree(ctx, client.In, client.Filter{Label: "Package", Limit: 6}, false)
	var names []string
	for _, n := range top.Nodes {
		names = append(names, fmt.Sprintf("%s (%d)", n.ID, n.Degree))
	}
	return wrap(names, ","), err
}

func pathBetween(from, to string) func(context.Context, *client.Graph) ([]string, error) {
	return func(ctx context.Context, g *client.Graph) ([]string, error) {
		path, err := g.ShortestPath(ctx, from, to, client.Out)
		return wrap(path, " ->"), err
	}
}

func dependents(id string) func(context.Context, *client.Graph) ([]string, error) {
	return func(ctx context.Context, g *client.Graph) ([]string, error) {
		users, err := g.Traverse(ctx, client.Traversal{Start: []string{id}, Direction: client.In, EdgeTypes: []string{"REFERENCES"}, MaxDepth: 3})
		if len(users.Nodes) == 0 {
			return nil, err
		}
		direct, packages := 0, map[any]bool{}
		for _, n := range users.Nodes[1:] {
			packages[n.Properties.Get("package")] = true
			if n.Depth == 1 {
				direct++
			}
		}
		return []string{fmt.Sprintf("%d declarations use it; within three steps, %s in %d packages", direct, comma(len(users.Nodes)-1), len(packages))}, nil
	}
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
