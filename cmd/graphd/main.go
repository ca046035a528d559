// Graphd is a durable knowledge-graph server, and the commands that talk to it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

// A command is a kong struct with a method Run(*env) error. Each registers
// itself from its own file.
type command struct {
	name, help, group string
	new               func() any
	tags              []string
}

var commands []command

// defaultCommand tags the command that flags alone run. It is dropped when a
// command is named, or kong would take a misspelt one for a stray argument.
const defaultCommand = `default:"withargs"`

// env is what a command gets from the process. ctx ends at SIGINT or SIGTERM.
type env struct {
	ctx            context.Context
	stdin          io.Reader
	stdout, stderr io.Writer
}

// A usageError is a mistake in the command line. It exits with status 2.
type usageError struct{ error }

// errReported is a failure that the command has already printed.
var errReported = errors.New("already reported")

func main() {
	// Go's own status after a panic or fatal error is 2, which here means a usage
	// error, and tells a supervisor not to restart. This makes it SIGABRT.
	if os.Getenv("GOTRACEBACK") == "" {
		debug.SetTraceback("crash")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	unsetEmptyVariables()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := run(&env{ctx, os.Stdin, os.Stdout, os.Stderr}, os.Args[1:]); err != nil {
		if !errors.Is(err, errReported) {
			fmt.Fprintln(os.Stderr, "graphd:", err)
		}
		if _, ok := errors.AsType[usageError](err); ok {
			os.Exit(2)
		}
		os.Exit(1)
	}
}

// unsetEmptyVariables lets a unit or compose file leave a setting blank.
func unsetEmptyVariables() {
	for _, entry := range os.Environ() {
		if name, value, _ := strings.Cut(entry, "="); value == "" && strings.Contains(name, "GRAPH") {
			_ = os.Unsetenv(name) // never fails on Unix
		}
	}
}

// normalizeArgs turns the usual ways to ask for help or the version into ours.
func normalizeArgs(args []string) []string {
	switch {
	case slices.Equal(args, []string{"--version"}):
		return []string{"version"}
	case len(args) > 0 && args[0] == "help":
		return slices.Concat(args[1:], []string{"--help"})
	default:
		return args
	}
}

// helpFor returns the command line that explains what could not be parsed.
func helpFor(err error, named bool) string {
	if failure, ok := errors.AsType[*kong.ParseError](err); ok && failure.Context != nil && failure.Context.Selected() != nil {
		return failure.Context.Selected().FullPath() + " --help"
	} else if !named {
		return "graphd serve --help"
	}
	return "graphd --help"
}

func run(e *env, args []string) error {
	if topic, ok := helpTopic(args); ok {
		return explain(e.stdout, topic, commandNames())
	}
	args = normalizeArgs(args)
	named := len(args) > 0 && !strings.HasPrefix(args[0], "-")
	options := []kong.Option{
		kong.Name("graphd"),
		kong.Description("A durable knowledge-graph server for many concurrent writers.\n\n" +
			"With flags and no command it runs the server; see 'graphd serve --help'. " +
			"'graphd help methods' lists what 'graphd call' can do."),
		kong.Writers(e.stdout, e.stderr),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Help(printHelp),
	}
	byGroup := func(a, b command) int { return strings.Compare(b.group, a.group) }
	for _, c := range slices.SortedStableFunc(slices.Values(commands), byGroup) {
		if named {
			c.tags = slices.DeleteFunc(slices.Clone(c.tags), func(tag string) bool { return tag == defaultCommand })
		}
		options = append(options, kong.DynamicCommand(c.name, c.help, c.group, c.new(), c.tags...))
	}
	parser, err := kong.New(&struct{}{}, options...)
	if err != nil {
		return err
	}
	chosen, err := parser.Parse(args)
	if mistake, ok := errors.AsType[usageError](err); ok { // from printHelp
		return mistake
	} else if err != nil {
		return usageError{fmt.Errorf("%w (see '%s')", err, helpFor(err, named))}
	}
	return chosen.Run(e)
}
