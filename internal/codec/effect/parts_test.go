package effect

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
)

// rejoin returns the record that the parts of record make up, and the most that they reserved.
func rejoin(record []byte, headerSize int) (joined []byte, reserved int, err error) {
	parts := NewParts(&io.LimitedReader{R: bytes.NewReader(record), N: int64(len(record))}, func(bytes int) error {
		reserved = max(reserved, bytes)
		return nil
	})
	joined = bytes.Clone(record[:headerSize])
	for parts.More() {
		part, err := parts.Next()
		var r Record
		if err == nil {
			err = r.Parse(part)
		}
		for e := new(Effect); err == nil && r.More(); {
			err = r.Next(e)
			joined = e.Append(joined)
		}
		if err != nil || string(r.Graph) != "g" {
			return nil, 0, errors.Join(err, ErrMalformed)
		}
	}
	return joined, reserved, nil
}

func TestPartsHoldEveryEffectWholeAndInOrder(t *testing.T) {
	header := AppendHeader(nil, "g", []byte("request"), 7, 300)
	filler := bytes.Repeat([]byte("0123456789"), partBytes/4)
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		record := bytes.Clone(header)
		for i := range 20_000 {
			longest := 200
			if i%7000 == int(seed) {
				longest = len(filler)
			}
			field := func() []byte { return filler[:rng.IntN(longest)] }
			e := Effect{Kind: Kind(1 + rng.IntN(len(layout)-1)), ID: filler[:9], Target: filler[:130], N: rng.Uint64(), Before: field(), After: field()}
			record = e.Append(record)
		}
		joined, reserved, err := rejoin(record, len(header))
		if err != nil || !bytes.Equal(joined, record) || reserved > 4*len(filler)+2*partBytes {
			t.Fatalf("seed %d: %d of %d bytes, with %d reserved: %v", seed, len(joined), len(record), reserved, err)
		}
		for _, tail := range []string{"\x01", "\x01\x05ab", "\xff", "\x01\xff\xff\xff\xff\xff\xff\xff\xff\x7f"} {
			if _, _, err := rejoin(append(record, tail...), len(header)); err == nil {
				t.Fatalf("seed %d: the tail %q was accepted", seed, tail)
			}
		}
	}
}
