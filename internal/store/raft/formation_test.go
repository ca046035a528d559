package raft

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
)

func TestJoiningNodeCastsNoVote(t *testing.T) {
	p := newRig(t).storage.stable
	check(t, p.update(func(f *nodeMeta) { f.Joining = true }))
	if err := p.SetUint64([]byte("LastVoteTerm"), 2); !errors.Is(err, errJoining) {
		t.Errorf("a vote gave %v", err)
	}
}

func TestJoinerTakesTheTermOfEnoughPeers(t *testing.T) {
	n, id := &Node{Options: Options{ID: "c", Peers: map[string]string{"a": "", "b": "", "c": ""}}}, disk.NewStoreID()
	deposed, current := hello{Cluster: id, Term: 4}, hello{Cluster: id, Term: 5}
	if _, err := n.decide([]hello{deposed}, errors.New("unanswered")); err == nil {
		t.Error("it would follow a deposed leader")
	}
	if f, err := n.decide([]hello{current, deposed}, nil); err != nil || f.Term != 5 || !f.Joining {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestWipedNodeRefusesADeposedLeadersEntries(t *testing.T) {
	witness := newFollower(t)
	witness.append(5, founding, founding, 2, 0)
	wiped := &Node{Options: Options{ID: "n", Peers: map[string]string{"deposed": "", "witness": "", "n": ""}}}
	f, err := wiped.decide([]hello{{Cluster: witness.storage.id, Term: 4}, witness.node().ownHello()}, nil)
	check(t, err)
	request := &raft.AppendEntriesRequest{RPCHeader: fromLeader, Term: 4, Entries: []*raft.Log{{Index: 1, Term: 4, Data: entry{}.encode()}}}
	if answer := follow(newRigWith(t, f)).ask(raft.RPC{Command: request}).(*raft.AppendEntriesResponse); answer.Success || answer.Term != 5 {
		t.Errorf("the answer is %+v, want a refusal in term 5", answer)
	}
}
