package raft

import (
	"errors"
	"net"
	"testing"
)

func TestHandshakeAcceptsEitherSecretButNoEmptyOne(t *testing.T) {
	for _, c := range []struct {
		caller, callee [2]string
		accepted       bool
	}{
		{[2]string{"old", ""}, [2]string{"old", "new"}, true},
		{[2]string{"new", "old"}, [2]string{"old", "new"}, true},
		{[2]string{"new", ""}, [2]string{"new", "old"}, true},
		{[2]string{"new", "old"}, [2]string{"old", ""}, false},
		{[2]string{"old", ""}, [2]string{"new", "old"}, false}, // it cannot check the answer
		{[2]string{"", "old"}, [2]string{"old", ""}, false},
	} {
		near, far := net.Pipe()
		go func() {
			defer far.Close()
			callee := handshake{conn: far, secret: c.callee[0], secondSecret: c.callee[1]}
			if _, err := callee.greet(); err == nil {
				_ = callee.answer(hello{}) // the caller reports
			}
		}()
		_, err := (&handshake{conn: near, secret: c.caller[0], secondSecret: c.caller[1]}).call(hello{})
		if c.accepted && err != nil || !c.accepted && !errors.Is(err, errWrongSecret) {
			t.Errorf("%q calling %q: %v", c.caller, c.callee, err)
		}
	}
}
