package feed

import (
	"errors"
	"io"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/wal"
)

// ErrStop ends a read early, without error, when a callback returns it.
var ErrStop = errors.New("stop reading")

// A Log is a log, and where to reserve the memory for reading it.
type Log struct {
	*wal.Log
	Reserve func(bytes int) error
}

// A Record is a log record. If it is large, its effects are read as they are asked for.
type Record struct {
	effect.Record
	Size  int
	parts *effect.Parts // nil if it is all in memory
}

// More reports whether Next has effects left to read.
func (r *Record) More() bool { return r.Record.More() || r.parts != nil && r.parts.More() }

// Next reads the next effect into e, whose bytes last until the next call.
func (r *Record) Next(e *effect.Effect) error {
	if !r.Record.More() {
		if err := r.nextPart(); err != nil {
			return err
		}
	}
	return r.Record.Next(e)
}

func (r *Record) nextPart() error {
	part, err := r.parts.Next()
	if err != nil {
		return err
	}
	return r.Parse(part)
}

// Records calls fn with the records of versions from..to.
func Records(log Log, from, to uint64, fn func(version uint64, r *Record) error) error {
	var r Record
	logBytes := 0
	reserveForLog := func(bytes int) error {
		logBytes = bytes
		return log.Reserve(bytes)
	}
	reserveForParts := func(bytes int) error { return log.Reserve(logBytes + bytes) }
	whole := func(version uint64, data []byte) error {
		r = Record{Size: len(data)}
		if err := r.Parse(data); err != nil {
			return err
		}
		return fn(version, &r)
	}
	inParts := func(version uint64, source *io.LimitedReader) error {
		r = Record{Size: int(source.N), parts: effect.NewParts(source, reserveForParts)}
		if err := r.nextPart(); err != nil {
			return err
		}
		return fn(version, &r)
	}
	return log.ReadWithin(from, to, reserveForLog, whole, inParts)
}
