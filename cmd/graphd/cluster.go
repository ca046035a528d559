package main

import (
	"cmp"
	"fmt"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/store/raft"
)

func init() {
	commands = append(commands, command{
		name: "cluster", help: "Show or change a cluster's members and leader.", group: "Client", new: func() any { return &clusterCommand{} },
	})
}

type clusterCommand struct {
	Status   clusterStatusCommand   `cmd:"" help:"Show the members, as one node sees them."`
	Add      clusterAddCommand      `cmd:"" help:"Add a running node, or change a member's address."`
	Remove   clusterRemoveCommand   `cmd:"" help:"Remove a member."`
	Transfer clusterTransferCommand `cmd:"" help:"Hand the leadership to another member."`
}

type clusterStatusCommand struct {
	connectFlags `embed:""`
}

func (c *clusterStatusCommand) Run(e *env) error { return c.askCluster(e, "", nil, nil) }

type clusterAddCommand struct {
	NodeID       string `arg:"" help:"The node's --node-id."`
	RaftAddr     string `arg:"" help:"Where the members reach its Raft port."`
	connectFlags `embed:""`
}

func (*clusterAddCommand) Help() string {
	return "Start the node first, with the members as its --peers. The command returns when the node has caught up and may vote; interrupting it does not stop that."
}

func (c *clusterAddCommand) Run(e *env) error {
	return c.askCluster(e, "ClusterAdd", map[string]string{"node_id": c.NodeID, "raft_addr": c.RaftAddr}, func(_, s raft.Status) bool {
		return slices.ContainsFunc(s.Members, func(m raft.Member) bool { return m.ID == c.NodeID && m.RaftAddr == c.RaftAddr && m.Voter })
	})
}

type clusterRemoveCommand struct {
	NodeID       string `arg:"" help:"The member to remove."`
	connectFlags `embed:""`
}

func (c *clusterRemoveCommand) Run(e *env) error {
	return c.askCluster(e, "ClusterRemove", map[string]string{"node_id": c.NodeID}, func(_, s raft.Status) bool {
		return s.NodeID == c.NodeID || !slices.ContainsFunc(s.Members, func(m raft.Member) bool { return m.ID == c.NodeID })
	})
}

type clusterTransferCommand struct {
	NodeID       string `arg:"" optional:"" help:"The next leader. Default: the member that is furthest along."`
	connectFlags `embed:""`
}

func (c *clusterTransferCommand) Run(e *env) error {
	return c.askCluster(e, "ClusterTransfer", map[string]string{"node_id": c.NodeID}, func(before, s raft.Status) bool {
		return s.Leader != "" && (s.Leader == c.NodeID || s.Term > before.Term && s.Leader != before.Leader || s.Term > before.Term+1)
	})
}

// askCluster calls a method, if given one, and prints the status once it shows the change.
func (f *connectFlags) askCluster(e *env, method string, params any, shown func(before, now raft.Status) bool) error {
	db, err := f.connect(e.ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	var before raft.Status
	if err := db.Call(e.ctx, "ClusterStatus", nil, &before); err != nil {
		return err
	} else if shown == nil {
		return printCluster(e, db, before)
	} else if err := db.Call(e.ctx, method, params, nil); err != nil {
		return err
	}
	for {
		var status raft.Status
		if err := db.Call(e.ctx, "ClusterStatus", nil, &status); err != nil {
			return err
		} else if shown(before, status) {
			return printCluster(e, db, status)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func printCluster(e *env, db *client.Client, s raft.Status) error {
	if !s.Enabled {
		_, err := fmt.Fprintln(e.stdout, "This is a single server, not part of a cluster.")
		return err
	}
	var health struct {
		Reason string `msgpack:"reason"`
	}
	if err := db.Call(e.ctx, "Health", nil, &health); err != nil {
		return err
	}
	table := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Node %s: %s in term %d, lag %d\n", s.NodeID, s.Role, s.Term, s.Lag)
	if health.Reason != "" {
		fmt.Fprintln(table, "Degraded:", health.Reason)
	}
	fmt.Fprintln(table, "\nID\tROLE\tRAFT ADDRESS\tCLIENT ADDRESS")
	for _, m := range s.Members {
		role := "follower"
		if m.Leader {
			role = "leader"
		} else if !m.Voter {
			role = "catching up"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", m.ID, role, m.RaftAddr, cmp.Or(m.Addr, "-"))
	}
	return table.Flush()
}
