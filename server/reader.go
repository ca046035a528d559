package server

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"github.com/graphd/graphd/internal/sys/memory"

	"github.com/graphd/graphd/internal/wire"
)

// A connection's buffer starts small and doubles while reads fill it, up to
// readBuffer if memory is spare. A frame that does not fit makes it grow further,
// as its bytes arrive; past readBuffer only with a valid token.
const (
	firstBuffer = 1 << 10
	freeBuffer  = 2 << 10 // needs no reservation
	readBuffer  = 64 << 10
	// frameCopies is how often a frame may be in memory before it is applied: as it
	// arrived, as its batch keeps it, and in the graph or the log.
	frameCopies = 3
)

var (
	errUnauthenticated = wire.Errorf(wire.Unauthenticated, "Authentication failed")
	errShuttingDown    = wire.Errorf(wire.Unavailable, "the server is shutting down")
	errFramesBusy      = wire.Errorf(wire.Busy, "BUSY: too many large requests are arriving at once; try again")
	errTokenTooLate    = wire.Errorf(wire.Unauthenticated, "Authentication failed: a connection's first request must have its id and auth_token in its first %d bytes", readBuffer)
	errHangUp          = errors.New("the server ends the connection")
)

const notHTTP = "HTTP/1.0 400 Bad Request\r\nContent-Type: text/plain\r\n\r\n" +
	"This port speaks graphd's MessagePack protocol. HTTP and the console are on --http-addr.\n"

func looksLikeHTTP(start []byte) bool {
	return slices.Contains([]string{"GET ", "HEAD", "POST", "PUT ", "DELE", "PATC", "OPTI"}, string(start[:wire.HeaderSize]))
}

type reader struct {
	*connection
	session  Session
	verifier *wire.Verifier
	request  wire.Request

	buffer     []byte // what has arrived and is not handled is buffer[start:]
	start      int
	usual      int // the size of buffer between frames that do not fit it
	usualGrant memory.Grant
	frameGrant memory.Grant // for a frame that does not fit
	borrowed   int64        // of the server's budget for large frames
	received   int          // bytes of that frame when it last made progress
	discarding int          // bytes still to drop of a refused frame
	answered   bool         // some frame has been, so the connection's writer may be at work
	refused    bool         // the frame at start has had its answer
	deadline   bool         // one is set on the socket
}

// run reads until the connection ends, and reports whether it left bytes unread.
func (r *reader) run() (unread bool) {
	r.buffer = make([]byte, 0, firstBuffer)
	r.authenticated.Store(r.server.Secret == "")
	r.usual = firstBuffer
	defer r.usualGrant.Release()
	defer r.releaseFrame()
	for {
		err := r.fill()
		r.reads.Add(1)
		if err == nil {
			err = r.handleFrames()
		}
		if errors.Is(err, errHangUp) {
			return true
		} else if err != nil {
			r.reportCutFrame(err)
			return false
		}
		r.session.Flush()
		r.reads.Add(1)
	}
}

func (r *reader) pending() []byte { return r.buffer[r.start:] }

func (r *reader) pendingID() uint64 {
	id, _ := wire.Credentials(r.pending()[min(wire.HeaderSize, len(r.pending())):])
	return id
}

func (r *reader) reportCutFrame(cause error) {
	why := "the connection was closed"
	switch {
	case len(r.pending()) == 0 || r.refused:
		return
	case r.server.stoppedAt.Load() != nil:
		r.session.Refuse(r.pendingID(), errShuttingDown)
		return
	case errors.Is(cause, os.ErrDeadlineExceeded):
		why = "nothing more came for " + r.server.Patience.String()
	}
	r.session.Refuse(r.pendingID(), wire.Errorf(wire.Invalid, "Invalid request: the frame is cut short after %d bytes: %s", len(r.pending()), why))
}

