package forward

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"io"

	"golang.org/x/sync/semaphore"

	"github.com/graphd/graphd/internal/wire"
)

// A replyBudget bounds the memory of the large replies that all links are reading.
// A link that must wait leaves its reply in the socket.
type replyBudget struct {
	bytes *semaphore.Weighted
	size  int64
}

func newReplyBudget(maxMemory uint64) *replyBudget {
	size := int64(64 << 20)
	if maxMemory > 0 {
		size = min(size, int64(maxMemory/32))
	}
	return &replyBudget{semaphore.NewWeighted(size), size}
}

// readFrame passes the next frame's body to use, which must not keep it.
func (b *replyBudget) readFrame(r *bufio.Reader, use func(body []byte) error) error {
	header, err := r.Peek(wire.HeaderSize)
	if err != nil {
		return err
	}
	size := int64(binary.BigEndian.Uint32(header))
	_, _ = r.Discard(wire.HeaderSize) // it is buffered
	if size <= int64(r.Size()) {
		body, err := r.Peek(int(size))
		if err != nil {
			return err
		}
		err = use(body)
		_, _ = r.Discard(len(body)) // likewise
		return err
	}

	// A reply that exceeds the whole budget is read alone. The wait ends, because
	// every holder's connection gets a deadline when its leader is lost.
	share := min(size, b.size)
	_ = b.bytes.Acquire(context.Background(), share) // fails only with its context
	defer b.bytes.Release(share)
	body := bytes.NewBuffer(make([]byte, 0, min(size, trustedSize)+bytes.MinRead))
	if _, err := io.CopyN(body, r, size); err != nil {
		return err
	}
	return use(body.Bytes())
}

// trustedSize is the most that is allocated on a header's word. Beyond it, a
// buffer grows only with what arrives.
const trustedSize = 64 << 20
