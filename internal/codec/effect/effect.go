// Package effect encodes what a write did. One Record is one version of the
// log; recovery, replicas and change streams all read the same bytes.
// docs/formats.md draws them.
package effect

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/graphd/graphd/internal/codec/varint"
)

// A Kind is stored in the log, so its numbers never change.
type Kind uint8

// The kinds. Those up to RemoveEdge are counted by a graph's change feed.
const (
	AddNode Kind = iota + 1
	UpdateNode
	RemoveNode
	AddEdge
	UpdateEdge
	RemoveEdge
	SetEmbedding // After: little-endian float32s
	SetProgress  // ID: the key; N: its value
	ClearGraph
	CreateGraph // ID: the graph's type
	DeleteGraph
	CreateIndex // ID: the field
	DropIndex
	SetPolicy // ID: the namespace; N: the window in nanoseconds; After: the durability
	ResetPolicy
	BanRequest // ID: the request id
	Number     // N: the number of the node or edge that the next effect adds. Since format 2
	SetSchema  // After: all the indexes and constraints; see package schema. Since format 2
)

// InFeed reports whether effects of this kind take a change-feed position.
func (k Kind) InFeed() bool { return k <= RemoveEdge }

const (
	hasID = 1 << iota
	hasTarget
	hasN
	hasBefore
	hasAfter
)

var layout = [...]uint8{
	AddNode:      hasID | hasAfter,
	UpdateNode:   hasID | hasBefore | hasAfter,
	RemoveNode:   hasID | hasBefore,
	AddEdge:      hasID | hasTarget | hasAfter,
	UpdateEdge:   hasID | hasTarget | hasN | hasBefore | hasAfter,
	RemoveEdge:   hasID | hasTarget | hasN | hasBefore,
	SetEmbedding: hasID | hasAfter,
	SetProgress:  hasID | hasN,
	CreateGraph:  hasID,
	CreateIndex:  hasID,
	DropIndex:    hasID,
	SetPolicy:    hasID | hasN | hasAfter,
	ResetPolicy:  hasID,
	BanRequest:   hasID,
	Number:       hasN,
	SetSchema:    hasAfter,
}

// An Effect is one change. For an edge, ID is the source and N its position
// among the edges from ID to Target, oldest first.
type Effect struct {
	Kind          Kind
	ID, Target    []byte
	N             uint64
	Before, After []byte
}

// Append appends the encoding of e.
func (e *Effect) Append(b []byte) []byte {
	b = e.appendHead(b)
	if layout[e.Kind]&hasBefore != 0 {
		b = varint.AppendBytes(b, e.Before)
	}
	if layout[e.Kind]&hasAfter != 0 {
		b = varint.AppendBytes(b, e.After)
	}
	return b
}

// AppendWith is Append, but leaves the bytes of Before and After to add. If that
// returns nil, so does it.
func (e *Effect) AppendWith(b []byte, add func(b, field []byte) []byte) []byte {
	b = e.appendHead(b)
	if layout[e.Kind]&hasBefore != 0 {
		b = add(binary.AppendUvarint(b, uint64(len(e.Before))), e.Before)
	}
	if layout[e.Kind]&hasAfter != 0 && b != nil {
		b = add(binary.AppendUvarint(b, uint64(len(e.After))), e.After)
	}
	return b
}

func (e *Effect) appendHead(b []byte) []byte {
	b = append(b, byte(e.Kind))
	fields := layout[e.Kind]
	if fields&hasID != 0 {
		b = varint.AppendBytes(b, e.ID)
	}
	if fields&hasTarget != 0 {
		b = varint.AppendBytes(b, e.Target)
	}
	if fields&hasN != 0 {
		b = binary.AppendUvarint(b, e.N)
	}
	return b
}

// Size returns the size of e's encoding.
func (e *Effect) Size() int {
	fields := layout[e.Kind]
	sizeIf := func(field uint8, data []byte) int {
		if fields&field == 0 {
			return 0
		}
		return varint.Size(uint64(len(data))) + len(data)
	}
	size := 1 + sizeIf(hasID, e.ID) + sizeIf(hasTarget, e.Target) + sizeIf(hasBefore, e.Before) + sizeIf(hasAfter, e.After)
	if fields&hasN != 0 {
		size += varint.Size(e.N)
	}
	return size
}

// ErrMalformed is returned for bytes that no graphd wrote.
var ErrMalformed = errors.New("malformed log record")

// A Record is everything one version did, all to one graph or to none.
type Record struct {
	Graph     []byte
	RequestID []byte
	Leader    uint64 // who committed RequestID
	Seq       uint64 // the graph's feed position before the first effect
	effects   []byte
}

// AppendHeader starts a record, to which effects are then appended.
func AppendHeader(b []byte, graph string, requestID []byte, leader, seq uint64) []byte {
	b = varint.AppendBytes(varint.AppendBytes(b, graph), requestID)
	if len(requestID) > 0 {
		b = binary.AppendUvarint(b, leader)
	}
	return binary.AppendUvarint(b, seq)
}

// Parse reads a record's header. Its slices alias b.
func (r *Record) Parse(b []byte) error {
	d := varint.Decoder{Rest: b}
	r.Graph = d.Bytes()
	r.RequestID = d.Bytes()
	r.Leader = 0
	if len(r.RequestID) > 0 {
		r.Leader = d.Uint()
	}
	r.Seq = d.Uint()
	r.effects = d.Rest
	if d.Failed {
		return ErrMalformed
	}
	return nil
}

// More reports whether Next has effects left to read.
func (r *Record) More() bool { return len(r.effects) > 0 }

// Peek returns the kind of the next effect, or 0 if there is none.
func (r *Record) Peek() Kind {
	if !r.More() {
		return 0
	}
	return Kind(r.effects[0])
}

// Next reads the record's next effect into e.
func (r *Record) Next(e *Effect) error {
	*e = Effect{Kind: Kind(r.effects[0])}
	if e.Kind == 0 || int(e.Kind) >= len(layout) {
		return ErrMalformed
	}
	d := varint.Decoder{Rest: r.effects[1:]}
	fields := layout[e.Kind]
	if fields&hasID != 0 {
		e.ID = d.Bytes()
	}
	if fields&hasTarget != 0 {
		e.Target = d.Bytes()
	}
	if fields&hasN != 0 {
		e.N = d.Uint()
	}
	if fields&hasBefore != 0 {
		e.Before = d.Bytes()
	}
	if fields&hasAfter != 0 {
		e.After = d.Bytes()
	}
	r.effects = d.Rest
	if d.Failed {
		return ErrMalformed
	}
	return nil
}

// AppendVector appends the stored form of an embedding.
func AppendVector(b []byte, vector []float32) []byte {
	for _, x := range vector {
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(x))
	}
	return b
}

// Vector decodes a stored embedding into the memory of scratch.
func Vector(scratch []float32, b []byte) []float32 {
	for scratch = scratch[:0]; len(b) >= 4; b = b[4:] {
		scratch = append(scratch, math.Float32frombits(binary.LittleEndian.Uint32(b)))
	}
	return scratch
}
