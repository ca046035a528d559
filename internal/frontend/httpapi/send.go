package httpapi

import (
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	// Each chunk of a reply gets the full patience.
	chunkSize = 256 << 10
	// Sends up to this size stay outside the backlog's budget.
	smallSend = 16 << 10
)

// A sender writes one reply, and gives up on a client that does not read it.
type sender struct {
	w        http.ResponseWriter
	control  *http.ResponseController
	patience time.Duration
	shared   *backlog

	mu         sync.Mutex // taken after the backlog's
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
	s.renewDeadline()
	if len(data) > smallSend {
		s.shared.add(s, cap(data))
		defer s.shared.remove(s)
	}
	for {
		n, err := s.w.Write(data[:min(len(data), chunkSize)])
		data = data[n:]
		if err != nil || len(data) == 0 {
			return err
		}
		s.renewDeadline()
	}
}

func (s *sender) renewDeadline() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progressed = time.Now()
	if s.cutOff.IsZero() {
		_ = s.control.SetWriteDeadline(s.progressed.Add(s.patience)) // if it fails, so will the write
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

func (s *sender) lastProgress() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.progressed
}

func (s *sender) finish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finished = true
}

// A backlog bounds the memory of replies that are waiting to be read. It makes
// room by cutting off whoever has gone longest without reading. Refusing the
// newcomer would punish the healthy, and could hide a write's outcome.
type backlog struct {
	budget int

	mu    sync.Mutex
	sizes map[*sender]int
	total int
}

func newBacklog(budget int) *backlog { return &backlog{budget: budget, sizes: map[*sender]int{}} }

func (b *backlog) add(s *sender, size int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	size = min(size, b.budget/2) // one huge reply leaves room for others
	for b.total+size > b.budget {
		slowest := b.slowest()
		slowest.cutOffIn(0)
		b.forget(slowest)
	}
	b.sizes[s], b.total = size, b.total+size
}

func (b *backlog) slowest() (slowest *sender) {
	var oldest time.Time
	for s := range b.sizes {
		if at := s.lastProgress(); slowest == nil || at.Before(oldest) {
			slowest, oldest = s, at
		}
	}
	return slowest
}

func (b *backlog) remove(s *sender) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.forget(s)
}

func (b *backlog) forget(s *sender) {
	b.total -= b.sizes[s]
	delete(b.sizes, s)
}
