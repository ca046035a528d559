// Package exporter writes one graph, as it stood at one moment, to a file.
//
// Every format comes back exactly through package importer. What a format has
// no place for is written as JSON under a reserved name; see package native.
package exporter

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/graphd/graphd/client"
)

// Options say what to write. They double as the command's flags.
type Options struct {
	Format string `enum:"auto,jsonl,csv,graphml,node-link" default:"auto" placeholder:"NAME" help:"One of jsonl, csv, graphml, node-link. Default: by the file's name (.jsonl, .csv, .graphml, .json), and jsonl on standard output."`
	Only   string `enum:"all,nodes,edges" default:"all" placeholder:"KIND" help:"Write only the nodes, or only the edges."`
	Gzip   bool   `help:"Compress. A name that ends in .gz implies it."`
}

// Resolve decides what the options leave to the file's name.
func (o *Options) Resolve(name string) error {
	bare, zipped := strings.CutSuffix(strings.ToLower(name), ".gz")
	o.Gzip = o.Gzip || zipped
	if o.Format != "auto" {
		return nil
	}
	o.Format = map[string]string{
		".jsonl": "jsonl", ".ndjson": "jsonl", "": "jsonl", ".csv": "csv", ".graphml": "graphml", ".xml": "graphml", ".json": "node-link",
	}[filepath.Ext(bare)]
	if o.Format == "" {
		return fmt.Errorf("%s: end the name in .jsonl, .csv, .graphml or .json, or give --format", name)
	}
	return nil
}

// A format appends the parts of a file. Nodes come before edges.
type format interface {
	start(b []byte, v *View) []byte
	element(b []byte, e *element) []byte
	end(b []byte) []byte
}

// A schemaFormat is a format whose header declares every field, so it takes a first pass over the elements.
type schemaFormat interface{ addToSchema(*element) }

// Write writes a view. The options must be resolved.
func (v *View) Write(ctx context.Context, w io.Writer, o *Options) error {
	if o.Gzip {
		zipped, _ := gzip.NewWriterLevel(w, gzip.DefaultCompression) // the level is valid
		plain := *o
		plain.Gzip = false
		if err := v.Write(ctx, zipped, &plain); err != nil {
			return err
		}
		return zipped.Close()
	}
	switch o.Only {
	case "nodes":
		v.Edges = 0
	case "edges":
		v.Nodes = 0
	}
	f := map[string]format{"jsonl": jsonLines{}, "csv": &table{only: o.Only}, "graphml": &graphML{}, "node-link": &nodeLink{}}[o.Format]
	if schema, ok := f.(schemaFormat); ok {
		err := v.each(ctx, func(e *element) error {
			schema.addToSchema(e)
			return nil
		})
		if err != nil {
			return err
		}
	}
	out := bufio.NewWriterSize(w, 256<<10)
	b := f.start(nil, v)
	err := v.each(ctx, func(e *element) error {
		_, err := out.Write(f.element(b, e))
		b = out.AvailableBuffer()
		return err
	})
	if err != nil {
		return err
	} else if _, err := out.Write(f.end(b)); err != nil {
		return err
	}
	return out.Flush()
}

// A View is a frozen graph on the server.
type View struct {
	ID      string `msgpack:"view"`
	Version uint64 `msgpack:"version"`
	Nodes   int64  `msgpack:"node_count"`
	Edges   int64  `msgpack:"edge_count"`

	graph *client.Graph
}

// Open freezes a graph. The caller closes the View.
func Open(ctx context.Context, g *client.Graph) (*View, error) {
	v := &View{graph: g}
	return v, g.Call(ctx, "OpenView", nil, v)
}
