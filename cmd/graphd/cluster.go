package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/graphd/graphd/client"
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
	return c.askCluster(e, "ClusterAdd", map[string]string{"node_id": c.NodeID, "raft_addr": c.RaftAddr}, func(_, s client.ClusterStatus) bool {
		return slices.ContainsFunc(s.Members, func(m client.Member) bool { return m.ID == c.NodeID && m.RaftAddr == c.RaftAddr && m.Voter })
	})
}

type clusterRemoveCommand struct {
	NodeID       string `arg:"" help:"The member to remove."`
	connectFlags `embed:""`
}

func (c *clusterRemoveCommand) Run(e *env) error {
	return c.askCluster(e, "ClusterRemove", map[string]string{"node_id": c.NodeID}, func(_, s client.ClusterStatus) bool {
		return s.NodeID == c.NodeID || !slices.ContainsFunc(s.Members, func(m client.Member) bool { return m.ID == c.NodeID })
	})
}

type clusterTransferCommand struct {
	NodeID       string `arg:"" optional:"" help:"The next leader. Default: the member that is furthest along."`
	connectFlags `embed:""`
}

func (c *clusterTransferCommand) Run(e *env) error {
	return c.askCluster(e, "ClusterTransfer", map[string]string{"node_id": c.NodeID}, func(before, s client.ClusterStatus) bool {
		return s.Leader != "" && (s.Leader == c.NodeID || s.Term > before.Term && s.Leader != before.Leader || s.Term > before.Term+1)
	})
}

// askCluster calls a method, if given one, and prints the status once it shows the change.
func (f *connectFlags) askCluster(e *env, method string, params any, shown func(before, now client.ClusterStatus) bool) error {
	db, err := f.connect(e.ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	before, err := db.ClusterStatus(e.ctx)
	if err != nil {
		return err
	}
	if shown == nil {
		return printCluster(e, db, before)
	}
	if err := db.Call(e.ctx, method, params, nil); err != nil {
		return err
	}
	for {
		status, err := db.ClusterStatus(e.ctx)
		if err != nil {
			return err
		}
		if shown(before, status) {
			return printCluster(e, db, status)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func printCluster(e *env, db *client.Client, s client.ClusterStatus) error {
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
	fmt.Fprintf(table, "Node %s: %s in term %d, lag %d%s\n", s.NodeID, s.Role, s.Term, s.Lag, formatInUse(s))
	if health.Reason != "" {
		fmt.Fprintln(table, "Degraded:", health.Reason)
	}
	fmt.Fprintln(table)
	printMembers(table, s.Members)
	return table.Flush()
}

func formatInUse(s client.ClusterStatus) string {
	if s.Format == 0 {
		return ""
	}
	return fmt.Sprint(", format ", s.Format)
}

func printMembers(table io.Writer, members []client.Member) {
	fmt.Fprintln(table, "ID\tROLE\tRAFT ADDRESS\tCLIENT ADDRESS\tLAST CONTACT\tLAG\tREADS FORMAT")
	for _, m := range members {
		role := "follower"
		switch {
		case m.Out != "":
			role = "out"
		case m.Leader:
			role = "leader"
		case !m.Voter:
			role = "catching up"
		}
		progress := "?\t?\t?"
		if m.LastContactSeconds != nil && m.Lag != nil {
			age := time.Duration(*m.LastContactSeconds * float64(time.Second))
			progress = fmt.Sprintf("%v ago\t%s\t%d", age.Round(100*time.Millisecond), grouped(*m.Lag), m.NewestFormat)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", m.ID, role, m.RaftAddr, cmp.Or(m.Addr, "-"), progress)
	}
}
