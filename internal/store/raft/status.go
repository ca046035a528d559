package raft

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/raft"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// Status is the result of ClusterStatus.
type Status struct {
	Enabled bool     `msgpack:"enabled"`
	NodeID  string   `msgpack:"node_id"`
	Role    string   `msgpack:"role"`
	Term    uint64   `msgpack:"term"`
	Leader  string   `msgpack:"leader"`
	Lag     uint64   `msgpack:"lag"`
	Format  uint32   `msgpack:"format"` // 0 until the node is in a cluster
	Members []Member `msgpack:"members"`
}

var roles = []string{"waiting", "follower", "candidate", "leader"}

// Status returns a Status.
func (n *Node) Status() any { return n.status() }

func (n *Node) status() Status {
	s := Status{Enabled: true, NodeID: n.ID, Role: "waiting", Leader: n.leader.Load().id, Members: []Member{}}
	if !n.running() {
		return s
	}
	s.Term = n.raft.CurrentTerm()
	s.Format = n.storage.format()
	leader, _ := n.peers.of(s.Leader)
	switch r := n.leading.Load(); {
	case r != nil:
		durable := r.log.Durable()
		s.Role = "leader"
		s.Leader = n.ID
		s.Lag = r.log.Last() - durable
	case n.raft.State() != raft.Follower: // or elected, and not yet serving
		s.Role = "candidate"
		s.Leader = ""
	case n.member(n.ID) != nil:
		s.Role = "follower"
		fallthrough
	default:
		s.Lag = leader.lag()
	}
	s.Members = append(s.Members, n.memberStatus(s.Leader)...)
	return s
}

// Ready returns why this follower cannot pass requests to a leader, or nil.
func (n *Node) Ready() error {
	var err error
	if id := n.leader.Load().id; id == "" {
		err = n.whyNoLeader()
	} else if id == n.ID {
		err = errors.New("this node is elected, and is not yet serving")
	} else if s, _ := n.peers.of(id); s.err != nil {
		err = s.err
	} else {
		return nil
	}
	return wire.Errorf(wire.Unavailable, "no leader: %v", strings.ReplaceAll(err.Error(), "\n", "; "))
}

func (n *Node) whyNoLeader() error {
	if !n.running() {
		return *n.unformed.Load()
	}
	causes := []string{"an election needs a majority of the voters"}
	if n.member(n.ID) == nil {
		causes[0] = "no leader has made this node a member (see 'graphd cluster add')"
	}
	probed := n.peers.all()
	for _, id := range slices.Sorted(maps.Keys(probed)) {
		if err := probed[id].err; err != nil && (n.member(id) != nil || n.member(n.ID) == nil) {
			causes = append(causes, err.Error())
		}
	}
	return errors.New(strings.Join(causes, "; "))
}

// Trouble returns what an operator should know, or nil.
func (n *Node) Trouble() (trouble error) {
	if !n.running() {
		return nil
	}
	if err := n.snapshotFailure.Load(); err != nil {
		trouble = fmt.Errorf("the last snapshot failed: %w", *err)
	}
	return errors.Join(trouble, n.storage.stable.cannotVote(), n.fallenBehind(), n.membersOut())
}

// Collectors returns the node's metrics.
func (n *Node) Collectors() []prometheus.Collector {
	gauge := func(name, help string, labels prometheus.Labels, value func(Status) uint64) prometheus.Collector {
		options := prometheus.GaugeOpts{Name: metrics.Prefix + "raft_" + name, Help: help, ConstLabels: labels}
		return prometheus.NewGaugeFunc(options, func() float64 { return float64(value(n.status())) })
	}
	oneIf := map[bool]uint64{true: 1}
	all := []prometheus.Collector{
		gauge("term", "The Raft term.", nil, func(s Status) uint64 { return s.Term }),
		gauge("lag_versions", "Versions that a follower is behind its leader, or that a leader has yet to commit.", nil, func(s Status) uint64 { return s.Lag }),
		gauge("format", "The format that this node stores in.", nil, func(s Status) uint64 { return uint64(s.Format) }),
		gauge("members", "Members of the cluster, as this node knows them.", nil, func(s Status) uint64 { return uint64(len(s.Members)) }),
		gauge("members_out", "Members that do not answer this node, or cannot vote.", nil, func(s Status) (out uint64) {
			for _, m := range s.Members {
				out += oneIf[m.Out != ""]
			}
			return out
		}),
		gauge("has_leader", "1 while this node knows a leader.", nil, func(s Status) uint64 { return oneIf[s.Leader != ""] }),
	}
	for _, role := range roles {
		all = append(all, gauge("role", "1 for this node's role.", prometheus.Labels{"role": role}, func(s Status) uint64 { return oneIf[s.Role == role] }))
	}
	return all
}
