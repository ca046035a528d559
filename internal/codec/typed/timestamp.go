package typed

import "encoding/binary"

const secondsBits = 34 // in the form of 8 bytes

// appendTimestamp uses the shortest of MessagePack's three forms.
func appendTimestamp(b []byte, seconds, nanos int64) []byte {
	switch {
	case seconds>>32 == 0 && nanos == 0:
		return binary.BigEndian.AppendUint32(append(b, 0xd6, 0xff), uint32(seconds))
	case seconds>>secondsBits == 0:
		return binary.BigEndian.AppendUint64(append(b, 0xd7, 0xff), uint64(nanos)<<secondsBits|uint64(seconds))
	}
	b = binary.BigEndian.AppendUint32(append(b, 0xc7, 12, 0xff), uint32(nanos))
	return binary.BigEndian.AppendUint64(b, uint64(seconds))
}
