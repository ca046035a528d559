// Package importer loads graph files into a running server.
//
// An import first surveys every file: it reads it whole, types its columns and
// finds its bad rows, with the graph untouched. It then loads all nodes, and then
// all edges, as pipelined transactions.
//
// Each transaction also moves a counter in the graph, named by a hash of the
// file's records, from the records done before it to those done after. So a
// transaction applies once, none applies after one that failed, and a later run
// starts exactly where this one stopped.
package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/transfer/importer/parse"
	"github.com/graphd/graphd/internal/transfer/importer/text"
)

// Options say how to import. They double as the command's flags.
type Options struct {
	Merge   bool   `help:"Keep one edge per source, target and type, and merge repeats into it."`
	Strict  bool   `help:"Refuse an edge whose end is in neither the files nor the graph."`
	SkipBad bool   `help:"Load the good rows, and write the bad ones to the rejects file."`
	Rejects string `default:"graphd-rejects.txt" placeholder:"FILE" help:"Where --skip-bad writes. Default: graphd-rejects.txt."`
	Again   bool   `help:"Load files that this graph has had already. Without --merge that doubles their edges."`

	Encoding      string `group:"Overruling a guess" placeholder:"NAME" help:"Such as utf-8, utf-16le, windows-1252, gbk or shift_jis."`
	parse.Options `embed:"" group:"Overruling a guess"`
}

// Stdin is the name that stands for standard input.
const Stdin = "-"

// An Import is surveyed files, ready to load.
type Import struct {
	options *Options
	files   []*file
	log     io.Writer
	nodeIDs *idFilter // only for a strict import
}

// Survey opens and reads the files. It writes notes, bad rows and, if that is a
// terminal, its progress to log. The caller closes the Import.
func Survey(ctx context.Context, names []string, stdin io.Reader, o *Options, log io.Writer) (_ *Import, err error) {
	im := &Import{options: o, log: log}
	defer func() {
		if err != nil {
			im.Close()
		}
	}()
	var size int64
	for _, name := range names {
		source, err := open(name, stdin)
		if err != nil {
			return nil, err
		}
		im.files = append(im.files, &file{source: source})
		size = size + source.Size
	}
	if o.Strict && !o.SkipBad {
		im.nodeIDs = newIDFilter(size)
	}
	stop := showProgress(log, "Checking", 2*size, func() (read int64) {
		for _, f := range im.files {
			read += f.source.Consumed.Load()
		}
		return read
	})
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	failures := make([]error, len(im.files))
	for i, f := range im.files {
		group.Go(func() error {
			if err := f.survey(ctx, o, im.nodeIDs); err != nil {
				failures[i] = f.place(err)
			}
			return nil
		})
	}
	_ = group.Wait() // the failures are kept in the files' order
	stop()
	if ctx.Err() != nil {
		return nil, errors.New("interrupted; nothing was imported")
	}
	im.reportSurvey()
	if err := errors.Join(failures...); err != nil {
		return nil, err
	}
	return im, im.checkNames()
}

func open(name string, stdin io.Reader) (*text.Source, error) {
	if name == Stdin {
		return text.Spool("(standard input)", stdin)
	}
	return text.Open(name)
}

// Close releases the files.
func (im *Import) Close() {
	for _, f := range im.files {
		_ = f.source.Close() // it was only read
	}
}

// checkNames refuses a flag that names a column which no file has.
func (im *Import) checkNames() error {
	o := im.options
	named := map[string][]string{
		"--id-column": {o.IDColumn}, "--source-column": {o.SourceColumn}, "--target-column": {o.TargetColumn},
		"--relation-column": {o.RelationColumn}, "--column-type": slices.Sorted(maps.Keys(o.ColumnType)),
	}
	for _, flag := range slices.Sorted(maps.Keys(named)) {
		for _, name := range named[flag] {
			if name != "" && !slices.ContainsFunc(im.files, func(f *file) bool { return f.layout.Has(name) }) {
				return fmt.Errorf("%s: no file has a column named %q", flag, name)
			}
		}
	}
	return nil
}

func (im *Import) badRows() (n int64) {
	for _, f := range im.files {
		n += f.bad.count
	}
	return n
}

// Check fails if there are bad rows and --skip-bad was not given.
func (im *Import) Check() error {
	if n := im.badRows(); n > 0 && !im.options.SkipBad {
		return fmt.Errorf("%s, so nothing was imported; --skip-bad loads the rest", plural(n, "bad row"))
	}
	return nil
}

// Load loads the files into a graph, which it creates if need be.
func (im *Import) Load(ctx context.Context, g *client.Graph) (*Summary, error) {
	err := im.Check()
	if err == nil && im.nodeIDs != nil {
		err = im.checkEnds(ctx, g)
	}
	if err != nil {
		return nil, err
	}
	l := &loader{graph: g, options: im.options, log: im.log, summary: &Summary{Graph: g.Name()}}
	return l.summary, l.run(ctx, im.files)
}
