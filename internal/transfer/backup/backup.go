// Package backup takes a running server's whole state as one file, makes a
// persist directory from such a file, and checks either offline.
//
// A backup is a checkpoint that holds every graph, so package checkpoint owns its format.
package backup

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

// Contents says what a backup or a store holds.
type Contents checkpoint.Summary

func contentsOf(s *state.State) Contents {
	c := Contents{Version: s.Version()}
	for _, g := range s.Graphs() {
		c.Graphs = c.Graphs + 1
		c.Nodes = c.Nodes + g.NodeCount()
		c.Edges = c.Edges + g.EdgeCount()
	}
	return c
}

func (c Contents) String() string {
	count := func(n int, noun string) string {
		return humanize.Comma(int64(n)) + " " + english.PluralWord(n, noun, "")
	}
	return fmt.Sprintf("%s with %s and %s, at version %d", count(c.Graphs, "graph"), count(c.Nodes, "node"), count(c.Edges, "edge"), c.Version)
}

// Take writes a backup of the server to w. It checks every checksum on the way,
// and that the file is whole.
func Take(ctx context.Context, server *client.Client, w io.Writer) (Contents, error) {
	var opened struct {
		ID string `msgpack:"backup"`
	}
	if err := server.Call(ctx, "OpenBackup", nil, &opened); err != nil {
		return Contents{}, err
	}
	d := &download{ctx: ctx, server: server, id: opened.ID, copy: w}
	summary, err := checkpoint.Skim(d, "the server's backup")
	if d.err != nil {
		return Contents{}, d.err
	}
	return Contents(summary), err
}

// A download reads a backup from the server, and copies it as it goes.
type download struct {
	ctx    context.Context
	server *client.Client
	id     string
	copy   io.Writer
	unread []byte
	done   bool
	err    error
}

func (d *download) Read(b []byte) (int, error) {
	for len(d.unread) == 0 && d.err == nil {
		if d.done {
			return 0, io.EOF
		}
		var page client.Value
		d.err = d.server.Call(d.ctx, "ReadBackup", map[string]any{"backup": d.id}, &page)
		if d.err != nil {
			d.err = fmt.Errorf("the backup was cut off, so run it again: %w", d.err)
			break
		}
		d.unread, _ = mp.AsBin(mp.Field(page, "data"))
		d.done, _ = mp.AsBool(mp.Field(page, "done"))
		_, d.err = d.copy.Write(d.unread)
	}
	if d.err != nil {
		return 0, d.err
	}
	n := copy(b, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}

// An interruptible stops reading when its context ends.
type interruptible struct {
	ctx context.Context
	io.Reader
}

func (r interruptible) Read(b []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(b)
}

func load(ctx context.Context, r io.Reader, name string) (*state.State, error) {
	buffered := bufio.NewReader(interruptible{ctx, r})
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" { // any failure comes again
		return nil, fmt.Errorf("%s is compressed: pipe it through 'gzip -dc', and give - as the file", name)
	}
	s, _, err := checkpoint.Read(buffered, name)
	if damage, ok := errors.AsType[*disk.Damage](err); ok {
		damage.Advice = "use another copy of it, or another backup"
	}
	return s, err
}

// Check reads a whole backup. name is for messages.
func Check(ctx context.Context, r io.Reader, name string) (Contents, error) {
	s, err := load(ctx, r, name)
	if err != nil {
		return Contents{}, err
	}
	return contentsOf(s), nil
}
