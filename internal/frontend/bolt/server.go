// Package bolt serves Neo4j's drivers over Bolt 4.4 and 5.0 to 5.4. It knows no
// Cypher: a message becomes a native request, and the reply becomes records.
//
// One goroutine takes a connection's messages in turn, and sends what it has to
// say only before it would wait for the client, so a burst gets one write. While
// a statement runs long, a second goroutine looks ahead for RESET or a hang-up.
//
//	server.go       admits connections, and watch.go ends those that stall
//	connection.go   the handshake, and the loop over messages
//	inbound.go      chunks to messages; outbound.go is the reverse
//	messages.go     which message is allowed when
//	login.go        HELLO, LOGON and LOGOFF
//	databases.go    database names, and ROUTE
//	transaction.go  BEGIN, RUN, COMMIT and ROLLBACK, by way of backend.go
//	results.go      PULL, DISCARD and summaries
//	failure.go      error codes
package bolt

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// Options configures a Server. The secrets, TLS, HasGraph, Memory and Logger are optional.
type Options struct {
	// NewSession starts a session, whose queries end when ctx does.
	NewSession func(ctx context.Context) Session
	// HasGraph spares a request, whenever this server knows the answer by itself.
	HasGraph     func(name string) (exists, known bool)
	DefaultGraph string
	Secret       string // "" lets everyone in
	SecondSecret string // also accepted, unless it is ""
	TLS          *tls.Config

	MaxMessage     int
	MaxConnections int           // of all that Metrics counts, which includes the native protocol's
	StallTimeout   time.Duration // with a half-sent message or an unread reply
	Memory         *memory.Limit
	Metrics        *metrics.Metrics
	Logger         *slog.Logger
}

// A Server serves one listener.
type Server struct {
	Options
	listener      net.Listener
	largeMessages *semaphore.Weighted // bytes; a bound even without a memory limit
	instance      string              // makes request ids differ from every other server's
	commits       atomic.Uint64
	stoppedAt     atomic.Int64 // Unix nanoseconds, or 0
	serving       sync.WaitGroup
	stopWatching  func()

	mu          sync.Mutex
	connections map[*connection]struct{}
	accepted    uint64
	refusing    int // connections that are open only to be told that there is no room
	lastLeft    time.Time
}

// Serve accepts connections in the background until Close.
func Serve(listener net.Listener, options Options) *Server {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	options.Memory = cmp.Or(options.Memory, memory.NewLimit(0))
	s := &Server{
		Options: options, listener: listener, largeMessages: semaphore.NewWeighted(8 * int64(options.MaxMessage)),
		instance: rand.Text()[:16], connections: map[*connection]struct{}{}, lastLeft: time.Now(),
	}
	s.stopWatching = s.startWatching()
	s.serving.Go(s.accept)
	return s
}

func (s *Server) accept() {
	for {
		socket, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			s.Logger.Warn("cannot accept a Bolt connection", "error", err)
			time.Sleep(watchPeriod)
		default:
			s.admit(socket)
		}
	}
}

const (
	// connectionBytes is about what an idle connection takes: three stacks and its buffers.
	connectionBytes = 64 << 10
	// alwaysAdmitted is how many connections there is room for however full memory is.
	alwaysAdmitted = 128
	// maxRefusing bounds the connections that get an error rather than a hang-up.
	maxRefusing = 64
)

func (s *Server) admit(socket net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	refusal := s.room()
	if refusal != nil && s.evictAnonymous() {
		refusal = nil
	}
	switch {
	case refusal == nil:
		s.Metrics.Connections.Add(1)
	case s.refusing < maxRefusing:
		s.Metrics.Failed(string(wire.Busy))
		s.refusing++
	default:
		s.Metrics.Failed(string(wire.Busy))
		_ = socket.Close() // there is nobody to tell
		return
	}
	s.accepted++
	c := newConnection(s, socket, s.accepted, refusal)
	s.connections[c] = struct{}{}
	s.serving.Go(func() {
		c.serve()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.forget(c)
	})
}

// forget needs the lock.
func (s *Server) forget(c *connection) {
	if _, counted := s.connections[c]; !counted {
		return
	}
	delete(s.connections, c)
	s.lastLeft = time.Now()
	if c.refusal != nil {
		s.refusing--
	} else {
		s.Metrics.Connections.Add(-1)
	}
}

// room returns why there is none for another connection, or nil.
func (s *Server) room() error {
	own := len(s.connections) - s.refusing
	if s.Metrics.Connections.Load() >= int64(s.MaxConnections) {
		return failf(codeBusy, "the server has %d connections, its limit (--max-connections)", s.MaxConnections)
	}
	if own >= alwaysAdmitted && (s.Memory.Crowded() || own >= s.Memory.Share(4*connectionBytes, math.MaxInt)) {
		return failf(codeBusy, "the server has %d Bolt connections, and no memory for more (--max-memory)", own)
	}
	return nil
}

// evictAnonymous closes the oldest connection that has never logged in, so that
// those without the secret cannot keep out those with it.
func (s *Server) evictAnonymous() bool {
	var oldest *connection
	for c := range s.connections {
		if c.refusal == nil && !c.trusted.Load() && (oldest == nil || c.number < oldest.number) {
			oldest = c
		}
	}
	if oldest == nil {
		return false
	}
	oldest.cutOff()
	s.forget(oldest)
	return true
}

// Idle returns for how long there has been no connection.
func (s *Server) Idle() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.connections) == 0 {
		return time.Since(s.lastLeft)
	}
	return 0
}

func (s *Server) stopping() bool { return s.stoppedAt.Load() != 0 }

// Close stops accepting, refuses new transactions, gives open ones a moment to
// finish, and returns when every message that was read has had its answer.
func (s *Server) Close() {
	s.stoppedAt.CompareAndSwap(0, time.Now().UnixNano())
	_ = s.listener.Close() // nothing more can be done with it
	s.serving.Wait()
	s.stopWatching()
}
