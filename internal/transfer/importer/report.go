package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/transfer/importer/parse"
)

// Counts are what the server says it did.
type Counts struct {
	AddedNodes  int64 `msgpack:"added_nodes"`
	CreatedEnds int64 `msgpack:"created_ends"`
	AddedEdges  int64 `msgpack:"added_edges"`
}

func (c *Counts) add(more Counts) {
	c.AddedNodes += more.AddedNodes
	c.CreatedEnds += more.CreatedEnds
	c.AddedEdges += more.AddedEdges
}

// A Summary says what a load did.
type Summary struct {
	Counts
	Graph        string
	CreatedGraph bool
	Records      int64    // in the files
	Applied      [2]int64 // records that Counts covers, by kind
	Earlier      int64    // records that an earlier run had loaded
	Uncounted    int64    // records that were loaded, but whose replies were lost
	Rejected     int64
	Rejects      string // the file they are in
}

func comma(n int64) string { return humanize.Comma(n) }

func plural(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return comma(n) + " " + noun
}

// Print writes the closing summary.
func (s *Summary) Print(w io.Writer, took time.Duration) {
	where := "graph " + s.Graph
	if s.CreatedGraph {
		where = "the new " + where
	}
	if s.Earlier > 0 && s.Earlier == s.Records {
		fmt.Fprintf(w, "Nothing changed: %s already has these %s. --again loads them once more.\n", where, plural(s.Earlier, "record"))
		s.Earlier = 0
	} else {
		fmt.Fprintf(w, "Imported %s and %s into %s in %v.\n",
			plural(s.AddedNodes+s.CreatedEnds, "node"), plural(s.AddedEdges, "edge"), where, took.Round(time.Millisecond))
	}
	for _, line := range []struct {
		n          int64
		noun, rest string
	}{
		{s.CreatedEnds, "missing end", "created, counted among the nodes"},
		{s.Applied[parse.Node] - s.AddedNodes, "node record", "merged into nodes that existed"},
		{s.Applied[parse.Edge] - s.AddedEdges, "edge record", "merged into edges that existed"},
		{s.Earlier, "record", "loaded by an earlier run, and passed over"},
		{s.Uncounted, "record", "loaded but not counted above, as their replies were lost"},
		{s.Rejected, "bad row", "skipped and written to " + s.Rejects},
	} {
		if line.n > 0 {
			fmt.Fprintf(w, "  %s %s\n", plural(line.n, line.noun), line.rest)
		}
	}
}

const previewRecords = 3

// Describe writes what was understood of each file, with its first records.
func (im *Import) Describe(ctx context.Context, w io.Writer) error {
	for _, f := range im.files {
		traits := []string{f.layout.Format, f.source.Encoding}
		if f.source.Compression != "" {
			traits = append(traits, f.source.Compression)
		}
		fmt.Fprintf(w, "%s: %s\n", f.source.Name, strings.Join(traits, ", "))
		for _, detail := range f.layout.Details {
			fmt.Fprintf(w, "  %s\n", detail)
		}
		fmt.Fprintf(w, "  %s, %s, %s\n", plural(f.records[parse.Node], "node record"), plural(f.records[parse.Edge], "edge record"), plural(f.bad.count, "bad row"))
		if err := f.preview(ctx, w); err != nil {
			return f.place(err)
		}
	}
	return nil
}

func (f *file) preview(ctx context.Context, w io.Writer) error {
	left := [2]int64{min(previewRecords, f.records[parse.Node]), min(previewRecords, f.records[parse.Edge])}
	err := f.read(ctx, func(r *parse.Record) error {
		if left == [2]int64{} {
			return errPartDone
		} else if r.Err != nil || left[r.Kind] == 0 {
			return nil
		}
		left[r.Kind]--
		shown := jsonpack.AppendString(nil, r.ID)
		if r.Kind == parse.Edge {
			shown = jsonpack.AppendString(append(shown, " -> "...), r.Target)
		}
		const most = 400
		text := []rune(string(jsonpack.AppendJSON(append(shown, ' '), r.Properties)))
		if len(text) > most {
			text = append(text[:most], '…')
		}
		_, err := fmt.Fprintf(w, "  %v %s\n", r.Kind, string(text))
		return err
	})
	if errors.Is(err, errPartDone) {
		return nil
	}
	return err
}

// showProgress draws a bar until stop is called, if w is a terminal.
func showProgress(w io.Writer, stage string, total int64, done func() int64) (stop func()) {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) || total == 0 {
		return func() {}
	}
	bar := progressbar.NewOptions64(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(stage),
		progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	stopped := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		for tick := time.Tick(100 * time.Millisecond); ; {
			select { // a bar that cannot be drawn is no reason to stop
			case <-tick:
				_ = bar.Set64(min(done(), total-1))
			case <-stopped:
				_ = bar.Clear()
				return
			}
		}
	})
	return func() {
		close(stopped)
		drawing.Wait()
	}
}
