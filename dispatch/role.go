package dispatch

import (
	"math/rand/v2"

	"github.com/puzpuzpuz/xsync/v3"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// A role is one state, served as a leader or as a follower. A request stays with
// the role it started in, so a replaced state takes its unfinished writes with it.
type role struct {
	*methods.Database
	blank    bool // the state is a stand-in, so even stale reads are forwarded or refused
	resolver *txn.Resolver
	handles  *xsync.MapOf[string, *graphHandle] // of a leader's graphs
	writers  *coalescer.Coalescer[*methods.Write]
}

// Lead serves s, whose writes go to log, under a new leader id. If log has
// already failed, s is served for reading only.
func (d *Dispatcher) Lead(s *state.State, log *wal.Log) {
	leader := rand.Uint64() | 1
	if log.Err() == nil {
		log.LimitBacklog(d.limit.Share(32, 1<<30))
		s.SetLimit(d.limit)
		s.Lead(log, leader)
	}
	d.begin(d.server.NewDatabase(s, log, leader), false)
}

// Follow serves s, which the host keeps up to date, to stale reads, and
// forwards the rest; with a nil s it forwards all. The host must be a Cluster.
func (d *Dispatcher) Follow(s *state.State) {
	blank := s == nil
	if blank {
		s = state.New()
	}
	d.begin(d.server.NewDatabase(s, nil, 0), blank)
}

// Suspend lets go of the state of a log that has failed. Until the next Lead,
// every request that needs a state is refused.
func (d *Dispatcher) Suspend(failed *wal.Log) {
	d.begin(d.server.NewDatabase(state.New(), failed, 0), true)
}

func (d *Dispatcher) begin(db *methods.Database, blank bool) {
	r := &role{
		Database: db, blank: blank, resolver: txn.NewResolver(db.State, d.limit),
		handles: xsync.NewMapOf[string, *graphHandle](), writers: coalescer.New[*methods.Write](d.options.Coalescer),
	}
	d.limit.SetReplacing(blank)
	db.State.SetMemoryShort(d.mayGrow() != nil)
	if old := d.role.Swap(r); old != nil {
		old.end()
	}
}

func (r *role) end() {
	r.writers.Close()
	r.Close()
}

// writable returns why this role takes no writes, or nil.
func (r *role) writable() error {
	if err := r.Log.Err(); err != nil {
		return wire.Errorf(wire.Unavailable, "writes have stopped, and this one was not applied: %v", err)
	}
	return nil
}

// Leading reports whether this server resolves writes itself.
func (d *Dispatcher) Leading() bool { return d.role.Load().Log != nil }

// forwards reports whether a request must go to the leader.
func (r *role) forwards(m *method, request *wire.Request) bool {
	stale := request.Stale && !r.blank && !m.is(methods.Mutates|methods.LeaderOnly)
	return r.Log == nil && !m.is(methods.Local) && !stale
}
