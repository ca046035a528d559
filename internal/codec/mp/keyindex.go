package mp

import "iter"

// A keyIndex finds the pairs of one encoded map by key, in ten bytes a pair. It is a
// hash table with linear probing: Go's map would take several times that, and
// could not tell equal keys in different encodings.
type keyIndex struct {
	encoded []byte
	slots   []keySlot // at least one is free
}

type keySlot struct {
	hash uint32
	at   uint32 // of the last pair with that key; 0 if the slot is free
}

func hashKey(key []byte) uint32 { return uint32(Hash(key, false)) }

// indexKeys grows with the distinct keys, which may be far fewer than the pairs.
func indexKeys(encoded []byte) keyIndex {
	const firstSlots, growth = 1024, 8
	pairs, _, _ := AsMap(encoded)
	mostSlots := pairs + pairs/4 + 1
	x := keyIndex{encoded, make([]keySlot, min(mostSlots, firstSlots))}
	used := 0
	for at, key := range keyOffsets(encoded) {
		if used >= len(x.slots)/5*4 && len(x.slots) < mostSlots {
			x.resize(min(growth*len(x.slots), mostSlots))
		}
		hash := hashKey(key)
		slot := &x.slots[x.find(key, hash)]
		if slot.at == 0 {
			used++
		}
		*slot = keySlot{hash, at}
	}
	return x
}

// find returns the slot of a key, or else the free one where it belongs.
func (x *keyIndex) find(key []byte, hash uint32) int {
	for i := x.home(hash); ; i = x.after(i) {
		s := x.slots[i]
		if s.at == 0 {
			return i
		}
		if s.hash != hash {
			continue
		}
		if other, _ := Next(x.encoded[s.at:]); Equal(other, key) {
			return i
		}
	}
}

func (x *keyIndex) home(hash uint32) int { return int(uint64(hash) * uint64(len(x.slots)) >> 32) }

func (x *keyIndex) after(i int) int {
	if i+1 == len(x.slots) {
		return 0
	}
	return i + 1
}

func (x *keyIndex) resize(slots int) {
	old := x.slots
	x.slots = make([]keySlot, slots)
	for _, s := range old {
		if s.at == 0 {
			continue
		}
		i := x.home(s.hash)
		for x.slots[i].at != 0 {
			i = x.after(i)
		}
		x.slots[i] = s
	}
}

// keyOffsets yields the offset and key of each pair of a map. No offset is 0.
func keyOffsets(encoded []byte) iter.Seq2[uint32, []byte] {
	return func(yield func(uint32, []byte) bool) {
		_, at, pairs := head(encoded)
		for range pairs {
			value, end := FieldAt(encoded, at)
			if !yield(uint32(at), encoded[at:value]) {
				return
			}
			at = end
		}
	}
}

// valueAt returns the value of the pair at an offset.
func valueAt(encoded []byte, at uint32) []byte {
	start, end := FieldAt(encoded, int(at))
	return encoded[start:end]
}
