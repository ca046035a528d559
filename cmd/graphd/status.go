package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/graphd/graphd/client"
)

func init() {
	commands = append(commands, command{name: "status", help: "Show a server's health, counters and graphs.", group: "Client", new: func() any { return &statusCommand{} }})
}

const statusGraphs = 20

type statusCommand struct {
	All          bool          `help:"List every graph, not just the 20 largest."`
	JSON         bool          `name:"json" help:"Print one JSON object, with every graph."`
	Timeout      time.Duration `default:"15s" help:"Give up after this long."`
	connectFlags `embed:""`
}

func (*statusCommand) Help() string {
	return `It exits with status 1 unless the server is healthy, so it can serve as a probe.

Examples:

  graphd status --persist-dir data
  graphd status --addr 127.0.0.1:9100 --json`
}

type serverStatus struct {
	Health  client.Health         `json:"health"`
	Cluster *client.ClusterStatus `json:"cluster,omitempty"`
	Stats   *client.Stats         `json:"stats,omitempty"`
}

func (c *statusCommand) Run(e *env) error {
	ctx, cancel := context.WithTimeout(e.ctx, c.Timeout)
	defer cancel()
	server, err := c.connect(ctx, client.WithRetry(0))
	if err != nil {
		return err
	}
	defer server.Close()
	var s serverStatus
	s.Health, err = server.Health(ctx)
	if err != nil {
		return err
	}
	s.Health.Methods = nil
	// A server in trouble may answer only some of these, and that is when they are wanted most.
	cluster, clusterErr := server.ClusterStatus(ctx)
	if cluster.Enabled {
		s.Cluster = &cluster
	}
	var statsErr error
	if !cluster.Enabled || cluster.Leader != "" { // or it would wait for a leader
		statsErr = server.Call(ctx, "Stats", nil, &s.Stats)
	}
	if c.JSON {
		err = json.NewEncoder(e.stdout).Encode(s)
	} else {
		err = s.print(e.stdout, c.All)
	}
	if s.Health.Status != "ok" {
		return errors.Join(err, fmt.Errorf("the server is %s: %s", s.Health.Status, s.Health.Reason))
	}
	return errors.Join(err, clusterErr, statsErr)
}

func grouped[T int | uint64](n T) string { return humanize.Comma(int64(n)) }

func (s serverStatus) print(out io.Writer, all bool) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	h := s.Health
	fmt.Fprintf(w, "Status\t%s\n", strings.TrimSuffix(h.Status+": "+h.Reason, ": "))
	fmt.Fprintf(w, "Server\tgraphd %s, up %v, using %s\n", h.Version, time.Duration(h.UptimeSeconds)*time.Second, humanize.IBytes(h.MemoryBytes))
	if c := s.Cluster; c != nil {
		fmt.Fprintf(w, "Cluster\t%s is %s in term %d; %s, led by %s%s\n", c.NodeID, c.Role, c.Term, english.Plural(len(c.Members), "member", ""), cmp.Or(c.Leader, "nobody"), formatInUse(*c))
	}
	if stats := s.Stats; stats != nil {
		fmt.Fprintf(w, "Version\t%d, durable to %d\n", stats.Version, stats.DurableVersion)
		fmt.Fprintf(w, "Writes\t%s since the start", grouped(stats.Writes))
		if stats.LockBatches > 0 {
			fmt.Fprintf(w, ", %.1f ops a lock", float64(stats.LockOps)/float64(stats.LockBatches))
		}
		if stats.Syncs > 0 {
			fmt.Fprintf(w, "\nSyncs\t%s, of %.2f ms on average", grouped(stats.Syncs), 1000*stats.SyncSeconds/float64(stats.Syncs))
		}
		fmt.Fprint(w, "\n\n")
		printGraphSizes(w, stats.Graphs, all)
	}
	if s.Cluster != nil {
		fmt.Fprintln(w)
		printMembers(w, s.Cluster.Members)
	}
	return w.Flush()
}

func printGraphSizes(w io.Writer, graphs []client.GraphStats, all bool) {
	slices.SortStableFunc(graphs, func(a, b client.GraphStats) int { return b.Nodes + b.Edges - a.Nodes - a.Edges })
	fmt.Fprintln(w, "GRAPH\tTYPE\tNODES\tEDGES\tWRITES")
	for i, g := range graphs {
		if i == statusGraphs && !all {
			fmt.Fprintf(w, "and %s more (--all lists them)\n", grouped(len(graphs)-i))
			return
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", printable(g.Name), g.Type, grouped(g.Nodes), grouped(g.Edges), grouped(g.Writes))
	}
}

// printable quotes a name that would break a table or control the terminal.
func printable(name string) string {
	if quoted := fmt.Sprintf("%q", name); quoted[1:len(quoted)-1] != name {
		return quoted
	}
	return name
}
