package server

import (
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	watchPeriod = 100 * time.Millisecond
	// While others wait for memory, a client that holds some must move progressBytes
	// within contendedStall, or it is cut off.
	progressBytes  = 256 << 10
	contendedStall = 5 * time.Second
	// A client whose frame waits for memory must have sent queuedBytes more by then, or
	// each that has stalled would take its turn first. Any socket buffers that much.
	queuedBytes = 32 << 10
)

// activity is what a connection's goroutines show the watcher, since they cannot
// look for themselves while they are blocked.
type activity struct {
	// reads is odd while the reader is in the session, and so not reading the socket.
	reads     atomic.Uint64
	lastReads uint64 // the watcher's

	// Since when a frame with reserved memory, or a write, has made no progress; 0 if there is none.
	readingSince, writingSince atomic.Int64
	// Since when a frame that lacks more than progressBytes has waited for memory, or 0.
	queuedSince atomic.Int64
}

func (c *connection) stalled(now time.Time) bool {
	longAgo := func(since int64) bool { return since != 0 && now.UnixNano()-since > int64(contendedStall) }
	if queued := c.queuedSince.Load(); longAgo(queued) {
		// One look is enough, as the socket only fills. The swap fails if the reader
		// has been served, and may have emptied it.
		idle := !hasUnread(c.socket, queuedBytes)
		unserved := c.queuedSince.CompareAndSwap(queued, 0)
		return idle && unserved
	}
	return longAgo(c.readingSince.Load()) || longAgo(c.writingSince.Load())
}

// watch looks after the connections until the server has closed.
func (s *Server) watch() {
	ticker := time.NewTicker(watchPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-s.stop:
			return
		case now := <-ticker.C:
			blocked, stalled := s.survey(now)
			for _, c := range blocked {
				if hungUp(c.socket) {
					c.left()
				}
			}
			for _, c := range stalled {
				s.Logger.Warn("closing a stalled connection, whose memory others are waiting for", "client", c.socket.RemoteAddr())
				_ = innermost(c.socket).Close() // TLS would first try to write
			}
		}
	}
}

// survey returns the connections whose readers have not read since the last
// survey, and those that must give up their memory.
func (s *Server) survey(now time.Time) (blocked, stalled []*connection) {
	contended := s.Memory.Contended()
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		reads := c.reads.Load()
		if reads%2 == 1 && reads == c.lastReads {
			blocked = append(blocked, c)
		}
		c.lastReads = reads
		if contended && c.stalled(now) {
			stalled = append(stalled, c)
		}
	}
	return blocked, stalled
}

func innermost(conn net.Conn) net.Conn {
	for {
		wrapper, ok := conn.(interface{ NetConn() net.Conn })
		if !ok {
			return conn
		}
		conn = wrapper.NetConn()
	}
}

// control calls use with the socket's descriptor, if it has one. It fails once that is closed.
func control(conn net.Conn, use func(fd uintptr)) error {
	socket, ok := innermost(conn).(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(use)
}

// hungUp reports whether the peer has closed its side, even if bytes are still unread.
func hungUp(conn net.Conn) (closed bool) {
	err := control(conn, func(fd uintptr) {
		events := []unix.PollFd{{Fd: int32(fd), Events: pollPeerClosed}}
		n, err := unix.Poll(events, 0)
		closed = err == nil && n > 0
	})
	return closed || err != nil
}

// hasUnread reports whether bytes are waiting in the socket, or if it cannot tell.
func hasUnread(conn net.Conn, bytes int) bool {
	unread := bytes
	_ = control(conn, func(fd uintptr) { // a closed socket needs no more closing
		unread, _, _ = unix.Recvfrom(int(fd), make([]byte, bytes), unix.MSG_PEEK|unix.MSG_DONTWAIT) // -1 if there are none
	})
	return unread >= bytes
}
