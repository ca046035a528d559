// Package checkpoint writes frozen state to files and reads it back.
//
// A file is a header and checksummed blocks: a manifest of the whole state, and
// then the graphs that changed. For the others the manifest names an older
// file. One that holds every graph is a backup, or a Raft snapshot.
// docs/formats.md draws the bytes.
//
// The package serves the graphd binary. Programs use package client.
package checkpoint

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

const (
	magic           = "graphdck"
	headerSize      = 32 // magic, format, store id, checksum
	blockHeaderSize = 9  // size, checksum, kind
	blockTarget     = 256 << 10
)

// The kinds of block, in the order they come.
const (
	manifestBlock = 'M'
	requestsBlock = 'R'
	graphBlock    = 'G'
	nodesBlock    = 'N'
	edgesBlock    = 'E'
	vectorsBlock  = 'V'
	endBlock      = 'Z'
)

type manifest struct {
	Version   uint64            `msgpack:"version"`
	Forgotten uint64            `msgpack:"forgotten"`
	Policies  []policy          `msgpack:"policies"`
	Graphs    []manifestedGraph `msgpack:"graphs"`
}

type policy struct {
	Namespace string `msgpack:"namespace"`
	WindowNS  int64  `msgpack:"window_ns"`
	Async     bool   `msgpack:"async"`
}

type manifestedGraph struct {
	Name    string `msgpack:"name"`
	Type    string `msgpack:"type"`
	Created uint64 `msgpack:"created"`
	Version uint64 `msgpack:"version"`
	File    uint64 `msgpack:"file"` // the version of the checkpoint that holds it
}

type graphHeader struct {
	Name      string            `msgpack:"name"`
	Version   uint64            `msgpack:"version"`
	Nodes     int               `msgpack:"nodes"`
	Edges     int               `msgpack:"edges"`
	Seq       uint64            `msgpack:"seq"`
	Mutations uint64            `msgpack:"mutations"`
	FeedIndex []uint64          `msgpack:"marks"` // version, seq, version, seq...
	Progress  map[string]uint64 `msgpack:"progress"`
	Indexes   []string          `msgpack:"indexes"`
	Schema    []schema.Rule     `msgpack:"schema,omitempty"` // since format 2
}

func (h *graphHeader) setFeedIndex(feedIndex []state.FeedIndexEntry) {
	for _, m := range feedIndex {
		h.FeedIndex = append(h.FeedIndex, m.Version, m.Seq)
	}
}

func (h *graphHeader) feedIndex() (feedIndex []state.FeedIndexEntry) {
	for i := 0; i+1 < len(h.FeedIndex); i += 2 {
		feedIndex = append(feedIndex, state.FeedIndexEntry{Version: h.FeedIndex[i], Seq: h.FeedIndex[i+1]})
	}
	return feedIndex
}

func fileHeader(format uint32, id disk.StoreID) []byte {
	b := append(binary.LittleEndian.AppendUint32([]byte(magic), format), id[:]...)
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, disk.Castagnoli))
}

// A blockWriter gathers items into blocks. Its first error sticks.
type blockWriter struct {
	w       io.Writer
	block   []byte
	number  uint32 // seeds the checksum, so a lost or moved block shows
	written int64
	err     error
}

func (w *blockWriter) write(b []byte) {
	if w.err == nil {
		_, w.err = w.w.Write(b)
		w.written += int64(len(b))
	}
}

// item makes sure that the open block is of this kind and has room.
func (w *blockWriter) item(kind byte) {
	if len(w.block) == 0 || len(w.block) >= blockTarget || w.block[blockHeaderSize-1] != kind {
		w.flush()
		w.block = append(w.block, 0, 0, 0, 0, 0, 0, 0, 0, kind)
	}
}

