package methods

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/wire"
)

// A Cluster is the members that share a log.
type Cluster interface {
	// Status returns ClusterStatus's result, for the msgpack library to encode.
	Status() any
	// These run on the leader. An empty id transfers to any follower.
	Add(id, raftAddr string) error
	Remove(id string) error
	Transfer(id string) error
}

func clusterStatus(c *Call) error {
	var status any = map[string]bool{"enabled": false}
	if cluster := c.server.Host.Cluster(); cluster != nil {
		status = cluster.Status()
	}
	encoded, err := msgpack.Marshal(status)
	c.putValue(encoded)
	return err
}

func (c *Call) changeCluster(change func(Cluster) error) error {
	cluster := c.server.Host.Cluster()
	switch {
	case c.err != nil:
		return c.err
	case cluster == nil:
		return wire.Errorf(wire.Invalid, "this server is not part of a cluster")
	}
	c.putString("ok")
	return change(cluster)
}

func clusterAdd(c *Call) error {
	id := string(c.name("node_id", wire.MaxGraphName))
	addr := string(c.name("raft_addr", wire.MaxID))
	return c.changeCluster(func(cluster Cluster) error { return cluster.Add(id, addr) })
}

func clusterRemove(c *Call) error {
	id := string(c.name("node_id", wire.MaxGraphName))
	return c.changeCluster(func(cluster Cluster) error { return cluster.Remove(id) })
}

func clusterTransfer(c *Call) error {
	id := c.textOr("node_id", "")
	return c.changeCluster(func(cluster Cluster) error { return cluster.Transfer(id) })
}
