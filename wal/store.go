// Package wal is the one ordered log of all graphs.
//
// A Log gives each record the next version and gathers records into groups,
// one sync a group. A Store is where groups become durable: Disk and Memory
// here, a Raft quorum or an S3 bucket elsewhere.
//
// Versions have no gaps, groups are acknowledged in order, and a failure is
// final: nothing after it is ever acknowledged.
//
// The package serves the graphd binary. Programs use package client.
package wal

import (
	"errors"
	"io"
	"time"

	"github.com/graphd/graphd/internal/codec/varint"
)

// A Group is consecutive records that become durable together.
type Group struct {
	First   uint64 // the version of the first record
	Count   int    // 0 only for a confirmation; see Pacing.Confirm
	Records []byte // each behind its uvarint length
}

// Last returns the version of the last record.
func (g Group) Last() uint64 { return g.First + uint64(g.Count) - 1 }

// Each calls fn for the records from a version on, until it fails.
func (g Group) Each(from uint64, fn func(version uint64, record []byte) error) error {
	d := varint.Decoder{Rest: g.Records}
	for version := g.First; version <= g.Last(); version++ {
		record := d.Bytes()
		if d.Failed {
			return errMalformedGroup
		}
		if version >= from {
			if err := fn(version, record); err != nil {
				return err
			}
		}
	}
	return nil
}

var errMalformedGroup = errors.New("malformed log record")

// malformedOr returns the error of a read, unless that only found too few bytes.
func malformedOr(err error) error {
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errMalformedGroup
	}
	return err
}

// ErrCut means that a version is older than any the log still holds.
var ErrCut = errors.New("the log no longer holds that version")

// A Store makes groups durable. Append is called from one goroutine; the other
// methods may run beside it and beside each other.
type Store interface {
	// Append starts on the next group. wait, called once and in order, returns when
	// the group is durable or never will be; until then g.Records is the store's.
	Append(g Group) (wait func() error)
	// Read calls fn with the durable groups that hold versions from..to, in order,
	// until it fails. fn must not keep a group's bytes. It may return ErrCut.
	Read(from, to uint64, fn func(Group) error) error
	// Oldest returns the first version that Read can give.
	Oldest() uint64
	// Cut may drop versions up to through, but keeps about keepBytes of them.
	Cut(through uint64, keepBytes int64) error
}

// Pacing says how a Log feeds its Store. The zero value suits a disk: one group
// at a time, holding whatever arrived during the last sync.
type Pacing struct {
	InFlight int           // groups the store works on at once
	Timeout  time.Duration // how long a group collects while others are in pendingAppend
	MaxOps   int           // records at which a group is full
	MaxBytes int           // bytes at which a group is full
	// Confirm is for stores that another server can take over: an answer that
	// only observed waits for a group sent after it, an empty one if need be.
	Confirm bool
	// ConfirmWrites is the same for only the writes that change nothing.
	ConfirmWrites bool
}
