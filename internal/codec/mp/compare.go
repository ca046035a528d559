package mp

import (
	"bytes"
	"hash/maphash"
	"math"
)

// Equal compares by value. Widths and map order do not count, of repeated keys
// the last counts, 3 is not 3.0, and a missing value equals nil.
func Equal(a, b []byte) bool { return equal(a, b, false) }

// EqualByValue is Equal, except that 3 is 3.0, at any depth but in the keys of maps.
func EqualByValue(a, b []byte) bool { return equal(a, b, true) }

func equal(a, b []byte, byValue bool) bool {
	kind, other := KindOf(a), KindOf(b)
	switch {
	case Absent(a) || Absent(b):
		return Absent(a) && Absent(b)
	case kind == Int && other == Int:
		x, xNegative := integer(a)
		y, yNegative := integer(b)
		return x == y && xNegative == yNegative
	case (kind == Int || kind == Float) && (other == Int || other == Float):
		return numberOf(a, byValue) == numberOf(b, byValue)
	case kind != other:
		return false
	case kind == Str:
		x, _ := AsStr(a)
		y, _ := AsStr(b)
		return bytes.Equal(x, y)
	case kind == Bin || kind == Ext:
		x, _ := payload(a, kind)
		y, _ := payload(b, kind)
		return bytes.Equal(x, y)
	case kind == Array:
		return bytes.Equal(a, b) || equalLists(a, b, byValue)
	case kind == Map:
		return bytes.Equal(a, b) || equalMaps(a, b, byValue)
	}
	return a[0] == b[0]
}

// A number is the one form that all equal numbers share.
type number struct {
	bits            uint64
	negative, float bool
}

func numberOf(v []byte, byValue bool) number {
	if KindOf(v) == Int {
		bits, negative := integer(v)
		return number{bits: bits, negative: negative}
	}
	f, _ := AsNumber(v)
	switch whole := byValue && f == math.Trunc(f); {
	case whole && f >= 0 && f < 1<<64:
		return number{bits: uint64(f)}
	case whole && f < 0 && f >= math.MinInt64:
		return number{bits: uint64(int64(f)), negative: true}
	case f == 0:
		return number{float: true} // drops the sign of -0
	}
	return number{bits: math.Float64bits(f), float: true}
}

func equalLists(a, b []byte, byValue bool) bool {
	length, _, _ := AsArray(a)
	otherLength, rest, _ := AsArray(b)
	if length != otherLength {
		return false
	}
	for _, x := range Elements(a) {
		var y []byte
		y, rest = Next(rest)
		if !equal(x, y, byValue) {
			return false
		}
	}
	return true
}

// equalMaps indexes only the shorter map, so a small request cannot make it take much memory.
func equalMaps(a, b []byte, byValue bool) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	keys := indexKeys(a)
	twins := make([]uint32, len(keys.slots)) // where b has each slot's key; 0 if nowhere
	for at, key := range keyOffsets(b) {
		i := keys.find(key, hashKey(key))
		if keys.slots[i].at == 0 {
			return false
		}
		twins[i] = at
	}
	for i, s := range keys.slots {
		if s.at != 0 && (twins[i] == 0 || !equal(valueAt(a, s.at), valueAt(b, twins[i]), byValue)) {
			return false
		}
	}
	return true
}

var seed = maphash.MakeSeed()

// Hash gives one hash to all values that are Equal, or EqualByValue if byValue is
// set. Hashes differ from one process to the next.
func Hash(v []byte, byValue bool) uint64 {
	kind := KindOf(v)
	switch kind {
	case Invalid, Nil:
		return 0
	case Int, Float:
		n := numberOf(v, byValue)
		return maphash.Comparable(seed, n)
	case Str, Bin, Ext:
		data, _ := payload(v, kind)
		return maphash.Bytes(seed, data) + uint64(kind)
	case Array:
		hash := uint64(Array)
		for _, element := range Elements(v) {
			hash = mix(hash, Hash(element, byValue))
		}
		return hash
	case Map:
		sum := uint64(0) // so that order does not count
		for _, s := range indexKeys(v).slots {
			if s.at != 0 {
				sum += mix(uint64(s.hash), Hash(valueAt(v, s.at), byValue))
			}
		}
		return mix(uint64(Map), sum)
	default:
		return mix(uint64(kind), uint64(v[0]))
	}
}

func mix(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }

// CompareBytes returns about the most memory that it takes to hash v, or to compare it with anything.
func CompareBytes(v []byte) int {
	const (
		bytesPerPair = 25 // a keyIndex, its smaller forms while it grew, and the twins
		// Smaller maps are garbage before they add up.
		leastPairs = 256
	)
	pairs := 0
	for at := 0; len(v) > 2*leastPairs && at < len(v); {
		kind, size, n := head(v[at:])
		at += size
		switch {
		case kind == Map && n >= leastPairs:
			pairs += n
		case kind != Map && kind != Array:
			at += n
		}
	}
	// A million distinct keys take five bytes a pair at least.
	return min(pairs, len(v)/5+leastPairs) * bytesPerPair
}
