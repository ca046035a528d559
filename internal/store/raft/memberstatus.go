package raft

import (
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
)

// A Member is one node in a Status. LastContact, Lag and NewestFormat are nil or
// 0 until it has answered this node once.
type Member struct {
	ID       string `msgpack:"id"`
	RaftAddr string `msgpack:"raft_addr"`
	Addr     string `msgpack:"addr"`
	Voter    bool   `msgpack:"voter"`
	Leader   bool   `msgpack:"leader"`

	LastContact  *float64 `msgpack:"last_contact_seconds"`
	Lag          *uint64  `msgpack:"lag"` // versions behind the member that is furthest along
	Out          string   `msgpack:"out"` // why the cluster cannot count on it, or ""
	NewestFormat uint32   `msgpack:"newest_format"`
}

// outAfter is the silence after which a member is out: two periods of its probes.
func (n *Node) outAfter() time.Duration { return 4 * n.ElectionTimeout }

// whyOut returns why the cluster cannot count on a member, or "".
func (n *Node) whyOut(m raft.Server) string {
	last, _ := n.peers.of(string(m.ID))
	cannotVote := last.CannotVote
	if string(m.ID) == n.ID {
		last = probeResult{}
		cannotVote = n.storage.stable.cannotVote() != nil
	}
	silent := time.Since(last.lastContact) > n.outAfter()
	switch {
	case silent && last.err != nil:
		return errors.Unwrap(last.err).Error() // without the node's name
	case silent && !last.lastContact.IsZero():
		return "it does not answer"
	case cannotVote && m.Suffrage == raft.Voter:
		return "it cannot vote: it is catching up from empty, or its storage has failed"
	}
	return ""
}

func (n *Node) memberStatus(leader string) []Member {
	var members []Member
	var ahead []int64 // of this node
	var furthest int64
	for _, m := range n.members() {
		id := string(m.ID)
		last, _ := n.peers.of(id)
		if id == n.ID {
			last = probeResult{hello: hello{Addr: n.ClientAddr, Reads: disk.NewestFormat}, lastContact: time.Now()}
		}
		member := Member{ID: id, RaftAddr: string(m.Address), Addr: last.Addr, Voter: m.Suffrage == raft.Voter, Leader: id == leader, Out: n.whyOut(m)}
		if !last.lastContact.IsZero() {
			age := time.Since(last.lastContact)
			member.LastContact = new(age.Round(time.Millisecond).Seconds())
			member.NewestFormat = last.newestFormat()
			if last.err != nil || age > n.outAfter() { // it is taken to be where it was last seen
				last.ahead = int64(last.Version - n.appliedVersion())
			}
		}
		members = append(members, member)
		ahead = append(ahead, last.ahead)
		furthest = max(furthest, last.ahead)
	}
	for i := range members {
		if members[i].LastContact != nil {
			members[i].Lag = new(uint64(furthest - ahead[i]))
		}
	}
	return members
}

// membersOut names the other members that are out, or is nil.
func (n *Node) membersOut() (err error) {
	for _, m := range n.otherMembers() {
		if reason := n.whyOut(m); reason != "" {
			err = errors.Join(err, fmt.Errorf("node %q is out: %s", m.ID, reason))
		}
	}
	return err
}

// fallenBehind is an error while this node lacks what its leader had a timeout ago.
func (n *Node) fallenBehind() error {
	leader, reached := n.peers.of(n.leader.Load().id)
	if reached && n.appliedVersion() < leader.goal && leader.at.Sub(leader.goalAt) > n.Timeout() {
		return fmt.Errorf("this node is %d versions and over %v behind the leader", leader.lag(), n.Timeout())
	}
	return nil
}
