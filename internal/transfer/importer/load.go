package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/importer/parse"
)

// keyPrefix starts the name of each progress counter. Its number changes if the
// fingerprint or the counting of records does.
const keyPrefix = "import:1:"

// A part is the nodes or the edges of one file.
type part struct {
	file        *file
	kind        parse.Kind
	key         string
	done, total int64
}

// A loader loads the parts of an import in turn.
type loader struct {
	graph   *client.Graph
	options *Options
	log     io.Writer
	summary *Summary
	rejects rejects
	done    atomic.Int64 // records, over all parts
}

func partsOf(files []*file) (parts []*part) {
	for _, kind := range []parse.Kind{parse.Node, parse.Edge} {
		for i, f := range files {
			if f.records[kind] > 0 && !slices.ContainsFunc(files[:i], f.same) {
				parts = append(parts, &part{file: f, kind: kind, key: keyPrefix + f.fingerprint + ":" + kind.String(), total: f.records[kind]})
			}
		}
	}
	return parts
}

func (l *loader) run(ctx context.Context, files []*file) (err error) {
	parts := partsOf(files)
	round, err := l.prepare(ctx, parts)
	if err != nil {
		return err
	}
	var total int64
	for _, p := range parts {
		total += p.total
		l.summary.Earlier += p.done
	}
	l.summary.Records = total
	l.done.Store(l.summary.Earlier)
	l.rejects.path = l.options.Rejects
	if err := l.rejects.start(ctx, files, l.summary.Earlier > 0); err != nil {
		return err
	}
	defer func() {
		l.summary.Rejected, l.summary.Rejects = l.rejects.count, l.rejects.path
		err = errors.Join(err, l.rejects.close())
	}()
	stop := showProgress(l.log, "Loading", total, l.done.Load)
	defer stop()
	for _, p := range parts {
		if err := l.load(ctx, p); err != nil {
			return l.explain(ctx, err, total)
		}
	}
	if round.done > 0 {
		return l.move(ctx, 0, round)
	}
	return nil
}

func (l *loader) explain(ctx context.Context, err error, total int64) error {
	if ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	return fmt.Errorf("%w\nAt least %s of %s are loaded. Run the same command again to go on from there", err, comma(l.done.Load()), plural(total, "record"))
}

// prepare makes the graph and finds where each part stands. round is a counter
// that is 1 while an import with --again is unfinished, so that running that
// command twice resumes it and does not start a third load.
func (l *loader) prepare(ctx context.Context, parts []*part) (round *part, err error) {
	var keys []string
	for _, p := range parts {
		keys = append(keys, p.key)
	}
	slices.Sort(keys)
	round = &part{key: fmt.Sprintf("%s%x:again", keyPrefix, xxh3.HashString128(strings.Join(keys, " ")).Bytes())}
	err = l.locate(ctx, round)
	if errors.Is(err, client.ErrNotFound) {
		err = l.graph.Call(ctx, "CreateGraph", map[string]any{"graph_name": l.graph.Name()}, nil)
		l.summary.CreatedGraph = err == nil
		if errors.Is(err, client.ErrAlreadyExists) {
			err = nil
		}
	}
	var finished []*part
	for _, p := range parts {
		if err == nil {
			err = l.locate(ctx, p)
		}
		if p.done == p.total {
			finished = append(finished, p)
		}
	}
	if err != nil || !l.options.Again || round.done > 0 {
		return round, err
	}
	operations := appendProgress(nil, round.key, 0, 1)
	for _, p := range finished {
		operations, p.done = appendProgress(operations, p.key, p.done, 0), 0
	}
	round.done = 1
	return round, l.transact(ctx, 1+len(finished), operations)
}

func (l *loader) locate(ctx context.Context, p *part) error {
	return l.graph.Call(ctx, "GetProgress", map[string]any{"key": p.key}, &p.done)
}

func (l *loader) move(ctx context.Context, to int64, p *part) error {
	return l.transact(ctx, 1, appendProgress(nil, p.key, p.done, to))
}

func (l *loader) transact(ctx context.Context, count int, operations []byte) error {
	var answer outcome
	list := client.Value(append(mp.AppendArray(nil, count), operations...))
	if err := l.graph.Call(ctx, "Transact", map[string]any{"operations": list}, &answer); err != nil {
		return err
	} else if len(answer.Conflicts) > 0 {
		return fmt.Errorf("another import of these files is running: %s", answer.Conflicts[0].Reason)
	}
	return nil
}

// load finishes a part. After a lost reply or a change of leader it asks the
// graph where the part stands, and goes on from there.
func (l *loader) load(ctx context.Context, p *part) error {
	const mostStalls = 3
	for stalls := 0; p.done < p.total; {
		start := p.done
		err := (&sender{loader: l, part: p}).send(ctx)
		lost := errors.Is(err, client.ErrOutcomeUnknown) || errors.Is(err, errMoved)
		if err == nil || !lost || ctx.Err() != nil {
			return err
		}
		confirmed := p.done
		if l.locate(ctx, p) != nil {
			return err
		} else if p.done < confirmed {
			return errors.New("the graph has lost records that were loaded: it was cleared or replaced during the import")
		}
		l.done.Add(p.done - confirmed)
		l.summary.Uncounted += p.done - confirmed
		stalls++
		if p.done > start {
			stalls = 0
		} else if stalls == mostStalls {
			return err
		}
	}
	return nil
}