func (w *blockWriter) flush() {
	if len(w.block) == 0 {
		return
	}
	binary.LittleEndian.PutUint32(w.block, uint32(len(w.block)-blockHeaderSize))
	binary.LittleEndian.PutUint32(w.block[4:], crc32.Update(w.number, disk.Castagnoli, w.block[blockHeaderSize-1:]))
	w.write(w.block)
	w.block, w.number = w.block[:0], w.number+1
}

// document writes a block that is one MessagePack value.
func (w *blockWriter) document(kind byte, v any) {
	w.item(kind)
	buffer := bytes.NewBuffer(w.block)
	encoder := msgpack.NewEncoder(buffer)
	encoder.UseCompactInts(true)
	w.err = errors.Join(w.err, encoder.Encode(v))
	w.block = buffer.Bytes()
	w.flush()
}

// A blockReader stands on one checked block at a time.
type blockReader struct {
	r      io.Reader
	name   string
	format uint32
	store  disk.StoreID
	kind   byte
	data   bytes.Buffer
	number uint32
	offset int64 // of the current block
	next   int64
}

// openBlocks reads the header. A nil want accepts any store's file.
func openBlocks(source io.Reader, name string, want *disk.StoreID) (*blockReader, error) {
	r := &blockReader{r: source, name: name, next: headerSize}
	var header [headerSize]byte
	n, err := io.ReadFull(source, header[:])
	if err != nil && (n >= len(magic) && string(header[:len(magic)]) == magic || !cutShort(err)) {
		return nil, r.readFailed(err)
	}
	if string(header[:len(magic)]) != magic {
		return nil, r.damage(errors.New("it is not a graphd checkpoint or backup"))
	}
	r.store = disk.StoreID(header[12:])
	if want == nil {
		want = &r.store
	}
	if crc32.Checksum(header[:28], disk.Castagnoli) != binary.LittleEndian.Uint32(header[28:]) {
		return nil, r.damage(errors.New("the header fails its checksum"))
	}
	r.format = binary.LittleEndian.Uint32(header[8:])
	if err := disk.CheckOrigin(r.format, r.store, *want); err != nil {
		return nil, r.damage(err)
	}
	return r, nil
}

func (r *blockReader) damage(cause error) error {
	return &disk.Damage{File: r.name, Offset: r.offset, Cause: cause}
}

func cutShort(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func (r *blockReader) readFailed(err error) error {
	if cutShort(err) {
		return r.damage(errors.New("the file is cut short"))
	}
	return fmt.Errorf("reading %s: %w", r.name, err)
}

func (r *blockReader) advance() error {
	r.offset = r.next
	var header [blockHeaderSize]byte
	if _, err := io.ReadFull(r.r, header[:]); err != nil {
		return r.readFailed(err)
	}
	size := int64(binary.LittleEndian.Uint32(header[:]))
	r.data.Reset()
	if _, err := io.CopyN(&r.data, r.r, size); err != nil { // grows only with what is there
		return r.readFailed(err)
	}
	sum := crc32.Update(crc32.Update(r.number, disk.Castagnoli, header[8:]), disk.Castagnoli, r.data.Bytes())
	if sum != binary.LittleEndian.Uint32(header[4:]) {
		return r.damage(errors.New("the block fails its checksum"))
	}
	r.kind = header[8]
	r.number = r.number + 1
	r.next = r.offset + blockHeaderSize + size
	return nil
}

// document decodes the current block, which must be of this kind.
func (r *blockReader) document(kind byte, v any) error {
	if r.kind != kind {
		return r.damage(fmt.Errorf("block %q stands where %q belongs", r.kind, kind))
	}
	err := mp.Check(r.data.Bytes(), 8) // the library trusts lengths and depth
	if err == nil {
		err = msgpack.Unmarshal(r.data.Bytes(), v)
	}
	if err != nil {
		return r.damage(err)
	}
	return nil
}

// finish checks that the end block is the end.
func (r *blockReader) finish() error {
	if n, _ := io.ReadFull(r.r, make([]byte, 1)); n > 0 {
		return r.damage(errors.New("bytes follow the end block"))
	}
	return nil
}
