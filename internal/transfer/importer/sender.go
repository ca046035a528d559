package importer

import (
	"context"
	"errors"
	"fmt"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/transfer/importer/parse"
)

// inFlight batches keep the server applying while the log syncs and we parse.
const inFlight = 8

var (
	errMoved    = errors.New("another import is loading the same file")
	errPartDone = errors.New("the part has no more records")
)

// outcome is Transact's answer.
type outcome struct {
	Status    string `msgpack:"status"`
	Counts    Counts `msgpack:"counts"`
	Conflicts []struct {
		Index  int    `msgpack:"index"`
		Reason string `msgpack:"reason"`
	} `msgpack:"conflicts"`
}

// A sender makes one attempt at a part.
type sender struct {
	*loader
	part    *part
	pending []*batch // oldest first
	params  []byte
}

func (s *sender) send(ctx context.Context) error {
	p := s.part
	seen := int64(0)
	next := &batch{from: p.done}
	var refused error
	err := p.file.read(ctx, func(r *parse.Record) error {
		if r.Err != nil || r.Kind != p.kind {
			return nil
		}
		seen++
		if seen <= next.from {
			return nil
		}
		next.add(r, s.options)
		if !next.full() && seen < p.total {
			return nil
		}
		s.start(next)
		s.pending = append(s.pending, next)
		if seen == p.total {
			return errPartDone
		}
		next = new(batch)
		if len(s.pending) == inFlight {
			next = s.pending[0]
			refused = s.finishOldest(ctx)
		}
		next.reset(seen)
		return refused
	})
	for refused == nil && len(s.pending) > 0 {
		refused = s.finishOldest(ctx)
	}
	switch {
	case refused != nil:
		return refused
	case errors.Is(err, errPartDone):
		return nil
	case err == nil:
		err = fmt.Errorf("it had %s, and now has %d", plural(p.total, p.kind.String()), seen)
	}
	return p.file.place(err)
}

func (s *sender) start(b *batch) {
	s.params = b.appendParams(s.params[:0], s.part.key)
	b.reply = s.graph.Start("Transact", client.Value(s.params))
}

// finishOldest waits until the oldest batch has committed, if need be without
// the records that the server refuses.
func (s *sender) finishOldest(ctx context.Context) error {
	b := s.pending[0]
	for {
		var answer outcome
		if err := b.reply.Wait(ctx, &answer); err != nil {
			return fmt.Errorf("%s, from line %d: %w", s.part.file.source.Name, b.entries[0].line, err)
		}
		if answer.Status == "committed" {
			s.summary.add(answer.Counts)
			s.summary.Applied[s.part.kind] += b.to() - b.from - b.rejected
			s.done.Add(b.to() - b.from)
			s.part.done = b.to()
			s.pending = s.pending[1:]
			return nil
		}
		if err := s.reject(b, &answer); err != nil {
			return err
		}
		// Later batches fail while the progress counter stands still. Wait for those failures
		// before this batch is sent again, or one of them could commit after it unnoticed.
		for _, later := range s.pending[1:] {
			var failed outcome
			if err := later.reply.Wait(ctx, &failed); err != nil {
				return err
			}
		}
		for _, again := range s.pending {
			s.start(again)
		}
	}
}

// reject takes the records that the server refused out of a batch, if that is allowed.
func (s *sender) reject(b *batch, answer *outcome) error {
	f := s.part.file
	owners := b.owners()
	if len(answer.Conflicts) == 0 {
		return fmt.Errorf("the server answered %q and gave no reason", answer.Status)
	}
	for _, c := range answer.Conflicts {
		if c.Index < 1 || c.Index > len(owners) {
			return fmt.Errorf("%w (%s)", errMoved, c.Reason)
		}
		i := owners[c.Index-1]
		if e := &b.entries[i]; !s.options.SkipBad {
			return fmt.Errorf("%s:%d: %s; --skip-bad loads the rest", f.source.Name, e.line, c.Reason)
		} else if e.ops > 0 {
			e.ops, b.rejected = 0, b.rejected+1
			if s.rejects.late < mostProblems {
				fmt.Fprintf(s.log, "%s:%d: %s\n", f.source.Name, e.line, c.Reason)
			}
			if err := s.rejects.addLate(f, e.line, b.rawOf(i), c.Reason); err != nil {
				return err
			}
		}
	}
	return s.rejects.flush()
}
