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
// One with epoch 0 opens an epoch, whose number is that entry's index.
type entry struct {
	epoch uint64
	wal.Group
}

const entryHeader = 24

var errShortEntry = errors.New("the entry is cut short")

func (e entry) encode() []byte {
	b := binary.LittleEndian.AppendUint32(make([]byte, 0, entryHeader+len(e.Records)), disk.Format1)
	b = binary.LittleEndian.AppendUint64(b, e.epoch)
	b = binary.LittleEndian.AppendUint64(b, e.First)
	return append(binary.LittleEndian.AppendUint32(b, uint32(e.Count)), e.Records...)
}

// parseEntry's result aliases b.
func parseEntry(b []byte) (entry, error) {
	if len(b) < entryHeader {
		return entry{}, errShortEntry
	}
	e := entry{binary.LittleEndian.Uint64(b[4:]), wal.Group{
		First: binary.LittleEndian.Uint64(b[12:]), Count: int(binary.LittleEndian.Uint32(b[20:])), Records: b[entryHeader:],
	}}
	if err := checkFormat(binary.LittleEndian.Uint32(b)); err != nil {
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
	p.Index, p.Bytes = l.Index, p.Bytes+int64(len(l.Data))+storedOverhead
	switch {
	case e.epoch == 0:
		p.Epoch, p.Term = l.Index, l.Term
	case e.epoch == p.Epoch && l.Term == p.Term && e.First == p.Version+1:
		p.Version = e.Last()
		return e.Group, true, nil
	}
	return g, false, nil
}
