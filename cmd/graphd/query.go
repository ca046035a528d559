package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/shell"
)

func init() {
	commands = append(commands, command{name: "query", help: "Run Cypher: a statement, a script, or a shell.", group: "Client", new: func() any { return &queryCommand{} }})
}

type queryCommand struct {
	Statement  *string       `arg:"" optional:"" help:"Cypher, with semicolons between statements. Default: standard input."`
	File       string        `short:"f" placeholder:"FILE" help:"Run this script, or with - standard input."`
	Param      []string      `short:"p" sep:"none" placeholder:"NAME=VALUE" help:"Set a parameter. The value is JSON, or else a string."`
	Format     string        `enum:"table,csv,json" default:"table" help:"How to print rows: table, csv, or json, which is an object on each line."`
	ReadOnly   bool          `help:"Refuse statements that write."`
	RequestID  string        `placeholder:"ID" help:"Make one statement safe to run again: a repeat writes nothing."`
	Timeout    time.Duration `placeholder:"DURATION" help:"Cancel a statement after this long, as in 30s. Default: never."`
	History    string        `env:"GRAPHD_HISTORY" placeholder:"FILE" help:"Where the shell keeps its history. Default: ~/.graphd_history."`
	graphFlags `embed:""`
}

func (*queryCommand) Help() string {
	return `With no statement, on a terminal, it is a shell; type :help there. Rows go to standard output, and the counts of what was written to standard error. A script stops at its first error. Each of its statements commits alone, except between :begin and :commit.

Examples:

  graphd query -g kb 'MATCH (p:Person) RETURN p.name, p.born'
  graphd query -g kb -p name=Ada -p born=1815 'CREATE (:Person {name: $name, born: $born})'
  graphd query -g kb --format csv -f report.cypher > report.csv`
}

func (c *queryCommand) parameters() (map[string]client.Value, error) {
	parameters := map[string]client.Value{}
	for _, setting := range c.Param {
		name, text, found := strings.Cut(setting, "=")
		if !found || name == "" {
			return nil, fmt.Errorf("--param %q is not NAME=VALUE", setting)
		}
		var value client.Value
		var err error
		if json.Valid([]byte(text)) || strings.IndexAny(text, `{["`) == 0 {
			err = value.UnmarshalJSON([]byte(text))
		} else {
			value, err = client.Encode(text)
		}
		if err != nil {
			return nil, fmt.Errorf("--param %s is not JSON: %w", name, err)
		}
		parameters[name] = value
	}
	return parameters, nil
}

func (c *queryCommand) Run(e *env) error {
	parameters, err := c.parameters()
	interactive := c.Statement == nil && c.File == "" && isTerminal(e.stdin)
	switch {
	case err != nil:
		return usageError{err}
	case c.Statement != nil && c.File != "":
		return usageError{errors.New("give a statement or --file, not both")}
	case c.Statement != nil && strings.TrimSpace(*c.Statement) == "":
		return usageError{errors.New("the statement is empty; is a shell variable unset?")}
	case interactive && c.RequestID != "":
		return usageError{errors.New("--request-id needs a statement")}
	case interactive && !isTerminal(e.stdout):
		return usageError{errors.New("the shell needs a terminal for its output too; give a statement or --file")}
	}
	runner := &shell.Runner{
		Connect: func(ctx context.Context) (*client.Client, error) { return c.connect(ctx) },
		Graph:   string(c.Graph), Parameters: parameters, Format: c.Format, ReadOnly: c.ReadOnly,
		Timeout: c.Timeout, RequestID: c.RequestID, Results: e.stdout, Notes: e.stderr,
	}
	defer runner.Close()
	if interactive {
		ctx, stop := signal.NotifyContext(context.WithoutCancel(e.ctx), syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		return runner.Interact(ctx, c.historyFile())
	}
	script, err := c.script(e.stdin)
	if err != nil {
		return err
	}
	return runner.Script(e.ctx, script)
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (c *queryCommand) script(stdin io.Reader) (string, error) {
	switch {
	case c.Statement != nil && *c.Statement != "-":
		return *c.Statement, nil
	case c.File != "" && c.File != "-":
		text, err := os.ReadFile(c.File)
		return string(text), err
	default:
		text, err := io.ReadAll(stdin)
		return string(text), err
	}
}

func (c *queryCommand) historyFile() string {
	home, err := os.UserHomeDir()
	if c.History != "" || err != nil {
		return c.History
	}
	return filepath.Join(home, ".graphd_history")
}
