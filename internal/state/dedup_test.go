package state

import (
	"encoding/binary"
	"testing"
)

func TestTheDedupTableIsBoundedAndKnowsWhatItForgot(t *testing.T) {
	key := func(version uint64) (k RequestKey) {
		binary.LittleEndian.PutUint64(k[:], version)
		return k
	}
	var l dedupTable
	const last = 2*requestsKept + 1
	for version := uint64(1); version <= last; version++ {
		l.add(Request{Key: key(version), Version: version})
	}
	for version, kept := range map[uint64]bool{1: false, requestsKept: false, requestsKept + 1: true, last: true} {
		if r, found := l.find(key(version)); found != kept || found && r.Version != version || (version > l.forgotten) != kept {
			t.Errorf("version %d: found %v, forgotten up to %d", version, found, l.forgotten)
		}
	}
}
