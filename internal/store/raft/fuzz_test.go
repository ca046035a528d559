package raft

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// FuzzRecord takes a stored record as far as a follower would.
func FuzzRecord(f *testing.F) {
	for _, e := range []entry{{}, {format: 2, epoch: 2}, {epoch: 2, Group: wal.Group{First: 1, Count: 1, Records: []byte{2, 0, 0}}}} {
		f.Add(appendRecord(nil, &raft.Log{Index: 3, Term: 2, Data: e.encode()})[1:])
	}
	f.Fuzz(func(t *testing.T, record []byte) {
		l, err := parseRecord(record)
		if err != nil {
			return
		}
		if e, err := parseEntry(l.Data); err == nil && !bytes.Equal(e.encode()[4:], l.Data[4:]) {
			t.Fatal("the entry does not encode as it came")
		}
		p := position{Index: 2, Epoch: 2, Term: 2}
		if g, accepted, _ := p.advance(&l); accepted {
			_ = state.New().Replay(g)
		} else if p.Version != 0 {
			t.Fatal("a refused entry moved the version")
		}
	})
}

func FuzzPreface(f *testing.F) {
	f.Add([]byte(`{"format":1,"marks":[{"index":1},{"index":7,"version":3,"epoch":2,"term":2,"bytes":900}]}`))
	f.Add([]byte(`{"marks":[]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		summed := binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, uint32(len(text))), crc32.Checksum(text, disk.Castagnoli))
		for _, file := range [][]byte{text, append(summed, text...)} {
			if p, err := readPreface(bytes.NewReader(file), disk.StoreID{}); err == nil && p.position().Index < p.Marks[0].Index {
				t.Fatal("the marks do not rise")
			}
		}
	})
}

// FuzzHandshake is seeded with a caller's true words, which must not work twice.
func FuzzHandshake(f *testing.F) {
	var said bytes.Buffer
	caller := handshake{conn: &said, secret: "secret"}
	check(f, caller.sendOpening())
	check(f, caller.sendHello("caller", hello{Node: "n1", Purpose: forRaft}))
	f.Add(said.Bytes())
	f.Fuzz(func(t *testing.T, heard []byte) {
		start := func() *handshake {
			return &handshake{secret: "secret", conn: struct {
				io.Reader
				io.Writer
			}{bytes.NewReader(heard), io.Discard}}
		}
		_, asCallee := start().greet()
		if _, asCaller := start().call(hello{}); asCallee == nil || asCaller == nil {
			t.Fatal("bytes that could not know our nonce were believed")
		}
	})
}

func FuzzPeers(f *testing.F) {
	f.Add("n1=127.0.0.1:9201", "n2=[::1]:9202")
	f.Add("n1=host:1", "n1=host:2")
	f.Fuzz(func(t *testing.T, a, b string) {
		if peers, err := ParsePeers([]string{a, b}); err == nil && len(peers) != 2 {
			t.Fatalf("two items gave %v", peers)
		}
	})
}
