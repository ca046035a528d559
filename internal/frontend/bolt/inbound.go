package bolt

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/graphd/graphd/internal/codec/packstream"
	"github.com/graphd/graphd/internal/sys/memory"
)

const (
	chunkHeader = 2
	// freeMessage is the largest message that needs no reservation, and the largest before login.
	freeMessage = 16 << 10
	// keptBuffer is the most that each of a connection's buffers keeps between messages.
	keptBuffer = 4 << 10
	// messageCopies is how often a message may be in memory: as PackStream, as
	// MessagePack, as a native request, and in that request's batch.
	messageCopies = 4
	// progressBytes of a message must arrive within each stall timeout.
	progressBytes = 64 << 10
)

// inbound is the message being served.
type inbound struct {
	decoder packstream.Decoder
	message []byte
	fields  []byte // as a MessagePack array
	dropped error  // why the message was read but not kept

	reserved int // the size that the grant and the share of largeMessages are for
	grant    memory.Grant
}

// readMessage joins the chunks of the next message.
func (c *connection) readMessage() error {
	c.idle.start()
	size, err := c.readChunkSize()
	for err == nil && size == 0 { // a keep-alive
		size, err = c.readChunkSize()
	}
	c.idle.stop()
	c.receiving.start()
	defer c.receiving.stop()
	for progress := 0; err == nil && size > 0; {
		if c.state < ready && len(c.in.message)+size > freeMessage {
			return c.failAndHangUp(failf(codeInvalid, "a message before login may have %d bytes at most", freeMessage))
		}
		if err := c.readChunk(size); err != nil {
			return err
		}
		progress += size
		if progress >= progressBytes {
			progress = 0
			c.receiving.start()
		}
		size, err = c.readChunkSize()
	}
	return err
}

func (c *connection) readChunkSize() (int, error) {
	header, err := c.reader.Peek(chunkHeader)
	if err != nil {
		return 0, err
	}
	_, err = c.reader.Discard(chunkHeader)
	return int(binary.BigEndian.Uint16(header)), err
}

// readChunk skips the chunks of a message that cannot be kept, so that the connection stays usable.
func (c *connection) readChunk(size int) error {
	in := &c.in
	have := len(in.message)
	if in.dropped == nil && have+size > in.capacity() {
		c.receiving.stop() // a wait for memory is not the client's stall
		if err := c.reserve(have + size); err != nil {
			c.releaseMessage()
			in.dropped = err
		}
		c.receiving.start()
	}
	if in.dropped != nil {
		_, err := c.reader.Discard(size)
		return err
	}
	in.message = slices.Grow(in.message, max(size, in.reserved-have))[:have+size]
	_, err := io.ReadFull(c.reader, in.message[have:])
	return err
}

func (in *inbound) capacity() int { return max(in.reserved, freeMessage) }

// reserve makes room for a message of at least size. A message does not declare its
// length, so its reservation grows. It waits only while the connection holds no
// memory: those that each waited with a part could keep each other out for ever.
func (c *connection) reserve(size int) (err error) {
	s, in := c.server, &c.in
	if size > s.MaxMessage {
		return failf(codeInvalid, "the message has more than %d bytes, the limit (--max-frame-bytes); send its data in parts", s.MaxMessage)
	}
	size = min(max(size, 2*in.capacity()), s.MaxMessage)
	if !s.largeMessages.TryAcquire(int64(size - in.reserved)) {
		return failf(codeBusy, "too many large messages are arriving at once; try again")
	}
	mayWait := in.reserved == 0 && len(c.results) == 0
	in.reserved = size
	in.grant.Release()
	if mayWait {
		in.grant, err = s.Memory.Requests.Wait(context.Background(), messageCopies*size)
	} else {
		in.grant, err = s.Memory.Requests.Take(messageCopies * size)
	}
	if err != nil {
		return failf(codeNoMemory, "the server has no memory for a message this large (--max-memory); try again, or send its data in parts")
	}
	return nil
}

// decodeFields translates the message, and reserves more if it grows on the way.
func (c *connection) decodeFields() (err error) {
	in := &c.in
	for {
		in.decoder.MaxSize = in.capacity()
		in.fields, err = in.decoder.AppendFields(slices.Grow(in.fields[:0], len(in.message)), in.message)
		switch {
		case err == nil:
			return nil
		case !errors.Is(err, packstream.ErrTooLarge) || c.state < ready:
			return failf(codeInvalid, "%v", err)
		}
		if err := c.reserve(in.capacity() + 1); err != nil {
			return err
		}
	}
}

func (c *connection) releaseMessage() {
	in := &c.in
	in.message = emptied(in.message)
	in.fields = emptied(in.fields)
	c.params = emptied(c.params)
	in.dropped = nil
	if in.reserved > 0 {
		c.server.largeMessages.Release(int64(in.reserved))
		in.reserved = 0
		in.grant.Release()
	}
}

// emptied returns a buffer for reuse, unless an idle connection should not keep it.
func emptied(buffer []byte) []byte {
	if cap(buffer) > keptBuffer {
		return nil
	}
	return buffer[:0]
}
