package dispatch

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/sys/buildinfo"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
)

func ping(c *call) error {
	c.putString("pong")
	return nil
}

func health(c *call) error {
	d := c.session.dispatcher
	if trouble := d.trouble(); trouble != nil {
		c.putMap(6)
		c.key("status").putString("degraded")
		c.key("reason").putString(validText(strings.ReplaceAll(trouble.Error(), "\n", "; ")))
	} else {
		c.putMap(5)
		c.key("status").putString("ok")
	}
	c.key("uptime_s").putInt(int(time.Since(d.started).Seconds()))
	c.key("mem_bytes").putUint(memory.InUse())
	c.key("version").putString(buildinfo.Version)
	c.key("ops").putList(len(d.methods))
	for _, name := range slices.Sorted(maps.Keys(d.methods)) {
		c.putString(name)
	}
	return nil
}

func stats(c *call) error {
	m := c.session.dispatcher.metrics
	graphs := c.term.state.Graphs()
	writes, lockBatches, lockOps := m.Totals()
	c.putMap(9)
	c.key("persistent").putBool(!c.session.dispatcher.options.MemoryOnly)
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
	version := c.term.state.Version()
	c.rely(version)
	c.key("version").putUint(version)
	c.key("durable_version")
	if c.term.log != nil {
		c.putUint(min(c.term.log.Durable(), version))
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

func saveCheckpoint(c *call) error {
	graphs, err := c.session.dispatcher.host.Checkpoint()
	if err != nil {
		return wire.Errorf(wire.Internal, "the checkpoint failed: %v", err)
	}
	c.putString(fmt.Sprint("checkpoint_complete:", graphs))
	return nil
}

func shutdown(c *call) error {
	c.session.dispatcher.options.Shutdown()
	c.putString("shutting_down")
	return nil
}
