package graph

import (
	"bytes"
	"math"
)

// Most edges carry one of a few small values, such as {"type": "CITES"}.
// Those are stored once, and a recordRef with internedChunk holds their number.
const (
	internedChunk    = math.MaxUint32
	maxInternedSize  = 64
	maxInternedCount = 4096
)

type internedValues struct {
	values table[[]byte]
	users  []uint32
	number map[string]uint16
	unused []uint16
	latest uint16 // edges come in runs of one type
}

// use points p at the interned copy of value, if there is room for one.
func (s *internedValues) use(p *recordRef, value []byte) bool {
	if len(value) > maxInternedSize {
		return false
	}
	n := s.latest
	known := int(n) < len(s.users) && s.users[n] > 0 && bytes.Equal(*s.values.at(uint32(n)), value)
	if !known {
		n, known = s.number[string(value)]
	}
	if !known {
		switch last := len(s.unused) - 1; {
		case last >= 0:
			n, s.unused = s.unused[last], s.unused[:last]
		case len(s.users) < maxInternedCount:
			n = uint16(len(s.users))
			s.users = append(s.users, 0)
		default:
			return false
		}
		if s.number == nil {
			s.number = map[string]uint16{}
		}
		s.number[string(value)] = n
		*s.values.edit(uint32(n)) = bytes.Clone(value)[:len(value):len(value)]
	}
	s.users[n]++
	s.latest = n
	p.chunk, p.offset = internedChunk, n
	return true
}

func (s *internedValues) release(n uint16) {
	s.users[n]--
	if s.users[n] == 0 {
		delete(s.number, string(*s.values.at(uint32(n))))
		s.unused = append(s.unused, n)
	}
}
