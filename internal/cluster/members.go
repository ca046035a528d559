package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/wire"
)

var validID = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)

// CheckID says what is wrong with a node id, if anything.
func CheckID(id string) error {
	if !validID.MatchString(id) {
		return fmt.Errorf("%.100q is not a node id: use 1 to 64 letters, digits, '.', '_' and '-'", id)
	}
	return nil
}

// CheckAddr says why others could not connect to an address, if they could not.
func CheckAddr(addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if number, _ := strconv.Atoi(port); err != nil || number < 1 || number > 65535 || len(addr) > 300 {
		return fmt.Errorf("%.100q is not HOST:PORT", addr)
	} else if host == "" || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%q names no host that others can connect to", addr)
	}
	return nil
}

// ParsePeers reads ID=HOST:PORT items into addresses by node id.
func ParsePeers(items []string) (map[string]string, error) {
	peers := map[string]string{}
	for _, item := range items {
		id, addr, found := strings.Cut(strings.TrimSpace(item), "=")
		if !found {
			return nil, fmt.Errorf("%.100q is not ID=HOST:PORT", item)
		} else if err := errors.Join(CheckID(id), CheckAddr(addr)); err != nil {
			return nil, err
		} else if peers[id] != "" || slices.Contains(slices.Collect(maps.Values(peers)), addr) {
			return nil, fmt.Errorf("%q repeats an id or an address", item)
		}
		peers[id] = addr
	}
	return peers, nil
}

func (n *Node) members() []raft.Server {
	if !n.running() {
		return nil
	}
	return slices.Clone(n.raft.GetConfiguration().Configuration().Servers)
}

func (n *Node) member(id string) *raft.Server {
	for _, m := range n.members() {
		if string(m.ID) == id {
			return &m
		}
	}
	return nil
}

func notMember(id string) error {
	return wire.Errorf(wire.NotFound, "node '%s' is not a member of the cluster", id)
}

// changeMembers makes one change at a time, so that its checks still hold when it lands.
func (n *Node) changeMembers(change func(ctx context.Context) (raft.Future, error)) error {
	n.changing.Lock()
	defer n.changing.Unlock()
	ctx, cancel := context.WithTimeout(n.stopping, n.patience())
	defer cancel()
	future, err := change(ctx)
	if future == nil {
		return err
	}
	switch err := await(ctx, future); {
	case err == nil:
		return nil
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress), errors.Is(err, raft.ErrEnqueueTimeout):
		return wire.Errorf(wire.Unavailable, "the members were not changed; try again: %v", err)
	default:
		return wire.Errorf(wire.OutcomeUnknown, "outcome unknown: see 'graphd cluster status' for whether the members changed: %v", err)
	}
}

// Add implements dispatch.Cluster. The node gets its vote once it has caught up.
// For a member, it changes the address.
func (n *Node) Add(id, addr string) error {
	if err := errors.Join(CheckID(id), CheckAddr(addr)); err != nil {
		return wire.Errorf(wire.Invalid, "%v", err)
	}
	return n.changeMembers(func(ctx context.Context) (raft.Future, error) {
		for _, m := range n.members() {
			if string(m.Address) == addr && string(m.ID) != id {
				return nil, wire.Errorf(wire.Conflict, "%s is the address of node '%s'", addr, m.ID)
			}
		}
		if _, err := n.ask(ctx, id, addr); err != nil {
			return nil, wire.Errorf(wire.Conflict, "cannot add a node that is not running and ready to join: %v", err)
		}
		return n.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(addr), 0, n.patience()), nil
	})
}

func (n *Node) promote(m raft.Server) {
	err := n.changeMembers(func(context.Context) (raft.Future, error) {
		if now := n.member(string(m.ID)); now == nil || *now != m {
			return nil, nil
		}
		n.Logger.Info("a new member has caught up, and gets its vote", "node", m.ID)
		return n.raft.AddVoter(m.ID, m.Address, 0, n.patience()), nil
	})
	if err != nil {
		n.complain("cannot give a new member its vote", "node", m.ID, "error", err)
	}
}

// fitVoters asks the voters but one for their news. It returns those that can
// vote now, and how many were asked.
func (n *Node) fitVoters(ctx context.Context, but string) (fit []raft.Server, asked int) {
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, m := range n.members() {
		if m.Suffrage != raft.Voter || string(m.ID) == but {
			continue
		}
		asked++
		asking.Go(func() {
			if answer, err := n.ask(ctx, string(m.ID), string(m.Address)); err == nil && !answer.Unfit {
				mu.Lock()
				defer mu.Unlock()
				fit = append(fit, m)
			}
		})
	}
	asking.Wait()
	return fit, asked
}

// Remove implements dispatch.Cluster.
func (n *Node) Remove(id string) error {
	return n.changeMembers(func(ctx context.Context) (raft.Future, error) {
		if n.member(id) == nil {
			return nil, notMember(id)
		}
		if fit, voters := n.fitVoters(ctx, id); 2*len(fit) <= voters {
			return nil, wire.Errorf(wire.Conflict, "removing node '%s' would leave no quorum: %d of the other %d voters can be reached", id, len(fit), voters)
		}
		return n.raft.RemoveServer(raft.ServerID(id), 0, n.patience()), nil
	})
}

var errNoSuccessor = wire.Errorf(wire.Conflict, "no other voter can be reached to take over")

// successor returns the other voter that is furthest along, or nil. It waits
// only briefly for news, since writes may be waiting too.
func (n *Node) successor() (best *raft.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), n.ElectionTimeout)
	defer cancel()
	fit, _ := n.fitVoters(ctx, n.ID)
	furthest := uint64(0)
	for _, m := range fit {
		if s, _ := n.news.of(string(m.ID)); s.Applied >= furthest {
			best, furthest = &m, s.Applied
		}
	}
	return best
}

// Transfer implements dispatch.Cluster.
func (n *Node) Transfer(id string) error {
	r, to := n.reign.Load(), n.member(id)
	unmoved := wire.Errorf(wire.Unavailable, "the leadership was not transferred: %v", errDeposed)
	switch {
	case r == nil:
		return unmoved
	case id == n.ID:
		return nil
	case id == "":
		if to = n.successor(); to == nil {
			return errNoSuccessor
		}
	case to == nil:
		return notMember(id)
	default:
		if answer, err := n.ask(n.stopping, id, string(to.Address)); err != nil {
			return wire.Errorf(wire.Conflict, "cannot transfer the leadership: %v", err)
		} else if answer.Unfit || to.Suffrage != raft.Voter {
			return wire.Errorf(wire.Conflict, "node '%s' cannot lead: it is still catching up, or its storage has failed", id)
		}
	}
	h := handOver{to, make(chan error, 1)}
	select {
	case r.handOvers <- h:
	case <-r.log.Failed():
		return unmoved
	}
	if err := <-h.done; err != nil {
		return wire.Errorf(wire.Unavailable, "node '%s' did not take over in time: %v", to.ID, err)
	}
	return nil
}
