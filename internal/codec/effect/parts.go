package effect

import (
	"encoding/binary"
	"io"
)

// partBytes is the size of a part, unless one effect is larger.
const partBytes = 256 << 10

// Parts reads a record that is too large to hold, as a run of smaller records.
// Each has its header and some of its effects, whole and in order.
type Parts struct {
	source  *io.LimitedReader
	reserve func(bytes int) error

	buffer     []byte // the header, and then effects, of which the last may be incomplete
	headerSize int
	given      int // the end of the last part in buffer
}

// NewParts returns the parts of the record that source holds. They call reserve
// with the memory that they need from then on, before they take it.
func NewParts(source *io.LimitedReader, reserve func(bytes int) error) *Parts {
	return &Parts{source: source, reserve: reserve}
}

// More reports whether Next has parts left to read.
func (p *Parts) More() bool { return p.source.N > 0 || p.given < len(p.buffer) }

// Next returns the next part, which lasts until the next call. The first holds no
// effect if the first effect is large, so that the header alone is cheap to see.
func (p *Parts) Next() ([]byte, error) {
	if p.buffer == nil {
		return p.first()
	}
	kept := copy(p.buffer[p.headerSize:], p.buffer[p.given:])
	p.buffer = p.buffer[:p.headerSize+kept]
	for {
		size := leastSize(p.buffer[p.headerSize:])
		if size > uint64(len(p.buffer)-p.headerSize)+uint64(p.source.N) {
			return nil, ErrMalformed
		}
		if err := p.fill(p.headerSize + int(size)); err != nil {
			return nil, err
		}
		if part := p.cut(); len(part) > p.headerSize {
			return part, nil
		}
	}
}

func (p *Parts) first() ([]byte, error) {
	if err := p.fill(0); err != nil {
		return nil, err
	}
	var r Record
	if err := r.Parse(p.buffer); err != nil {
		return nil, err
	}
	p.headerSize = len(p.buffer) - len(r.effects)
	return p.cut(), nil
}

// fill reads until the buffer is full or the record ends, with room for at least size bytes.
func (p *Parts) fill(size int) error {
	if size > cap(p.buffer) || p.buffer == nil {
		size += partBytes
		if err := p.reserve(cap(p.buffer) + size); err != nil {
			return err
		}
		p.buffer = append(make([]byte, 0, size), p.buffer...)
	}
	start := len(p.buffer)
	p.buffer = p.buffer[:min(int64(cap(p.buffer)), int64(start)+p.source.N)]
	_, err := io.ReadFull(p.source, p.buffer[start:])
	return err
}

// cut returns the header with all the whole effects in the buffer.
func (p *Parts) cut() []byte {
	p.given = p.headerSize
	for {
		size := leastSize(p.buffer[p.given:])
		if size > uint64(len(p.buffer)-p.given) {
			return p.buffer[:p.given]
		}
		p.given += int(size)
	}
}

// leastSize returns the size of the effect that b starts with, if b holds all of it.
// Otherwise it returns more than len(b), and as much as b shows to be needed.
func leastSize(b []byte) uint64 {
	const impossible = 1 << 62
	if len(b) == 0 {
		return 1
	}
	if int(b[0]) >= len(layout) {
		return impossible
	}
	size := uint64(1)
	for field := uint8(hasID); field <= hasAfter; field <<= 1 {
		if layout[b[0]]&field == 0 {
			continue
		}
		value, n := binary.Uvarint(b[min(size, uint64(len(b))):])
		switch {
		case n == 0:
			return max(size, uint64(len(b))) + 1
		case n < 0:
			return impossible
		case field != hasN:
			size += min(value, impossible)
		}
		size += uint64(n)
	}
	return size
}
