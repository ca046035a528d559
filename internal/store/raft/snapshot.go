package raft

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

// A snapshot is a preface and then a whole checkpoint:
//
//	size 4 | CRC32C 4 | preface as JSON | checkpoint
//
// A leader's checkpoint may be ahead of the position, by committed versions only.
type preface struct {
	Format uint32       `json:"format"`
	Store  disk.StoreID `json:"store"`
	Marks  []position   `json:"marks"` // the last is the snapshot's own position
}

func (p *preface) position() position { return p.Marks[len(p.Marks)-1] }

func writeSnapshot(w io.Writer, store disk.StoreID, marks []position, snapshot *state.Snapshot) error {
	text, err := json.Marshal(preface{marks[len(marks)-1].format(), store, marks})
	if err != nil {
		return err
	}
	header := binary.LittleEndian.AppendUint32(nil, uint32(len(text)))
	header = binary.LittleEndian.AppendUint32(header, crc32.Checksum(text, disk.Castagnoli))
	if _, err := w.Write(append(header, text...)); err != nil {
		return err
	}
	return checkpoint.Write(w, store, snapshot)
}

func readPreface(r io.Reader, store disk.StoreID) (*preface, error) {
	var header [8]byte
	var text bytes.Buffer
	_, err := io.ReadFull(r, header[:])
	if err == nil {
		_, err = io.CopyN(&text, r, int64(binary.LittleEndian.Uint32(header[:]))) // grows only with what is there
	}
	if err != nil {
		return nil, fmt.Errorf("reading the preface: %w", err)
	}
	p := new(preface)
	rising := func(a, b position) int { return cmp.Compare(a.Index, b.Index) }
	if crc32.Checksum(text.Bytes(), disk.Castagnoli) != binary.LittleEndian.Uint32(header[4:]) {
		return nil, errors.New("the preface fails its checksum")
	} else if json.Unmarshal(text.Bytes(), p) != nil || len(p.Marks) == 0 || !slices.IsSortedFunc(p.Marks, rising) {
		return nil, errors.New("the preface is malformed")
	}
	return p, disk.CheckOrigin(p.Format, p.Store, store)
}

// readSnapshot loads a whole snapshot. name is for error messages.
func readSnapshot(source io.Reader, name string, store disk.StoreID) (*preface, *state.State, error) {
	r := bufio.NewReader(source)
	p, err := readPreface(r, store)
	if err != nil {
		return nil, nil, damage(name, err)
	}
	s, _, err := checkpoint.Read(r, name)
	return p, s, adviseWipe(err)
}
