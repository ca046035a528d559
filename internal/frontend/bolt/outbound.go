package bolt

import (
	"encoding/binary"

	"github.com/graphd/graphd/internal/codec/packstream"
)

// The tags of replies.
const (
	tagSuccess = 0x70
	tagRecord  = 0x71
	tagIgnored = 0x7E
	tagFailure = 0x7F
)

// outbound is the replies that are not sent yet. They are encoded in place, behind
// a chunk's header that is filled in afterwards. The encoder spills long before a
// chunk could pass 65,535 bytes.
type outbound struct {
	packstream.Encoder
	chunk int   // where the open chunk's header is
	err   error // of the first write that failed; nothing is sent after it
}

func (o *outbound) openChunk() {
	o.chunk = len(o.Buffer)
	o.Buffer = append(o.Buffer, 0, 0)
}

func (o *outbound) closeChunk() {
	size := len(o.Buffer) - o.chunk - chunkHeader
	binary.BigEndian.PutUint16(o.Buffer[o.chunk:], uint16(size))
	if size == 0 { // or it would end the message
		o.Buffer = o.Buffer[:o.chunk]
	}
}

// begin starts a reply, whose fields the caller writes before it calls end.
func (o *outbound) begin(tag byte, fields int) {
	o.openChunk()
	o.Struct(tag, fields)
}

// beginSuccess starts a SUCCESS, whose keys and values the caller writes.
func (o *outbound) beginSuccess(pairs int) {
	o.begin(tagSuccess, 1)
	o.Map(pairs)
}

func (o *outbound) end() {
	o.closeChunk()
	o.Buffer = append(o.Buffer, 0, 0)
}

func (o *outbound) success() {
	o.beginSuccess(0)
	o.end()
}

func (o *outbound) putString(key, value string) {
	o.String(key)
	o.String(value)
}

func (o *outbound) putInt(key string, value int64) {
	o.String(key)
	o.Int(value)
}

// spill sends all that is encoded, in the middle of a reply.
func (c *connection) spill() {
	c.out.closeChunk()
	c.write()
	c.out.openChunk()
}

// flush sends all that is encoded, between replies.
func (c *connection) flush() error {
	c.write()
	c.out.Buffer = emptied(c.out.Buffer)
	return c.out.err
}

func (c *connection) write() {
	o := &c.out
	if len(o.Buffer) > 0 && o.err == nil {
		c.server.Memory.Buffer(cap(o.Buffer)) // a client that does not read keeps it
		c.sending.start()
		_, o.err = c.socket.Write(o.Buffer)
		c.sending.stop()
		c.server.Memory.Buffer(-cap(o.Buffer))
	}
	o.Buffer = o.Buffer[:0]
}
