package dispatch

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// A term is one state served in one role. A request stays with the term it
// started in, so a replaced state takes its unfinished writes with it.
type term struct {
	state     *state.State
	log       *wal.Log // nil on a follower
	blank     bool     // the state is a stand-in, so even stale reads are forwarded or refused
	leaderID  string
	writers   *coalescer.Coalescer[*write]
	conflicts *atomic.Uint64

	staged      leases[*stagedTxn]
	stagedBytes atomic.Int64
	views       leases[*openView]
	backups     leases[*openBackup]
}

// Lead serves s, whose writes go to log, under a new leader id. If log has
// already failed, s is served for reading only.
func (d *Dispatcher) Lead(s *state.State, log *wal.Log) {
	leader := rand.Uint64()
	if log.Err() == nil {
		s.Lead(log, leader)
	}
	d.begin(&term{state: s, log: log, leaderID: formatLeader(leader)})
}

// Follow serves s, which the host keeps up to date, to stale reads, and
// forwards the rest; with a nil s it forwards all. The host must be a Cluster.
func (d *Dispatcher) Follow(s *state.State) {
	if s == nil {
		d.begin(&term{state: state.New(), blank: true})
	} else {
		d.begin(&term{state: s})
	}
}

// Suspend lets go of the state of a log that has failed. Until the next Lead,
// every request that needs a state is refused.
func (d *Dispatcher) Suspend(failed *wal.Log) {
	d.begin(&term{state: state.New(), log: failed, blank: true})
}

func formatLeader(leader uint64) string { return fmt.Sprintf("%016x", leader) }

func (d *Dispatcher) begin(t *term) {
	t.writers = coalescer.New[*write](d.options.Coalescer)
	t.conflicts = &d.metrics.Conflicts
	t.staged.init("transaction", maxStagedTxns)
	t.views.init("view", maxViews)
	t.backups.init("backup", maxBackups)
	if old := d.term.Swap(t); old != nil {
		old.end()
	}
}

func (t *term) end() {
	t.writers.Close()
	t.staged.closeAll()
	t.views.closeAll()
	t.backups.closeAll()
}

// writable returns why this term takes no writes, or nil.
func (t *term) writable() error {
	if err := t.log.Err(); err != nil {
		return wire.Errorf(wire.Unavailable, "writes have stopped, and this one was not applied: %v", err)
	}
	return nil
}

// Leading reports whether this server resolves writes itself.
func (d *Dispatcher) Leading() bool { return d.term.Load().log != nil }

// forwards reports whether a request must go to the leader.
func (t *term) forwards(m *method, request *wire.Request) bool {
	stale := request.Stale && !t.blank && m.traits&(mutates|leaderOnly) == 0
	return t.log == nil && m.traits&local == 0 && !stale
}