// fill reads once.
func (r *reader) fill() error {
	pending := r.pending()
	size := cap(r.buffer)
	switch {
	case size > r.usual && r.start > 0 && len(pending) <= r.usual: // the frame that did not fit is done
		r.releaseFrame()
		size = r.usual
	case size == r.usual && len(r.buffer) == size:
		r.growUsual()
		size = r.usual
	case size > r.usual && len(pending)-r.received >= progressBytes:
		r.received = len(pending)
		r.readingSince.Store(time.Now().UnixNano())
	}
	r.resize(pending, size)
	if err := r.setDeadline(len(pending) > 0 || r.discarding > 0); err != nil {
		return err
	}
	n, err := r.socket.Read(r.buffer[len(r.buffer):cap(r.buffer)])
	r.buffer = r.buffer[:len(r.buffer)+n]
	if n > 0 {
		return nil
	}
	return err
}

// growUsual doubles the buffer of a connection that keeps it full, if memory is spare.
func (r *reader) growUsual() bool {
	size := 2 * r.usual
	if size > readBuffer {
		return false
	}
	if size > freeBuffer {
		grant, ok := r.server.Memory.Requests.TrySpare(size)
		if !ok {
			return false
		}
		r.usualGrant.Release()
		r.usualGrant = grant
	}
	r.usual = size
	return true
}

func (r *reader) releaseFrame() {
	r.server.largeFrames.Release(r.borrowed)
	r.borrowed = 0
	r.received = 0
	r.frameGrant.Release()
	r.readingSince.Store(0)
}

func (r *reader) resize(pending []byte, size int) {
	if size != cap(r.buffer) {
		r.buffer = append(make([]byte, 0, size), pending...)
	} else if r.start > 0 {
		r.buffer = append(r.buffer[:0], pending...)
	}
	r.start = 0
}

// setDeadline lets a connection idle for ever between frames, but not inside one.
func (r *reader) setDeadline(midFrame bool) (err error) {
	if midFrame {
		err = r.socket.SetReadDeadline(time.Now().Add(r.server.Patience))
	} else if r.deadline {
		err = r.socket.SetReadDeadline(time.Time{})
	}
	r.deadline = midFrame
	// Checked last, or the lines above could undo the deadline that Close set.
	if stopped := r.server.stoppedAt.Load(); stopped != nil {
		if time.Since(*stopped) > lingerTime {
			return errHangUp
		}
		return r.socket.SetReadDeadline(time.Now().Add(quietTime))
	}
	return err
}

func (r *reader) handleFrames() error {
	for {
		dropped := min(r.discarding, len(r.pending()))
		r.start, r.discarding = r.start+dropped, r.discarding-dropped
		pending := r.pending()
		if len(pending) < wire.HeaderSize {
			return nil
		}
		size := wire.HeaderSize + int(binary.BigEndian.Uint32(pending))
		switch {
		case size-wire.HeaderSize > r.server.MaxFrame:
			if !r.answered && looksLikeHTTP(pending) {
				_, _ = io.WriteString(r.socket, notHTTP) // a courtesy
				return errHangUp
			}
			if waiting, err := r.refuseOversized(size); waiting || err != nil {
				return err
			}
		case size == len(pending) && r.frameGrant.Bytes() > 0:
			r.handleLarge()
		case size <= len(pending):
			if r.frameGrant.Bytes() > 0 {
				r.readingSince.Store(0)
			}
			r.handle(pending[wire.HeaderSize:size])
			r.start, r.answered = r.start+size, true
		case len(pending) == cap(r.buffer):
			if err := r.growFor(size); err != nil || r.discarding == 0 {
				return err
			}
		default:
			return nil
		}
	}
}

// handleLarge handles the frame that ends the buffer, and gives back its memory
// before the reader can wait for replies.
func (r *reader) handleLarge() {
	r.readingSince.Store(0)
	handle := func() { r.handle(r.pending()[wire.HeaderSize:]) }
	if session, ok := r.session.(largeFrameSession); ok {
		session.WithLargeFrame(handle)
	} else {
		handle()
	}
	r.answered = true
	r.start = len(r.buffer)
	r.resize(nil, r.usual)
	r.releaseFrame()
}

