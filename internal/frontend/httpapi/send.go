package httpapi

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/sys/memory"
)

const (
	// A result up to this size is sent whole, with its length. A larger one is sent as it is converted.
	smallResult = 8 << 10
	// While others wait for memory, a client that holds some must move progressBytes
	// within contendedStall, or it is cut off.
	progressBytes  = 256 << 10
	contendedStall = 5 * time.Second
)

// A sender writes one reply, and gives up on a client that does not read it.
type sender struct {
	w            http.ResponseWriter
	control      *http.ResponseController
	stallTimeout time.Duration
	limit        *memory.Limit
	failure      error // of a write

	mu         sync.Mutex
	moved      int // bytes since progressed
	progressed time.Time
	cutOff     time.Time // if set, no deadline is later
	finished   bool      // the connection may be serving another request
}

// reply sends a whole JSON reply.
func (s *sender) reply(status int, json []byte) {
	json = append(json, '\n')
	s.w.Header().Set("Content-Type", "application/json")
	s.w.Header().Set("Content-Length", strconv.Itoa(len(json)))
	s.w.WriteHeader(status)
	_ = s.send(json) // there is nobody to tell
}

func (s *sender) send(data []byte) error {
	if s.failure != nil {
		return s.failure
	}
	s.renewDeadline()
	s.limit.Buffer(cap(data))
	_, s.failure = s.w.Write(data)
	s.limit.Buffer(-cap(data))
	s.noteProgress(len(data))
	return s.failure
}

// sendPiece is send for jsonpack.StreamJSON.
func (s *sender) sendPiece(data []byte) bool { return s.send(data) == nil }

func (s *sender) noteProgress(bytes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.moved += bytes
	if s.moved >= progressBytes {
		s.moved = 0
		s.progressed = time.Now()
	}
}

func (s *sender) renewDeadline() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cutOff.IsZero() {
		_ = s.control.SetWriteDeadline(time.Now().Add(s.stallTimeout)) // if it fails, so will the write
	}
}

// cutOffIn makes writes fail after a time. Any goroutine may call it.
func (s *sender) cutOffIn(grace time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if at := time.Now().Add(grace); !s.finished && (s.cutOff.IsZero() || at.Before(s.cutOff)) {
		s.cutOff = at
		_ = s.control.SetWriteDeadline(at) // as above
	}
}

// cutOffIfStalled is for a client that holds reserved memory. It ends the reads and
// writes of one that stalls while others want that, until stop is called.
func (s *sender) cutOffIfStalled() (stop func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progressed = time.Now()
	stopped := false
	var timer *time.Timer
	timer = time.AfterFunc(contendedStall, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		switch {
		case stopped:
		case time.Since(s.progressed) >= contendedStall && s.limit.Contended():
			s.cutOff = time.Now()
			_ = s.control.SetReadDeadline(s.cutOff) // these fail only once the client has gone
			_ = s.control.SetWriteDeadline(s.cutOff)
		default:
			timer.Reset(contendedStall / 10)
		}
	})
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		stopped = true
		timer.Stop()
	}
}

// renewReadDeadline is renewDeadline for the body. net/http lifts it at the body's end.
func (s *sender) renewReadDeadline() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cutOff.IsZero() {
		_ = s.control.SetReadDeadline(time.Now().Add(s.stallTimeout)) // if it fails, so will the read
	}
}

func (s *sender) finish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finished = true
}
