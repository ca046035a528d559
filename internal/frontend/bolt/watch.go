package bolt

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	watchPeriod  = 100 * time.Millisecond
	loginTimeout = 10 * time.Second // for TLS, the handshake and the login together
	// contendedStall is how long a client may sit on memory while others wait for some.
	contendedStall = 5 * time.Second
	// At a stop, a connection is read until it is idle with nothing open, or for
	// lingerTime in all, and its client has stopTimeout in all to read.
	lingerTime  = time.Second
	stopTimeout = 5 * time.Second
)

// A stopwatch measures a wait, for another goroutine to read.
type stopwatch struct{ since atomic.Int64 }

func (w *stopwatch) start() { w.since.Store(time.Now().UnixNano()) }
func (w *stopwatch) stop()  { w.since.Store(0) }

func (w *stopwatch) elapsed(now time.Time) time.Duration {
	if since := w.since.Load(); since != 0 {
		return time.Duration(now.UnixNano() - since)
	}
	return 0
}

// activity is what a connection shows the watcher. Deadlines on the socket would
// cost each message more, and could not depend on what others are waiting for.
type activity struct {
	loggedOut stopwatch
	idle      stopwatch // between messages
	receiving stopwatch // since a half-sent message last made progress
	sending   stopwatch

	trusted        atomic.Bool // it has logged in at some time
	hasResults     atomic.Bool
	hasTransaction atomic.Bool
}

func (s *Server) startWatching() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var watcher sync.WaitGroup
	watcher.Go(func() {
		for ticks := time.Tick(watchPeriod); ctx.Err() == nil; {
			select {
			case <-ticks:
				s.survey()
			case <-ctx.Done():
			}
		}
	})
	return func() {
		cancel()
		watcher.Wait()
	}
}

func (s *Server) survey() {
	contended := s.Memory.Contended()
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	for c := range s.connections {
		stalled := max(c.receiving.elapsed(now), c.sending.elapsed(now))
		switch {
		case stalled > s.StallTimeout, c.loggedOut.elapsed(now) > min(loginTimeout, s.StallTimeout):
			c.cutOff()
		case contended && (stalled > contendedStall || c.hasResults.Load() && c.idle.elapsed(now) > contendedStall):
			s.Logger.Warn("closing a stalled Bolt connection, whose memory others are waiting for", "client", c.tcp.RemoteAddr())
			c.cutOff()
		case s.stopping():
			c.drain(now, time.Duration(now.UnixNano()-s.stoppedAt.Load()))
		}
	}
}

// drain ends a connection's reading but not its writing, so that a message which
// has just arrived is still answered.
func (c *connection) drain(now time.Time, sinceStop time.Duration) {
	finished := c.idle.elapsed(now) > watchPeriod/2 && !c.hasResults.Load() && !c.hasTransaction.Load()
	if sinceStop > stopTimeout && c.sending.elapsed(now) > 0 {
		c.cutOff()
	} else if finished || sinceStop > lingerTime {
		_ = c.tcp.SetReadDeadline(now) // fails only on a closed socket
	}
}

// cutOff closes the socket beneath TLS, which would first try to write.
func (c *connection) cutOff() {
	_ = c.tcp.Close() // the connection's goroutine sees the error
}
