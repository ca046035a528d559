package methods

import (
	"fmt"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/disk"

	"github.com/graphd/graphd/internal/sys/buildinfo"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
)

func ping(c *Call) error {
	c.putString("pong")
	return nil
}

// features names what an older server would silently ignore, so that clients can
// ask first. Until a cluster has left format 1, such a server may lead it.
func (c *Call) features() []string {
	if cluster, ok := c.server.Host.Cluster().(interface{ Format() uint32 }); ok && cluster.Format() < disk.Format2 {
		return nil
	}
	return []string{"edge_selectors"}
}

func health(c *Call) error {
	if problem := c.server.Host.HealthError(); problem != nil {
		c.putMap(7)
		c.key("status").putString("degraded")
		c.key("reason").putString(validText(strings.ReplaceAll(problem.Error(), "\n", "; ")))
	} else {
		c.putMap(6)
		c.key("status").putString("ok")
	}
	c.key("uptime_s").putInt(int(time.Since(c.server.started).Seconds()))
	c.key("mem_bytes").putUint(memory.InUse())
	c.key("version").putString(buildinfo.Version)
	c.key("ops").putStrings(c.server.names)
	c.key("features").putStrings(c.features())
	return nil
}

func stats(c *Call) error {
	m := c.server.Metrics
	graphs := c.db.State.Graphs()
	writes, lockBatches, lockOps := m.Totals()
	c.putMap(9)
	c.key("persistent").putBool(!c.server.MemoryOnly)
	c.key("graphs").putList(len(graphs))
	for _, g := range graphs {
		nodes, edges, mutations := g.Counts()
		c.putMap(5)
		c.key("name").putString(g.Name)
		c.key("type").putString(g.Type)
		c.key("nodes").putInt(nodes)
		c.key("edges").putInt(edges)
		c.key("writes").putInt(mutations)
	}
	version := c.db.State.Version()
	c.pipeline.RequireDurable(version)
	c.key("version").putUint(version)
	c.key("durable_version")
	if c.db.Log != nil {
		c.putUint(min(c.db.Log.Durable(), version))
	} else {
		c.putUint(version)
	}
	c.key("writes").putUint(writes)
	c.key("lock_batches").putUint(lockBatches)
	c.key("lock_ops").putUint(lockOps)
	c.key("syncs").putUint(m.Log.Sync.Count())
	c.key("sync_seconds").putFloat(m.Log.Sync.Sum())
	return nil
}

func saveCheckpoint(c *Call) error {
	graphs, err := c.server.Host.Checkpoint()
	if err != nil {
		return wire.Errorf(wire.Internal, "the checkpoint failed: %v", err)
	}
	c.putString(fmt.Sprint("checkpoint_complete:", graphs))
	return nil
}

func shutdown(c *Call) error {
	c.server.Host.Shutdown()
	c.putString("shutting_down")
	return nil
}
