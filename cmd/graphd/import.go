package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/term"

	"github.com/graphd/graphd/internal/transfer/importer"
)

func init() {
	commands = append(commands, command{
		name: "import", help: "Load CSV, TSV, edge lists, JSON, GraphML or N-Triples into a graph.", group: "Data",
		new: func() any { return &importCommand{} },
	})
}

type importCommand struct {
	Files            []string `arg:"" optional:"" name:"file" help:"Files in any order, compressed or not. '-' or none reads standard input."`
	DryRun           bool     `short:"n" help:"Show what was understood, and load nothing. Needs no server."`
	importer.Options `embed:""`
	graphFlags       `embed:""`
}

func (c *importCommand) check(e *env) error {
	if len(c.Files) == 0 {
		if f, ok := e.stdin.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
			return errors.New("name the files to import, or pipe one in")
		}
		c.Files = []string{importer.Stdin}
	}
	if i := slices.Index(c.Files, importer.Stdin); i >= 0 && slices.Contains(c.Files[i+1:], importer.Stdin) {
		return errors.New("standard input can be read only once")
	}
	if i := slices.IndexFunc(c.Files, isURL); i >= 0 {
		return fmt.Errorf("%s is a URL: download it, or pipe it in, as in 'curl -s URL | graphd import'", c.Files[i])
	}
	return c.Check()
}

func (c *importCommand) Run(e *env) error {
	if err := c.check(e); err != nil {
		return usageError{err}
	}
	if c.DryRun {
		return c.describe(e)
	}
	start := time.Now()
	server, err := c.connect(e.ctx) // first, so that a wrong address costs no survey
	if err != nil {
		return err
	}
	defer server.Close()
	files, err := importer.Survey(e.ctx, c.Files, e.stdin, &c.Options, e.stderr)
	if err != nil {
		return err
	}
	defer files.Close()
	summary, err := files.Load(e.ctx, server.Graph(string(c.Graph)))
	if err == nil {
		summary.Print(e.stdout, time.Since(start))
	}
	return err
}

func (c *importCommand) describe(e *env) error {
	files, err := importer.Survey(e.ctx, c.Files, e.stdin, &c.Options, e.stderr)
	if err != nil {
		return err
	}
	defer files.Close()
	if err := errors.Join(files.Describe(e.ctx, e.stdout), files.Check()); err != nil {
		return err
	}
	_, err = fmt.Fprintln(e.stdout, "This was a dry run: nothing was imported.")
	return err
}
