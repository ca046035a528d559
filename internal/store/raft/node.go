package raft

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/metrics"
)

// Options configures a Node.
type Options struct {
	ID              string
	Peers           map[string]string // Raft addresses by node id; used until the node knows the members
	Listener        net.Listener      // the Raft port, which the node closes
	ClientAddr      string
	SeedFrom        string // a stopped server's or node's directory to found the cluster with, or ""
	Secret          string
	SecondSecret    string      // also accepted from other nodes, or ""
	TLS             *tls.Config // or nil
	ElectionTimeout time.Duration
	EntryOps        int
	MaxMemory       uint64 // 0: no limit

	Dir      *local.Dir
	Schedule store.Schedule // of snapshots
	Server   store.Server
	// NewForwardedSessions is called right after each Server.Lead.
	NewForwardedSessions func() ForwardedSessions

	Metrics *metrics.Metrics
	Logger  *slog.Logger
}

// A Node is one server's part in a cluster.
type Node struct {
	Options
	started    time.Time
	stopping   context.Context // ends when the server starts to stop
	logLimiter logLimiter
	peers      peerStatus
	unformed   atomic.Pointer[error] // why it is not running yet
	leader     atomic.Pointer[leadership]
	leading    atomic.Pointer[leaderEpoch]

	// These are set once, before opened is closed.
	opened    chan struct{}
	storage   *storage
	fsm       *fsm
	transport *transport
	raft      *raft.Raft

	leaderChanged chan struct{}
	changing      sync.Mutex // held for a change of members

	snapshotAt      time.Time // guarded by the fsm's snapshotting
	snapshotFailure atomic.Pointer[error]

	beginStop, stop              context.CancelFunc
	forming, background, serving sync.WaitGroup
	failure                      error // of forming
}

// New returns a node that has not started. ctx ends when the server starts to stop.
func New(ctx context.Context, options Options) *Node {
	n := &Node{
		Options: options, started: time.Now(), snapshotAt: time.Now(),
		opened: make(chan struct{}), leaderChanged: make(chan struct{}, 1),
		peers: peerStatus{latest: map[string]probeResult{}}, logLimiter: logLimiter{last: map[string]time.Time{}},
	}
	n.stopping, n.beginStop = context.WithCancel(ctx)
	n.unformed.Store(new(errors.New("this node is looking for its peers")))
	n.setLeader("", "")
	return n
}

// Start opens the node's storage and its port. A node that has no data yet finds
// its cluster in the background. If Start succeeds, Close must follow.
func (n *Node) Start() error {
	n.Server.Follow(nil)
	lifetime, stop := context.WithCancel(context.Background())
	n.stop = stop

	err := n.Dir.CheckMode(local.Cluster)
	if err != nil && n.Dir.Identity.Mode == local.Single {
		err = fmt.Errorf("%w; to found a cluster with its data, pass it as --seed-from and give the node an empty --persist-dir", err)
	} else if err == nil && n.Dir.Identity != nil {
		err = n.open(lifetime)
	} else if err == nil {
		err = n.startForming(lifetime)
	}
	if err != nil {
		stop()
		return errors.Join(err, n.Listener.Close())
	}
	n.serving.Go(func() { n.listen(lifetime) })
	return nil
}

// open starts Raft on the node's storage.
func (n *Node) open(lifetime context.Context) (err error) {
	n.storage, err = openStorage(n.Dir, n.ID)
	if err != nil {
		return err
	}
	n.storage.log.groupBytes = n.groupBytes()
	n.fsm, err = newFSM(n.storage, n.Server.Follow)
	if err != nil {
		return err
	}
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(n.ID)
	config.Logger = n.raftLogger()
	config.HeartbeatTimeout = n.ElectionTimeout
	config.ElectionTimeout = n.ElectionTimeout
	config.LeaderLeaseTimeout = n.ElectionTimeout
	config.BatchApplyCh = true
	config.MaxAppendEntries = 64 // the transport bounds a call's bytes
	config.ShutdownOnRemove = false
	config.NoSnapshotRestoreOnStart = true
	config.NoLegacyTelemetry = true
	config.SnapshotThreshold = math.MaxUint64 // we go by bytes
	config.TrailingLogs = math.MaxUint64
	n.transport = newTransport(n, config.Logger)
	n.raft, err = raft.NewRaft(config, n.fsm, n.storage.log, n.storage.stable, n.storage.snapshots, n.transport)
	if err != nil {
		return errors.Join(err, n.transport.Close())
	}
	close(n.opened)
	n.background.Go(func() { n.watch(lifetime) })
	n.background.Go(func() { n.roleLoop(lifetime) })
	n.background.Go(func() { n.compact(n.stopping) })
	return nil
}

func (n *Node) running() bool {
	select {
	case <-n.opened:
		return true
	default:
		return false
	}
}

func (n *Node) leadsIn(term uint64) bool {
	return n.raft.State() == raft.Leader && n.raft.CurrentTerm() == term
}

// Timeout bounds each wait for a leader, a quorum or a peer.
func (n *Node) Timeout() time.Duration { return 10 * n.ElectionTimeout }

func (n *Node) raftAddr() string { return cmp.Or(n.Peers[n.ID], n.Listener.Addr().String()) }

// StoreID returns the cluster's id, which is zero until there is one.
func (n *Node) StoreID() (id disk.StoreID) {
	if n.running() {
		id = n.storage.id
	}
	return id
}

// Close takes a last snapshot, hands over the leadership if it can, and stops.
func (n *Node) Close() error {
	n.beginStop()
	n.forming.Wait()
	if _, err := n.Checkpoint(); err != nil {
		n.Logger.Warn("no last snapshot was taken; the log has everything", "error", err)
	}
	n.stop()
	n.background.Wait()
	err := errors.Join(n.failure, n.Listener.Close())
	if n.running() {
		err = errors.Join(err, n.transport.Close(), n.raft.Shutdown().Error(), n.storage.log.disk.Close(), n.storage.stable.err())
	}
	n.serving.Wait()
	return err
}

// sleep reports whether ctx outlasted the pause.
func sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-time.After(pause):
		return true
	case <-ctx.Done():
		return false
	}
}

// await returns a future's error, unless ctx ends first.
func await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
