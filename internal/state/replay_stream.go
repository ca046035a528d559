package state

import (
	"fmt"
	"io"

	"github.com/graphd/graphd/internal/codec/effect"
)

// ReplayStream is Replay for one record that is too large to hold.
func (s *State) ReplayStream(version uint64, record *io.LimitedReader) error {
	next := s.replayed.Load() + 1
	if version < next {
		return nil
	}
	if version > next {
		return fmt.Errorf("versions %d to %d are missing", next, version-1)
	}
	r := replayer{state: s}
	defer r.hold(nil)
	parts := effect.NewParts(record, func(int) error { return nil })
	for first := true; parts.More(); first = false {
		if err := r.replayPart(version, parts, first); err != nil {
			return fmt.Errorf("version %d: %w", version, err)
		}
	}
	return nil
}

// replayPart applies the next part of a record. The graph's lock is held from the first to the last.
func (r *replayer) replayPart(version uint64, parts *effect.Parts, first bool) error {
	part, err := parts.Next()
	switch {
	case err != nil:
		return err
	case first:
		return r.replay(version, part)
	case r.writer == nil:
		return effect.ErrMalformed // only a graph's records are large
	}
	if err := r.record.Parse(part); err != nil {
		return err
	}
	r.writer.graph.mutations-- // the record counts once, and its first part has counted it
	return r.replayEffects(version)
}
