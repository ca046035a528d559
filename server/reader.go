package server

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// A connection's buffer starts small and doubles while reads fill it, up to
// readBuffer. Only a frame with a valid token makes it grow further, as its
// bytes arrive.
const (
	firstBuffer = 1 << 10
	readBuffer  = 64 << 10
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
	borrowed   int64 // of the server's budget for large frames
	discarding int   // bytes still to drop of a refused frame
	answered   bool  // some frame has been, so the connection's writer may be at work
	refused    bool  // the frame at start has had its answer
	deadline   bool  // one is set on the socket
}

// run reads until the connection ends, and reports whether it left bytes unread.
func (r *reader) run() (unread bool) {
	r.buffer = make([]byte, 0, firstBuffer)
	r.authenticated.Store(r.server.Secret == "")
	defer func() { r.server.largeFrames.Release(r.borrowed) }()
	for {
		err := r.fill()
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
	case size > readBuffer && r.start > 0: // the large frame is done
		r.server.largeFrames.Release(r.borrowed)
		size, r.borrowed = readBuffer, 0
	case size < readBuffer && len(r.buffer) == size:
		size *= 2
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
		case size <= len(pending):
			r.handle(pending[wire.HeaderSize:size])
			r.start, r.answered = r.start+size, true
		case len(pending) == cap(r.buffer) && len(pending) >= readBuffer:
			if err := r.growFor(size); err != nil || r.discarding == 0 {
				return err
			}
		default:
			return nil
		}
	}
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

// growFor doubles a buffer that one unfinished frame has filled.
func (r *reader) growFor(size int) error {
	if !r.authenticated.Load() {
		if id, token := wire.Credentials(r.pending()[wire.HeaderSize:]); !r.verify(id, token) {
			r.server.Metrics.AuthFailures.Add(1)
			if token == nil {
				r.session.Refuse(id, errTokenTooLate)
			} else {
				r.session.Refuse(id, errUnauthenticated)
			}
			return errHangUp
		}
	}
	grown := min(2*cap(r.buffer), size)
	if !r.server.largeFrames.TryAcquire(int64(grown) - r.borrowed) {
		r.session.Refuse(r.pendingID(), errFramesBusy)
		r.discarding, r.answered = size, true
		return nil
	}
	r.borrowed = int64(grown)
	r.resize(r.pending(), grown)
	return nil
}
