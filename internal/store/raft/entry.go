package raft

import (
	"encoding/binary"
	"errors"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/wal"
)

// An entry is the data of a Raft command, little-endian:
//
//	format 4 | epoch 8 | first version 8 | count 4 | records
//
// One with epoch 0 opens an epoch, whose number is that entry's index. One with
// an epoch but first version 0 is an upgrade: only its format counts.
type entry struct {
	format uint32 // 0 means format 1
	epoch  uint64
	wal.Group
}

const entryHeader = 24

func (e entry) isUpgrade() bool { return e.epoch != 0 && e.First == 0 }

// formatOf returns the format that an entry names, which only commands do.
func formatOf(l *raft.Log) uint32 {
	if l.Type != raft.LogCommand || len(l.Data) < entryHeader {
		return disk.Format1
	}
	return binary.LittleEndian.Uint32(l.Data)
}

var errShortEntry = errors.New("the entry is cut short")

func (e entry) encode() []byte {
	b := binary.LittleEndian.AppendUint32(make([]byte, 0, entryHeader+len(e.Records)), max(e.format, disk.Format1))
	b = binary.LittleEndian.AppendUint64(b, e.epoch)
	b = binary.LittleEndian.AppendUint64(b, e.First)
	return append(binary.LittleEndian.AppendUint32(b, uint32(e.Count)), e.Records...)
}

// parseEntry's result aliases b.
func parseEntry(b []byte) (entry, error) {
	if len(b) < entryHeader {
		return entry{}, errShortEntry
	}
	e := entry{binary.LittleEndian.Uint32(b), binary.LittleEndian.Uint64(b[4:]), wal.Group{
		First: binary.LittleEndian.Uint64(b[12:]), Count: int(binary.LittleEndian.Uint32(b[20:])), Records: b[entryHeader:],
	}}
	if err := checkFormat(e.format); err != nil {
		return entry{}, err
	}
	if e.Count > len(e.Records) {
		return entry{}, errShortEntry
	}
	return e, nil
}

func checkFormat(format uint32) error {
	return disk.CheckOrigin(format, disk.StoreID{}, disk.StoreID{})
}

// A position is what the committed log amounts to at one index. It is the same
// on every node, and is all that the verdict on the next entry depends on.
type position struct {
	Index   uint64 `json:"index"`
	Version uint64 `json:"version"`
	Epoch   uint64 `json:"epoch"`
	Term    uint64 `json:"term"`  // in which the epoch was opened
	Bytes   int64  `json:"bytes"` // of all commands so far, roughly as stored
	// Format is the newest of any command so far. Format 1 is left out, as its own snapshots do.
	Format uint32 `json:"format,omitempty"`
}

func (p position) format() uint32 { return max(p.Format, disk.Format1) }

func (p *position) raiseFormat(format uint32) {
	if format > p.format() {
		p.Format = format
	}
}

// storedOverhead is about what the log on disk adds to an entry.
const storedOverhead = 64

// advance moves past a committed entry, and returns its group if it is accepted.
func (p *position) advance(l *raft.Log) (g wal.Group, accepted bool, err error) {
	if l.Type != raft.LogCommand {
		p.Index = l.Index
		return g, false, nil
	}
	e, err := parseEntry(l.Data)
	if err != nil {
		return g, false, err
	}
	p.Index = l.Index
	p.Bytes += int64(len(l.Data)) + storedOverhead
	p.raiseFormat(e.format)
	switch {
	case e.epoch == 0:
		p.Epoch = l.Index
		p.Term = l.Term
	case e.epoch == p.Epoch && l.Term == p.Term && e.First == p.Version+1:
		p.Version = e.Last()
		return e.Group, true, nil
	}
	return g, false, nil
}
