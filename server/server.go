// Package server reads frames from sockets and writes replies in order. It
// checks tokens and knows no graph.
//
// Each connection has a reader, which hands its session everything one read
// brought before it flushes, and a writer, which sends every reply that is ready
// in one write. Neither can make another connection wait.
//
// The package serves the graphd binary. Programs use package client.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/sys/memory"

	"golang.org/x/sync/semaphore"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// A Session answers one connection's requests in order. Replies runs beside the
// other methods, which all come from one goroutine.
type Session interface {
	// Handle keeps none of the request's bytes.
	Handle(*wire.Request)
	Refuse(id uint64, err error)
	// Flush is called before each wait for more requests.
	Flush()
	Close()
	// Replies waits for replies and sends them; false means that there are no more.
	Replies(send func(wire.Reply)) bool
}

// A largeFrameSession says when the memory of a frame may be released, which can be
// long before Flush returns.
type largeFrameSession interface {
	WithLargeFrame(handle func())
}

// Options configures a Server.
type Options struct {
	Secret         string // "" accepts any token
	SecondSecret   string // also accepted, while the secret is being changed
	MaxFrame       int
	MaxConnections int
	// Patience is how long a half-sent frame or an unread reply may make no progress.
	Patience   time.Duration
	NewSession func(ctx context.Context) Session // ctx ends when the client leaves
	Memory     *memory.Limit                     // nil for none; servers of one process share it
	Metrics    *metrics.Metrics
	Logger     *slog.Logger
}

// A Server serves any number of listeners.
type Server struct {
	Options
	largeFrames       *semaphore.Weighted // bytes of frames still arriving
	stoppedAt         atomic.Pointer[time.Time]
	running           sync.WaitGroup
	stop              chan struct{} // closed once all connections are
	watching, closing sync.Once

	mu          sync.Mutex
	listeners   []net.Listener
	connections map[*connection]struct{}
	lastLeft    time.Time
}

// New returns a Server with no listeners.
func New(options Options) *Server {
	options.Memory = cmp.Or(options.Memory, memory.NewLimit(0))
	return &Server{
		Options: options, largeFrames: semaphore.NewWeighted(8 * int64(options.MaxFrame+readBuffer)),
		connections: map[*connection]struct{}{}, lastLeft: time.Now(), stop: make(chan struct{}),
	}
}

// Serve accepts connections in the background until Close.
func (s *Server) Serve(listener net.Listener) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listeners = append(s.listeners, listener)
	s.watching.Do(func() { go s.watch() })
	s.running.Go(func() {
		for {
			socket, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil {
				s.Logger.Warn("cannot accept a connection", "error", err)
				time.Sleep(100 * time.Millisecond)
				continue
			}
			s.admit(socket)
		}
	})
}

func (s *Server) admit(socket net.Conn) {
	c := &connection{server: s, socket: socket, opened: time.Now()}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.room(); err != nil && !s.evictUnauthenticated() {
		s.running.Go(func() { c.refuse(err) })
		return
	}
	ctx, left := context.WithCancel(context.Background())
	c.left = left
	s.connections[c] = struct{}{}
	s.Metrics.Connections.Add(1)
	s.running.Go(func() {
		c.serve(ctx)
		s.Metrics.Connections.Add(-1)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.connections, c)
		s.lastLeft = time.Now()
	})
}

// alwaysAdmitted is how many connections there is room for however full memory is,
// so that an operator can always get in to remove data.
const alwaysAdmitted = 128

// room returns why there is none for another connection, or nil.
func (s *Server) room() error {
	switch count := len(s.connections); {
	case count >= s.MaxConnections:
		return wire.Errorf(wire.Busy, "BUSY: the server has %d connections, its limit (--max-connections)", s.MaxConnections)
	case count >= alwaysAdmitted && (s.Memory.Crowded() || count >= s.Memory.Share(4*connectionBytes, math.MaxInt)):
		return wire.Errorf(wire.Busy, "BUSY: the server has %d connections, and no memory for more (--max-memory)", count)
	}
	return nil
}

// evictUnauthenticated closes the oldest connection that has shown no valid token, so
// that those without the secret cannot keep out those with it.
func (s *Server) evictUnauthenticated() bool {
	var oldest *connection
	for c := range s.connections {
		if !c.authenticated.Load() && (oldest == nil || c.opened.Before(oldest.opened)) {
			oldest = c
		}
	}
	if oldest != nil {
		delete(s.connections, oldest)
		_ = oldest.socket.Close() // its reader sees the error
	}
	return oldest != nil
}

// Idle returns for how long there has been no connection.
func (s *Server) Idle() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.connections) > 0 {
		return 0
	}
	return time.Since(s.lastLeft)
}

// Close stops accepting, answers every request that was taken, refuses those
// still arriving, and returns when all connections are closed.
func (s *Server) Close() {
	now := time.Now()
	s.stoppedAt.Store(&now)
	s.mu.Lock()
	for _, listener := range s.listeners {
		_ = listener.Close() // nothing more can be done with it
	}
	for c := range s.connections {
		// Deadlines fail only on a closed socket.
		_ = c.socket.SetReadDeadline(now.Add(quietTime))
		_ = c.socket.SetWriteDeadline(now.Add(stopTimeout))
	}
	s.mu.Unlock()
	s.running.Wait()
	s.closing.Do(func() { close(s.stop) })
}
