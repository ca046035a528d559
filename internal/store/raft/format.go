package raft

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
)

// A cluster stays in its format until every member reads a newer one. The leader
// then commits an upgrade entry: the only thing that is ever written in a format
// before the cluster has moved to it. Two rules keep older binaries safe:
//
//   - A node records the new format where an older graphd looks, before it stores
//     anything else in it.
//   - A node whose log holds an upgrade entry calls no node that cannot read it. So
//     if a member goes back between the leader's probe and the commit, the entry
//     commits without it, or else is overwritten by those that went back.

// format returns the format that the node has recorded, and writes in.
func (s *storage) format() uint32 { return s.recorded.Load() }

// raiseFormat records that the cluster has moved to format. store.json comes
// first, since an older graphd reads it first; a start finishes what a crash left.
func (s *storage) raiseFormat(format uint32) error {
	if format <= s.format() {
		return nil
	}
	s.raising.Lock()
	defer s.raising.Unlock()
	if format <= s.format() {
		return nil
	}
	if identity := *s.dir.Identity; identity.Format < format {
		identity.Format = format
		if err := s.dir.SetIdentity(identity); err != nil {
			return s.stable.fail(err)
		}
	}
	if err := s.stable.update(func(meta *nodeMeta) { meta.Format = format }); err != nil {
		return err
	}
	s.log.disk.SetFormat(format)
	s.recorded.Store(format)
	return nil
}

// raiseFormatFor prepares for entries from a leader. Any entry but an upgrade
// shows that the cluster has moved to its format.
func (s *storage) raiseFormatFor(entries []*raft.Log) error {
	format := s.format()
	for _, l := range entries {
		if l.Type != raft.LogCommand {
			continue
		}
		if e, err := parseEntry(l.Data); err == nil && !e.isUpgrade() { // the fsm reports errors
			format = max(format, e.format)
		}
	}
	return s.raiseFormat(format)
}

// Format returns the format that every member is known to read, or 0 outside a cluster.
func (n *Node) Format() uint32 {
	if !n.running() {
		return 0
	}
	return n.storage.format()
}

// neededFormat is what a node must read for this one to call it.
func (n *Node) neededFormat() uint32 {
	if !n.running() {
		return disk.Format1
	}
	return max(n.storage.format(), n.storage.log.newestFormat())
}

func checkReads(peer hello, format uint32) error {
	if peer.newestFormat() < format {
		return fmt.Errorf("the cluster uses format %d, but node %q reads only format %d: run a newer graphd there", format, peer.Node, peer.newestFormat())
	}
	return nil
}

// commonFormat returns the newest format that this node and all these peers read.
func commonFormat(peers []hello) uint32 {
	format := uint32(disk.NewestFormat)
	for _, peer := range peers {
		format = min(format, peer.newestFormat())
	}
	return format
}

func (n *Node) otherMembers() []raft.Server {
	return slices.DeleteFunc(n.members(), func(m raft.Server) bool { return string(m.ID) == n.ID })
}

// upgradeDue reports whether every member's last probe found it ready for a newer format.
func (n *Node) upgradeDue() bool {
	if n.storage.format() == disk.NewestFormat {
		return false
	}
	var answers []hello
	for _, m := range n.otherMembers() {
		last, reached := n.peers.of(string(m.ID))
		if !reached {
			return false
		}
		answers = append(answers, last.hello)
	}
	return commonFormat(answers) > n.storage.format()
}

// upgrade probes every member again, and commits the format that they all read.
// It counts as a change of members, so that none is added meanwhile.
func (n *Node) upgrade(r *leaderEpoch) {
	err := n.changeMembers(func(ctx context.Context) (raft.Future, error) {
		answers, unanswered := n.probeAll(ctx, n.otherMembers())
		format := commonFormat(answers)
		if unanswered != nil || format <= n.storage.format() || n.leading.Load() != r {
			return nil, unanswered
		}
		n.Logger.Info("every member reads a newer format, so the cluster moves to it", "format", format)
		return n.raft.Apply(entry{format: format, epoch: r.epoch}.encode(), n.Timeout()), nil
	})
	if err != nil && n.stopping.Err() == nil {
		n.warn("the move to a newer format will be tried again", "error", err)
	}
}
