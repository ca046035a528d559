package main

import (
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/graphd/graphd/internal/transfer/exporter"
)

func init() {
	commands = append(commands, command{
		name: "export", help: "Write a graph as JSON Lines, CSV, GraphML or node-link JSON.", group: "Data",
		new: func() any { return &exportCommand{} },
	})
}

type exportCommand struct {
	File             string `arg:"" help:"The file to write, or '-' for standard output."`
	exporter.Options `embed:""`
	graphFlags       `embed:""`
}

func (c *exportCommand) Run(e *env) error {
	if err := c.Resolve(c.File); err != nil {
		return usageError{err}
	}
	server, err := c.connect(e.ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	view, err := exporter.Open(e.ctx, server.Graph(string(c.Graph)))
	if err != nil {
		return err
	}
	defer view.Close(e.ctx)
	summary, err := writeOutput(e, c.File, func(w io.Writer) error { return view.Write(e.ctx, w, &c.Options) })
	if err != nil {
		return err
	}
	count := func(n int64, noun string) string {
		return humanize.Comma(n) + " " + english.PluralWord(int(n), noun, "")
	}
	_, err = fmt.Fprintf(summary, "Exported %s and %s of graph %s, at version %d, as %s.\n",
		count(view.Nodes, "node"), count(view.Edges, "edge"), c.Graph, view.Version, c.Format)
	return err
}
