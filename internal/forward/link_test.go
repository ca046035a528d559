package forward

import (
	"bytes"
	"io"
	"testing"

	"github.com/graphd/graphd/internal/wire"
)

type scriptedLeader struct {
	Conn
	replies io.Reader
}

func (s scriptedLeader) Read(b []byte) (int, error)  { return s.replies.Read(b) }
func (s scriptedLeader) Write(b []byte) (int, error) { return len(b), nil }
func (s scriptedLeader) Close() error                { return nil }

// FuzzReplies forwards two writes and a read, and holds back a third write.
func FuzzReplies(f *testing.F) {
	ok := []byte("\xa2ok")
	f.Add(wire.Reply{ID: 1, Result: ok}.Append(nil))
	f.Add(wire.Reply{ID: 4, Result: ok}.Append(wire.Reply{ID: 3, Result: ok}.Append(wire.Reply{ID: 2, Result: ok}.Append(wire.Reply{ID: 1, Result: ok}.Append(nil)))))
	f.Add([]byte("\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, replies []byte) {
		l := &link{conn: scriptedLeader{replies: bytes.NewReader(replies)}, largeReplies: newReplyBudget(0), ended: make(chan struct{})}
		var codes []wire.Code
		for i, mutates := range []bool{true, true, false, true} {
			if l.add(&wire.Request{}, mutates, func(_ []byte, err error) { codes = append(codes, wire.CodeOf(err)) }); i == 2 {
				l.flush()
			}
		}
		l.abandon(l.readReplies())
		want := []wire.Code{wire.OutcomeUnknown, wire.OutcomeUnknown, wire.Unavailable, wire.Unavailable}
		if len(codes) != len(want) || l.answered > 3 {
			t.Fatalf("%d answers, %d of them the leader's", len(codes), l.answered)
		}
		for i := int(l.answered); i < len(want); i++ {
			if codes[i] != want[i] {
				t.Fatalf("unanswered request %d got %s", i, codes[i])
			}
		}
	})
}
