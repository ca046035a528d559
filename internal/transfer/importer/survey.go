package importer

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/internal/transfer/importer/parse"
	"github.com/graphd/graphd/internal/transfer/importer/text"
)

// A file is one input, and what its survey found.
type file struct {
	source  *text.Source
	parser  parse.Parser
	layout  parse.Layout
	records [2]int64 // the good ones, by kind
	bad     problems
	// fingerprint depends on the records alone: not on the file's name, its
	// compression or encoding, or flags that change nothing in it.
	fingerprint string
}

// problems counts bad rows and keeps the first few.
type problems struct {
	count int64
	first []string
}

const mostProblems = 20

func (p *problems) add(f *file, line int, cause any) {
	p.count++
	if p.count <= mostProblems {
		p.first = append(p.first, fmt.Sprintf("%s:%d: %v", f.source.Name, line, cause))
	}
}

func (p *problems) report(w io.Writer, f *file) {
	for _, problem := range p.first {
		fmt.Fprintln(w, problem)
	}
	if p.count > mostProblems {
		fmt.Fprintf(w, "%s: and %s\n", f.source.Name, plural(p.count-mostProblems, "more bad row"))
	}
}

var startsWithLine = regexp.MustCompile(`^line (\d+): `)

// place puts the file's name before an error, as FILE:LINE if it starts with a line.
func (f *file) place(err error) error {
	if m := startsWithLine.FindStringSubmatch(err.Error()); m != nil {
		return fmt.Errorf("%s:%s: %s", f.source.Name, m[1], err.Error()[len(m[0]):])
	}
	return fmt.Errorf("%s: %w", f.source.Name, err)
}

func (f *file) read(ctx context.Context, emit func(*parse.Record) error) error {
	return f.source.Read(ctx, func(r io.Reader) error { return f.parser.Read(r, emit) })
}

func (f *file) survey(ctx context.Context, o *Options, nodeIDs *idFilter) error {
	err := f.source.Probe(ctx, o.Encoding)
	if err == nil {
		err = f.source.Read(ctx, func(r io.Reader) (err error) {
			f.parser, err = parse.Detect(f.source.Name, r, &o.Options)
			return err
		})
	}
	sum := xxh3.New()
	var pending []byte
	for again := err == nil; again; again = err == nil && f.parser.Infer() {
		f.records = [2]int64{}
		f.bad = problems{}
		pending = pending[:0]
		sum.Reset()
		err = f.read(ctx, func(r *parse.Record) error {
			if r.Err != nil {
				f.bad.add(f, r.Line, r.Err)
				return nil
			}
			f.records[r.Kind]++
			if r.Kind == parse.Node && nodeIDs != nil {
				nodeIDs.add(r.ID)
			}
			for _, part := range [...][]byte{r.ID, r.Target, r.Properties, r.Embedding} {
				pending = append(binary.AppendUvarint(pending, uint64(len(part))), part...)
			}
			if len(pending) > 32<<10 {
				_, _ = sum.Write(pending) // never fails
				pending = pending[:0]
			}
			return nil
		})
	}
	if err != nil {
		return err
	}
	f.layout = f.parser.Layout()
	_, _ = sum.Write(append(pending, f.layout.Inferred...))
	digest := sum.Sum128().Bytes()
	f.fingerprint = hex.EncodeToString(digest[:])
	return nil
}

func (im *Import) reportSurvey() {
	var withBlanks []string
	for i, f := range im.files {
		notes := f.layout.Notes
		if f.source.Guessed {
			notes = append([]string{"it is not UTF-8, and is read as Windows-1252; --encoding names another"}, notes...)
		}
		if twin := slices.IndexFunc(im.files[:i], f.same); twin >= 0 && f.records != [2]int64{} {
			notes = []string{"it holds the same records as " + im.files[twin].source.Name + ", so they are loaded once"}
		} else if f.layout.BlankNodes {
			withBlanks = append(withBlanks, f.source.Name)
		}
		for _, note := range notes {
			fmt.Fprintf(im.log, "%s: note: %s\n", f.source.Name, note)
		}
		f.bad.report(im.log, f)
	}
	if len(withBlanks) > 1 {
		fmt.Fprintf(im.log, "%s: note: a blank node with the same label in %s is the same node; to keep them apart, import each with its own --blank-prefix\n",
			withBlanks[1], withBlanks[0])
	}
}

func (f *file) same(other *file) bool { return f.fingerprint == other.fingerprint }
