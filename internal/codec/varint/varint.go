// Package varint reads and writes the fields of the stored formats: unsigned
// varints, and byte strings behind their length.
package varint

import (
	"encoding/binary"
	"math/bits"
)

// Size returns how many bytes v takes.
func Size(v uint64) int { return (bits.Len64(v|1) + 6) / 7 }

// AppendBytes appends a length and that many bytes.
func AppendBytes[T string | []byte](b []byte, data T) []byte {
	b = binary.AppendUvarint(b, uint64(len(data)))
	return append(b, data...)
}

// A Decoder reads numbers and byte strings. After the first failure it returns zeros.
type Decoder struct {
	Rest   []byte
	Failed bool
}

// Uint reads a uvarint.
func (d *Decoder) Uint() uint64 {
	if len(d.Rest) > 0 && d.Rest[0] < 0x80 {
		v := d.Rest[0]
		d.Rest = d.Rest[1:]
		return uint64(v)
	}
	v, n := binary.Uvarint(d.Rest)
	if n <= 0 {
		*d = Decoder{Failed: true}
		return 0
	}
	d.Rest = d.Rest[n:]
	return v
}

// Bytes reads a length and that many bytes.
func (d *Decoder) Bytes() []byte {
	n := d.Uint()
	if n > uint64(len(d.Rest)) {
		*d = Decoder{Failed: true}
		return nil
	}
	data := d.Rest[:n:n]
	d.Rest = d.Rest[n:]
	return data
}