func (r *reader) handle(body []byte) {
	request := &r.request
	err := request.Parse(body)
	switch {
	case err != nil:
	case !r.verify(request.ID, request.Token):
		r.server.Metrics.AuthFailures.Add(1)
		err = errUnauthenticated
	case r.server.stoppedAt.Load() != nil:
		err = errShuttingDown
	default:
		r.session.Handle(request)
	}
	if err != nil {
		r.session.Refuse(request.ID, err)
	}
	*request = wire.Request{} // or it would keep a large buffer alive
}

func (r *reader) verify(id uint64, token []byte) bool {
	if r.server.Secret == "" {
		return true
	}
	if r.verifier == nil {
		r.verifier = wire.NewVerifier(r.server.Secret, r.server.SecondSecret)
	}
	valid := r.verifier.Verify(id, token)
	if valid && !r.authenticated.Load() {
		r.authenticated.Store(true)
	}
	return valid
}

// refuseOversized answers at once. It then skips the frame, which keeps the
// connection usable, but only for a client that has the secret.
func (r *reader) refuseOversized(size int) (waiting bool, err error) {
	id, token := wire.Credentials(r.pending()[wire.HeaderSize:])
	r.answered = true
	if !r.refused {
		r.session.Refuse(id, wire.Errorf(wire.TooLarge, "Invalid request: the frame has %d bytes; the limit is %d (--max-frame-bytes)", size-wire.HeaderSize, r.server.MaxFrame))
	}
	switch {
	case r.authenticated.Load() || r.verify(id, token):
		r.discarding, r.refused = size, false
		return false, nil
	case token != nil || len(r.pending()) >= readBuffer:
		return false, errHangUp
	}
	r.refused = true
	return true, nil
}

// growFor doubles a buffer that one unfinished frame has filled. It never makes
// it longer than that frame, so nothing else arrives in a buffer that is not the usual.
func (r *reader) growFor(size int) error {
	if cap(r.buffer) == r.usual && r.growUsual() {
		r.resize(r.pending(), r.usual)
		return nil
	}
	if cap(r.buffer) >= readBuffer && !r.authenticated.Load() {
		if err := r.authenticateEarly(); err != nil {
			return err
		}
	}
	grown := min(2*cap(r.buffer), size)
	if cap(r.buffer) < readBuffer {
		grown = min(grown, readBuffer)
	}
	if err := r.reserve(size, grown); err != nil {
		r.session.Refuse(r.pendingID(), err)
		r.discarding = size
		r.answered = true
		return nil
	}
	r.resize(r.pending(), grown)
	return nil
}

func (r *reader) authenticateEarly() error {
	id, token := wire.Credentials(r.pending()[wire.HeaderSize:])
	if r.verify(id, token) {
		return nil
	}
	r.server.Metrics.AuthFailures.Add(1)
	if token == nil {
		r.session.Refuse(id, errTokenTooLate)
	} else {
		r.session.Refuse(id, errUnauthenticated)
	}
	return errHangUp
}

// reserve gets the memory for a frame of size whose buffer is about to be grown.
// It takes all that the frame will need at once, since frames that each waited
// with a part could keep each other out for ever. Until a frame has filled
// readBuffer, and so shown its token, it gets only that much.
func (r *reader) reserve(size, grown int) (err error) {
	if grown > readBuffer {
		if !r.server.largeFrames.TryAcquire(int64(grown) - r.borrowed) {
			return errFramesBusy
		}
		r.borrowed = int64(grown)
	} else {
		size = min(size, readBuffer)
	}
	if r.frameGrant.Bytes() >= frameCopies*size {
		return nil
	}
	r.readingSince.Store(0)
	r.frameGrant.Release()
	r.session.Flush() // what is held back may hold memory too
	if size-len(r.pending()) > progressBytes {
		r.queuedSince.Store(time.Now().UnixNano())
	}
	r.frameGrant, err = r.server.Memory.Requests.Wait(context.Background(), frameCopies*size)
	r.queuedSince.Store(0)
	r.readingSince.Store(time.Now().UnixNano())
	return err
}
