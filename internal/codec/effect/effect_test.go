package effect

import (
	"bytes"
	"errors"
	"testing"
)

func TestEveryKindComesBackAndNoPrefixOfItDoes(t *testing.T) {
	for kind := AddNode; kind <= BanRequest; kind++ {
		e := Effect{Kind: kind, ID: []byte("id"), Target: []byte("target"), N: 300, Before: bytes.Repeat([]byte{1}, 200), After: []byte{2}}
		encoded := e.Append(nil)
		if pieces := e.AppendWith(nil, func(b, field []byte) []byte { return append(b, field...) }); !bytes.Equal(pieces, encoded) || e.Size() != len(encoded) {
			t.Errorf("kind %d: %d bytes, %d in pieces, size %d", kind, len(encoded), len(pieces), e.Size())
		}
		header := AppendHeader(nil, "g", []byte("r"), 7, 9)
		for size := 1; size <= len(encoded); size++ {
			var r Record
			var got Effect
			err := errors.Join(r.Parse(append(header, encoded[:size]...)), r.Next(&got))
			if size < len(encoded) {
				if !errors.Is(err, ErrMalformed) {
					t.Fatalf("kind %d, cut to %d bytes: %v", kind, size, err)
				}
			} else if err != nil || r.More() || r.Leader != 7 || r.Seq != 9 || !bytes.Equal(got.Append(nil), encoded) {
				t.Errorf("kind %d: %+v, %v", kind, got, err)
			}
		}
	}
}

func TestStoredBytesNeverChange(t *testing.T) {
	e := Effect{Kind: UpdateEdge, ID: []byte("a"), Target: []byte("b"), N: 2, Before: []byte{0x80}, After: []byte{0xc0}}
	if got := e.Append(AppendHeader(nil, "g", nil, 0, 3)); string(got) != "\x01g\x00\x03\x05\x01a\x01b\x02\x01\x80\x01\xc0" {
		t.Errorf("%q", got)
	}
}
