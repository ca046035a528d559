package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/loadgen"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

func init() {
	commands = append(commands, command{name: "bench", help: "Measure a running server under load.", group: "Client", new: func() any { return &benchCommand{} }})
}

type benchCommand struct {
	loadgen.Config `embed:""`
	Graph          graphName `short:"g" placeholder:"NAME" help:"An existing graph to load, which keeps what is written. Default: a scratch graph, deleted afterwards."`
	JSON           bool      `name:"json" help:"Print one JSON object."`
	connectFlags   `embed:""`
}

func (*benchCommand) Help() string {
	return `Examples:

    graphd bench                        a firehose of 200,000 nodes
    graphd bench --conns 1 --window 1   the latency of a lone write
    graphd bench --op edge --json`
}

type benchReport struct {
	loadgen.Result
	OpsPerLock float64 `json:"ops_per_lock"`
	OpsPerSync float64 `json:"ops_per_sync"`
	Durability string  `json:"durability"`
}

type benchCounters struct {
	Writes      int  `msgpack:"writes"`
	LockBatches int  `msgpack:"lock_batches"`
	LockOps     int  `msgpack:"lock_ops"`
	Syncs       int  `msgpack:"syncs"`
	Persistent  bool `msgpack:"persistent"`
}

func (c *benchCommand) Run(e *env) (err error) {
	if err := c.Check(); err != nil {
		return usageError{err}
	}
	db, err := c.connect(e.ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	graph := cmp.Or(string(c.Graph), "bench:"+rand.Text())
	target, err := c.target(graph)
	if err != nil {
		return err
	}
	if c.Graph != "" {
		if _, err := db.Graph(graph).NodeCount(e.ctx); err != nil { // or every request would fail, and be timed
			return err
		}
	} else {
		name := map[string]string{"graph_name": graph}
		if err := db.Call(e.ctx, "CreateGraph", name, nil); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, db.Call(context.WithoutCancel(e.ctx), "DeleteGraph", name, nil)) }()
		if err := c.seed(e.ctx, target); err != nil {
			return err
		}
	}
	report, err := c.measure(e.ctx, db, target)
	if err != nil {
		return err
	}
	return c.print(e, report)
}

func (c *benchCommand) target(graph string) (loadgen.Target, error) {
	var err error
	first, _, _ := strings.Cut(cmp.Or(c.Addr, c.SocketPath, os.Getenv("GRAPHD_ADDR"), wire.DefaultSocketPath()), ",")
	first = strings.TrimSpace(first)
	dial := func() (net.Conn, error) { return net.Dial("tcp", first) }
	if strings.Contains(first, "/") || !strings.Contains(first, ":") {
		dial = func() (net.Conn, error) { return net.Dial("unix", first) }
	} else if c.TLS || c.TLSCA != "" {
		var config *tls.Config
		config, err = c.tlsConfig()
		dial = func() (net.Conn, error) { return tls.Dial("tcp", first, config) }
	}
	return loadgen.Target{Dial: dial, Dialect: loadgen.Graphd{Signer: wire.NewSigner(c.secret)}, Graphs: []string{graph}}, err
}

// seed gives a scratch graph the nodes that edges need, and the edges that reads do.
func (c *benchCommand) seed(ctx context.Context, target loadgen.Target) error {
	for _, op := range map[string][]string{"edge": {"node"}, "read": {"node", "edge"}}[c.Op] {
		if _, err := loadgen.Run(ctx, loadgen.Config{Op: op, N: c.Nodes, Nodes: c.Nodes, Conns: 8, Window: 512, For: 100 * c.For}, target); err != nil {
			return err
		}
	}
	return nil
}

func (c *benchCommand) measure(ctx context.Context, db *client.Client, target loadgen.Target) (report benchReport, err error) {
	var before, after benchCounters
	var policies map[string]struct {
		Durability string `msgpack:"durability"`
	}
	if err := errors.Join(db.Call(ctx, "Stats", nil, &before), db.Call(ctx, "GetPolicies", nil, &policies)); err != nil {
		return report, err
	}
	report.Result, err = loadgen.Run(ctx, c.Config, target)
	if err != nil {
		return report, err
	}
	err = db.Call(ctx, "Stats", nil, &after)
	report.OpsPerLock = float64(after.LockOps-before.LockOps) / float64(max(after.LockBatches-before.LockBatches, 1))
	report.OpsPerSync = float64(after.Writes-before.Writes) / float64(max(after.Syncs-before.Syncs, 1))
	report.Durability = cmp.Or(policies[state.Namespace(target.Graphs[0])].Durability, "quorum")
	if !after.Persistent {
		report.Durability = "none"
	}
	return report, err
}

func (c *benchCommand) print(e *env, r benchReport) (err error) {
	if c.JSON {
		err = json.NewEncoder(e.stdout).Encode(r)
	} else {
		durability := map[string]string{"quorum": "durable before each reply", "async": "async: replies do not wait for the sync", "none": "in memory only"}
		_, err = fmt.Fprintf(e.stdout, "%d %s requests, %d connections, window %d; %s\n%d a second; latency p50 %d µs, p99 %d µs, max %d µs\n%.1f ops a lock, %.1f ops a sync\n",
			r.OK, c.Op, c.Conns, c.Window, durability[r.Durability], r.PerSecond, r.P50, r.P99, r.Max, r.OpsPerLock, r.OpsPerSync)
	}
	if err == nil && r.Failed > 0 {
		err = fmt.Errorf("%d requests failed, one with: %s", r.Failed, r.Error)
	}
	return err
}
