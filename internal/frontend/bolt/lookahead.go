package bolt

import (
	"bufio"
	"encoding/binary"
	"errors"
	"os"
	"time"

	"github.com/graphd/graphd/internal/codec/packstream"
)

// lookaheadDelay spares a quick statement the cost of a second reader.
const lookaheadDelay = 20 * time.Millisecond

// A lookahead reads on while a statement runs. It only peeks, so the messages are
// served in their turn afterwards. Between start and stop it owns the connection's
// reader and its unsent replies.
type lookahead struct {
	timer       *time.Timer
	interrupted chan bool // one value for each time that the timer fires
}

// startLookahead cancels the backend's session if the client resets or leaves before stopLookahead.
func (c *connection) startLookahead() {
	l := &c.lookahead
	if l.timer != nil {
		l.timer.Reset(lookaheadDelay)
		return
	}
	l.interrupted = make(chan bool, 1)
	l.timer = time.AfterFunc(lookaheadDelay, func() {
		interrupted := c.awaitInterruption()
		if interrupted {
			c.backend.cancel()
		}
		l.interrupted <- interrupted
	})
}

func (c *connection) stopLookahead() (interrupted bool) {
	if c.lookahead.timer.Stop() {
		return false
	}
	// Deadlines fail only on a closed socket, which ends the read too.
	_ = c.tcp.SetReadDeadline(time.Now())
	interrupted = <-c.lookahead.interrupted
	_ = c.tcp.SetReadDeadline(time.Time{})
	return interrupted
}

// awaitInterruption reports false if it is stopped, or can see no further.
func (c *connection) awaitInterruption() bool {
	var start []byte // the first two bytes of the message that is being passed
	for at := 0; ; {
		ahead, err := c.reader.Peek(at + chunkHeader)
		if err == nil {
			ahead, err = c.reader.Peek(len(ahead) + int(binary.BigEndian.Uint16(ahead[at:])))
		}
		if err != nil {
			return !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, bufio.ErrBufferFull)
		}
		chunk := ahead[at+chunkHeader:]
		at = len(ahead)
		start = append(start, chunk[:min(len(chunk), 2-len(start))]...)
		if len(chunk) > 0 {
			continue
		}
		if tag, _ := packstream.Tag(start); tag == tagReset {
			return true
		}
		start = start[:0]
	}
}
