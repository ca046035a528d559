package dispatch

import (
	"strings"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/wire"
)

// A pendingReply is one request on its way to a reply.
type pendingReply struct {
	id     uint64
	method *method
	commitDependency

	// The answer is err, or else result, or else the reply batch's out[from:to].
	err      error
	result   []byte
	from, to int

	// A queued request's answer is made from its writes, once they are applied.
	writes methods.Writes
}

func (p *pendingReply) reset() {
	p.commitDependency = commitDependency{}
	p.err = nil
	p.result = nil
	p.from = 0
	p.to = 0
	p.writes.Reset()
}

// maxErrorBytes has room for the two longest ids in one message.
const maxErrorBytes = 2*wire.MaxID + 1<<10

// shortened cuts an error that quotes more of its request than any legal name.
func shortened(err error) error {
	text := err.Error()
	if len(text) <= maxErrorBytes {
		return err
	}
	return wire.Errorf(wire.CodeOf(err), "%s...", strings.ToValidUTF8(text[:maxErrorBytes], ""))
}

// take makes a finished value, or the error that stands in its place, the answer.
// It reports whether the value has become that.
func (p *pendingReply) take(d *Dispatcher, v *methods.Value, err error) bool {
	switch {
	case err != nil:
		p.err = shortened(err)
	case v.TooLarge:
		p.err = wire.Errorf(wire.TooLarge, "the reply would pass the frame limit of %d bytes; ask for less, or page with ScanNodes and ScanEdges", d.options.MaxFrame)
	default:
		return true
	}
	v.Grant.Release()
	return false
}
