package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/forward"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/store/raft"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/server"
)

// ClusterConfig is the flags of a Raft node.
type ClusterConfig struct {
	NodeID          string        `env:"GRAPHD_NODE_ID" name:"node-id" placeholder:"ID" help:"This node's name in a Raft cluster."`
	RaftAddr        string        `env:"GRAPHD_RAFT_ADDR" placeholder:"HOST:PORT" help:"Listen here for the other nodes."`
	Peers           []string      `env:"GRAPHD_PEERS" placeholder:"ID=HOST:PORT" help:"Each node, and where the others reach its Raft port. A new cluster's nodes all take the same list."`
	AdvertiseAddr   string        `env:"GRAPHD_ADVERTISE_ADDR" placeholder:"HOST:PORT" help:"Where clients reach this node. Default: --tcp-addr."`
	SeedFrom        string        `env:"GRAPHD_SEED_FROM" placeholder:"DIR" help:"Found the cluster with the data of this stopped server, or of a lost cluster's last node. For one node only."`
	ElectionTimeout time.Duration `env:"GRAPHD_ELECTION_TIMEOUT" default:"500ms" help:"Silence after which a leader is replaced. Requests wait ten times this for a leader or a quorum."`
	RaftEntryOps    int           `env:"GRAPHD_RAFT_ENTRY_OPS" default:"50000" help:"Most writes in one Raft entry."`
}

func (c *ClusterConfig) enabled() bool {
	return c.NodeID != "" || c.RaftAddr != "" || len(c.Peers) > 0 || c.AdvertiseAddr != "" || c.SeedFrom != ""
}

func (c *ClusterConfig) check(all *Config) error {
	if !c.enabled() {
		return nil
	} else if c.NodeID == "" || c.RaftAddr == "" || len(c.Peers) == 0 || all.PersistDir == "" {
		return errors.New("a cluster node needs all of --node-id, --raft-addr, --peers and --persist-dir")
	}
	var problems []error
	note := func(flag string, err error) {
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", flag, err))
		}
	}
	peers, err := raft.ParsePeers(c.Peers)
	note("--peers", err)
	note("--node-id", raft.CheckID(c.NodeID))
	if c.AdvertiseAddr != "" {
		note("--advertise-addr", raft.CheckAddr(c.AdvertiseAddr))
	}
	if err == nil && c.SeedFrom != "" && peers[c.NodeID] == "" {
		note("--seed-from", errors.New("the node that founds a cluster must be among its --peers"))
	}
	if c.ElectionTimeout < 50*time.Millisecond || c.ElectionTimeout > time.Minute {
		note("--election-timeout", errors.New("it must be from 50ms to 1m"))
	}
	if c.RaftEntryOps < 1 || c.RaftEntryOps > wire.MaxOperations {
		note("--raft-entry-ops", fmt.Errorf("it must be from 1 to %d", wire.MaxOperations))
	}
	if all.IdleShutdownSecs > 0 {
		note("--idle-shutdown-secs", errors.New("a cluster node is needed even while it has no clients"))
	}
	if _, err := local.ReadSecret(all.PersistDir); err != nil && all.AuthSecret == "" && !all.AllowInsecure {
		note("--auth-secret", errors.New("a cluster's nodes need the same secret: give it here, in GRAPH_SERVICE_AUTH_SECRET, or in the file 'secret' of the persist directory"))
	}
	return errors.Join(problems...)
}

func (d *daemon) joinCluster(ctx context.Context) (io.Closer, error) {
	c := &d.Cluster
	peers, err := raft.ParsePeers(c.Peers)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", c.RaftAddr)
	if err != nil {
		return nil, fmt.Errorf("--raft-addr: %w", err)
	}
	if d.tls == nil && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		d.logger.Warn("the Raft port is beyond loopback without TLS: anyone on the path can read and alter the data; use --tls-cert and --tls-key", "addr", c.RaftAddr)
	}
	node := raft.New(ctx, raft.Options{
		ID: c.NodeID, Peers: peers, Listener: listener, ClientAddr: d.clientAddr(peers[c.NodeID]), SeedFrom: c.SeedFrom,
		Secret: d.secret, SecondSecret: d.secondSecret, TLS: d.tls, ElectionTimeout: c.ElectionTimeout, EntryOps: c.RaftEntryOps, MaxMemory: d.memoryLimit(),
		Dir: d.dir, Server: d.dispatcher, NewForwardedSessions: d.newForwardedSessions, Metrics: d.metrics, Logger: d.logger,
		Schedule: store.Schedule{Interval: seconds(d.CheckpointInterval), LogBytes: int64(d.CheckpointBytes), Retention: int64(d.LogRetention)},
	})
	forwarding := forward.NewClient(forward.Options{
		Dial: node.DialLeader, Stopping: ctx, Timeout: node.Timeout(), ElectionTimeout: c.ElectionTimeout, MaxMemory: d.memoryLimit(),
	})
	d.dispatcher.Attach(clusterHost{node, forwarding})
	if err := node.Start(); err != nil {
		return nil, err
	}
	d.registry.MustRegister(node.Collectors()...)
	return node, nil
}

// A clusterHost makes a dispatch.Cluster of a Raft node and its forwarding.
type clusterHost struct {
	*raft.Node
	forwarding *forward.Client
}

var _ dispatch.Cluster = clusterHost{}

func (h clusterHost) NewForwarder(ctx context.Context) dispatch.Forwarder {
	return h.forwarding.NewForwarder(ctx)
}

// newForwardedSessions serves followers' sessions for as long as the dispatcher's current leadership lasts.
func (d *daemon) newForwardedSessions() raft.ForwardedSessions {
	open := d.dispatcher.Pin()
	options := d.server.Options
	options.NewSession = func(ctx context.Context) server.Session { return open(ctx) }
	return forward.NewSessions(options)
}

// clientAddr takes the host of the Raft address if --tcp-addr names none.
func (d *daemon) clientAddr(raftAddr string) string {
	if d.Cluster.AdvertiseAddr != "" || d.tcp == nil {
		return d.Cluster.AdvertiseAddr
	}
	_, port, _ := net.SplitHostPort(d.tcp.Addr().String())
	for _, addr := range []string{d.TCPAddr, raftAddr, d.Cluster.RaftAddr} {
		if host, _, _ := net.SplitHostPort(addr); raft.CheckAddr(net.JoinHostPort(host, port)) == nil {
			return net.JoinHostPort(host, port)
		}
	}
	return ""
}
