package graph

import (
	"bytes"
	"math"
)

// Most edges carry one of a few small values, such as {"type": "CITES"}.
// Those are stored once, and a place with sharedChunk holds their number.
const (
	sharedChunk    = math.MaxUint32
	maxSharedSize  = 64
	maxSharedCount = 4096
)

type sharedValues struct {
	values table[[]byte]
	users  []uint32
	number map[string]uint16
	unused []uint16
}

// use points p at the shared copy of value, if there is room for one.
func (s *sharedValues) use(p *place, value []byte) bool {
	if len(value) > maxSharedSize {
		return false
	}
	n, known := s.number[string(value)]
	if !known {
		switch last := len(s.unused) - 1; {
		case last >= 0:
			n, s.unused = s.unused[last], s.unused[:last]
		case len(s.users) < maxSharedCount:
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
	p.chunk, p.offset = sharedChunk, n
	return true
}

func (s *sharedValues) release(n uint16) {
	s.users[n]--
	if s.users[n] == 0 {
		delete(s.number, string(*s.values.at(uint32(n))))
		s.unused = append(s.unused, n)
	}
}
