package methods

import (
	"bytes"
	"testing"
)

func TestABadByteAnywhereInANameIsRefused(t *testing.T) {
	for size := 1; size <= 70; size++ {
		for at := range size {
			var p params
			name := bytes.Repeat([]byte{'a'}, size)
			if p.checkName("id", name, 100); p.err != nil {
				t.Fatalf("%q: %v", name, p.err)
			}
			name[at] = 0x80
			if p.checkName("id", name, 100); p.err == nil {
				t.Fatalf("%q was accepted", name)
			}
		}
	}
}
