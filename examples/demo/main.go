// Demo streams the Go standard library, as a knowledge graph, into a durable
// graphd from many producers. It then kills the server, starts it again, checks that
// nothing was lost and asks some questions.
//
//	go run ./examples/demo -graphd bin/graphd
//
// To load a server that is already running, and keep the graph:
//
//	GRAPH_SERVICE_AUTH_SECRET=$(cat data/secret) go run ./examples/demo -addr 127.0.0.1:9100
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/graphd/graphd/client"
)

type demo struct {
	binary, addr, graph, packages string
	producers                     int

	out     io.Writer
	options []client.Option
	steps   int
}

func main() {
	d := &demo{out: os.Stdout}
	flag.StringVar(&d.binary, "graphd", "graphd", "the server `binary` to run")
	flag.StringVar(&d.addr, "addr", "", "load the running server at this `address` or socket instead, and do not kill it;\nthe secret comes from GRAPH_SERVICE_AUTH_SECRET")
	flag.StringVar(&d.graph, "graph", "stdlib", "the `name` of the graph, which must be empty or absent")
	flag.StringVar(&d.packages, "packages", "std", "the `patterns` to read, as for go list")
	flag.IntVar(&d.producers, "producers", 16, "how many connections write at once")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	signal.Ignore(syscall.SIGPIPE) // or "| head" would end the demo and leave its server running
	if err := d.run(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func (d *demo) step(format string, args ...any) {
	d.steps++
	fmt.Fprintf(d.out, "\n%d. %s\n", d.steps, fmt.Sprintf(format, args...))
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, "   "+format+"\n", args...) }

func comma[T int | uint64 | float64](n T) string { return humanize.Comma(int64(n)) }

func since(start time.Time) time.Duration {
	if took := time.Since(start); took < 10*time.Millisecond {
		return took.Round(10 * time.Microsecond)
	}
	return time.Since(start).Round(time.Millisecond)
}

func (d *demo) run(ctx context.Context) error {
	if d.producers < 1 || d.producers > 1000 {
		return errors.New("-producers must be from 1 to 1000")
	}
	var own *server
	if d.addr == "" {
		var err error
		own, err = newServer(d.binary)
		if err != nil {
			return err
		}
		defer own.remove()
		if err := own.start(ctx); err != nil {
			return err
		}
		d.addr = own.addr
		d.options = []client.Option{client.WithSecret(own.secret)}
	}
	c, err := client.Connect(ctx, d.addr, d.options...)
	if err != nil {
		return err
	}
	defer c.Close()
	g, err := emptyGraph(ctx, c, d.graph)
	if err != nil {
		return err
	}

	d.step("Reading and type-checking Go's source (%s)", d.packages)
	start := time.Now()
	lib, err := readLibrary(ctx, strings.Fields(d.packages))
	if err != nil {
		return err
	}
	d.say("%s packages, %s files, %s declarations, %s imports and %s references in %v", comma(lib.count["Package"]),
		comma(lib.count["File"]), comma(lib.count["DECLARES"]), comma(lib.count["IMPORTS"]), comma(lib.count["REFERENCES"]), since(start))

	d.step("Streaming it into %s from %d producers, one request for each write", d.addr, d.producers)
	if err := d.measureLoad(ctx, c, lib); err != nil {
		return err
	}
	if own != nil {
		d.step("Killing the server with kill -9, and starting it again")
		own.kill()
		start = time.Now()
		if err := own.start(ctx); err != nil {
			return err
		}
		d.say("recovered from its log in %v", since(start))
	}
	if err := verify(ctx, g, lib); err != nil {
		return err
	}
	d.say("nothing was lost: %s nodes and %s edges read back, byte for byte", comma(len(lib.nodes)), comma(len(lib.edges)))

	d.step("Analysing the graph")
	if err := d.ask(ctx, g, analyticsQuestions); err != nil {
		return err
	}
	d.step("Asking it in Cypher")
	return d.ask(ctx, g, cypherQuestions)
}

func emptyGraph(ctx context.Context, c *client.Client, name string) (*client.Graph, error) {
	g, err := c.EnsureGraph(ctx, name)
	if err != nil {
		return nil, err
	}
	n, err := g.NodeCount(ctx)
	if n > 0 {
		return nil, fmt.Errorf("the graph %q already has %s nodes; name another with -graph", name, comma(n))
	}
	return g, err
}

func (d *demo) measureLoad(ctx context.Context, c *client.Client, lib *library) error {
	before, err := c.Stats(ctx)
	if err != nil {
		return err
	}
	runtime.GC() // of the syntax trees, or it would happen during the measurement
	start := time.Now()
	if err := d.load(ctx, lib); err != nil {
		return err
	}
	took, writes := since(start), len(lib.nodes)+len(lib.edges)
	after, err := c.Stats(ctx)
	if err != nil {
		return err
	}
	d.say("%s writes in %v: %s writes a second", comma(writes), took, comma(float64(writes)/took.Seconds()))
	d.say("%.0f ops a lock, and %s syncs to disk", float64(after.LockOps-before.LockOps)/float64(after.LockBatches-before.LockBatches), comma(after.Syncs-before.Syncs))
	return nil
}
