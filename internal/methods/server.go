package methods

import (
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/cypher"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// A Host is the process and its storage, as handlers see them.
type Host interface {
	StoreID() disk.StoreID
	// Checkpoint returns how many graphs it wrote.
	Checkpoint() (int, error)
	// Cluster returns nil on a single server.
	Cluster() Cluster
	// HealthError returns what an operator should know, or nil.
	HealthError() error
	// MayGrow returns why a write that needs more memory must fail, or nil.
	MayGrow() error
	// Version returns the last version given out.
	Version() uint64
	Shutdown()
}

// Options configures a Server.
type Options struct {
	Host         Host
	Limit        *memory.Limit
	Metrics      *metrics.Metrics
	Logger       *slog.Logger
	MemoryOnly   bool
	QueryTimeout time.Duration
	Stopping     context.Context // ends when long requests should give up
}

// A Server is what all handlers of one process share.
type Server struct {
	Options
	started time.Time
	names   []string // of the methods, sorted

	// Look-ups have a queue of their own, so that they never wait behind minutes of analytics.
	lookUps, analytics queryQueue
	workers            *work.Pool
	turns              cypher.Turns
	statements         *cypher.Cache

	warnedMu sync.Mutex
	warned   map[string]bool
}

// NewServer returns a Server.
func NewServer(options Options) *Server {
	cores := runtime.GOMAXPROCS(0)
	s := &Server{Options: options, started: time.Now(), warned: map[string]bool{}, workers: work.NewPool(cores, options.Host.Version)}
	s.statements = cypher.NewCache(options.Limit.Share(32, 128<<20))
	s.lookUps.init(cores)
	s.analytics.init(cores)
	for _, m := range table() {
		s.names = append(s.names, m.Name)
	}
	slices.Sort(s.names)
	return s
}

// untilStop returns a context that also ends when the server stops.
func (s *Server) untilStop(parent context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancel(parent)
	unlink := context.AfterFunc(s.Stopping, cancel)
	return ctx, func() {
		unlink()
		cancel()
	}
}

// warnOnce logs a client's slip the first time that it is seen.
func (s *Server) warnOnce(slip, message string, args ...any) {
	const maxWarnings = 1024
	s.warnedMu.Lock()
	first := !s.warned[slip] && len(s.warned) < maxWarnings
	if first {
		s.warned[slip] = true
	}
	s.warnedMu.Unlock()
	if first {
		s.Logger.Warn(message, args...)
	}
}

// Guard runs fn, and makes a panic in it an error of one request.
func (s *Server) Guard(method string, fn func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = s.Fault(method, cause)
		}
	}()
	return fn()
}

// Fault logs a recovered panic with its stack, and returns the client's error.
func (s *Server) Fault(method string, cause any) error {
	s.Logger.Error("a request failed on a fault in graphd; please report it", "method", method, "panic", cause, "stack", string(debug.Stack()))
	return wire.Errorf(wire.Internal, "a fault in the server ended %s; its log has the details", method)
}

// A Database is one state as it is served in one role, with what clients have open on it.
type Database struct {
	State    *state.State
	Log      *wal.Log // nil on a follower
	LeaderID string

	conflicts   *atomic.Uint64
	staged      leases[*stagedTxn]
	stagedBytes atomic.Int64
	cypherTxns  leases[*cypherTxn]
	views       leases[*openView]
	backups     leases[*openBackup]
}

// NewDatabase returns a Database. leader matters only with a log.
func (s *Server) NewDatabase(served *state.State, log *wal.Log, leader uint64) *Database {
	db := &Database{State: served, Log: log, conflicts: &s.Metrics.Conflicts}
	if leader != 0 {
		db.LeaderID = formatLeader(leader)
	}
	db.staged.init("transaction", maxStagedTxns)
	db.cypherTxns.init("Cypher transaction", maxCypherTxns)
	db.views.init("view", maxViews)
	db.backups.init("backup", maxBackups)
	return db
}

func formatLeader(leader uint64) string { return fmt.Sprintf("%016x", leader) }

// Close ends all leases.
func (db *Database) Close() {
	db.staged.endIf(anyLease)
	db.cypherTxns.endIf(anyLease)
	db.views.endIf(anyLease)
	db.backups.endIf(anyLease)
}

// EndAbandoned ends the leases whose clients have left.
func (db *Database) EndAbandoned() {
	db.staged.endIf(abandoned)
	db.cypherTxns.endIf(abandoned)
	db.views.endIf(abandoned)
	db.backups.endIf(abandoned)
}

// Pinning reports whether clients hold frozen views, which keep old data in memory.
func (s *Server) Pinning(db *Database) bool {
	return db.views.count()+db.backups.count()+s.lookUps.count()+s.analytics.count() > 0
}

// Unpin ends the views, backups and queries that are open.
func (s *Server) Unpin(db *Database) {
	cause := wire.Errorf(wire.MemoryLimit, "the query was ended, because the old data that it read kept the server over its memory limit; try again")
	s.lookUps.cancelAll(cause)
	s.analytics.cancelAll(cause)
	db.views.endIf(anyLease)
	db.backups.endIf(anyLease)
}
