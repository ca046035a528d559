package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"sync"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
)

func init() {
	commands = append(commands, command{name: "watch", help: "Print each change as a line of JSON.", group: "Client", new: func() any { return &watchCommand{} }})
}

type watchCommand struct {
	Graph        graphName `short:"g" placeholder:"NAME" help:"Only this graph's changes. Default: those of all graphs."`
	After        *uint64   `placeholder:"VERSION" help:"Start after this version; 0 is the beginning. Default: now."`
	Limit        uint64    `placeholder:"N" help:"Exit after this many lines."`
	connectFlags `embed:""`
}

func (*watchCommand) Help() string {
	return `Each line is one durable transaction: {"version", "graph", "operations"}. The stream goes on across restarts and elections, with no gap or repeat. To go on where an earlier watch stopped, give --after the version of its last line.

Examples:

  graphd watch --graph kb
  graphd watch --after 0 --limit 10
  graphd watch --after "$(tail -n 1 changes.jsonl | jq .version)" >> changes.jsonl`
}

func (c *watchCommand) Run(e *env) error {
	server, err := c.connect(e.ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	if c.After == nil {
		now, err := server.Version(e.ctx)
		if err != nil {
			return err
		}
		c.After = &now.Version
	}
	subscribe := server.Subscribe
	if c.Graph != "" {
		subscribe = server.Graph(string(c.Graph)).Subscribe
		if _, err := server.Graph(string(c.Graph)).NodeCount(e.ctx); errors.Is(err, client.ErrNotFound) {
			fmt.Fprintf(e.stderr, "graphd: there is no graph %q at present\n", c.Graph)
		}
	}
	fmt.Fprintf(e.stderr, "graphd: watching after version %d\n", *c.After)
	out := &autoFlushWriter{w: bufio.NewWriterSize(e.stdout, 64<<10)}
	return errors.Join(c.follow(subscribe(e.ctx, *c.After), out, e.stderr), out.flush())
}

func (c *watchCommand) follow(changes iter.Seq2[client.Change, error], out, stderr io.Writer) error {
	var line []byte
	printed := uint64(0)
	for change, err := range changes {
		switch {
		case errors.Is(err, context.Canceled):
			return nil
		case errors.Is(err, client.ErrUnavailable):
			fmt.Fprintf(stderr, "graphd: still trying: %v\n", err)
			continue
		case err != nil:
			return err
		}
		line = append(jsonpack.AppendJSON(line[:0], change.Encoded), '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
		printed++
		if printed == c.Limit {
			break
		}
	}
	return nil
}

// An autoFlushWriter buffers a firehose, but holds no line for more than a moment.
type autoFlushWriter struct {
	mu sync.Mutex
	w  *bufio.Writer
}

func (p *autoFlushWriter) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(line) > p.w.Available() { // so that a kill leaves no half line
		_ = p.w.Flush() // Write returns the same error
	}
	if p.w.Buffered() == 0 {
		time.AfterFunc(2*time.Millisecond, func() { _ = p.flush() }) // the next Write or flush returns its error
	}
	return p.w.Write(line)
}

func (p *autoFlushWriter) flush() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.w.Flush()
}
