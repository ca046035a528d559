package client

import "context"

// ClusterStatus is a cluster as one node sees it. On a single server Enabled is false.
type ClusterStatus struct {
	Enabled bool     `json:"enabled"`
	NodeID  string   `json:"node_id"`
	Role    string   `json:"role"`
	Term    uint64   `json:"term"`
	Leader  string   `json:"leader"` // a node id, or "" while there is none
	Lag     uint64   `json:"lag"`
	Members []Member `json:"members"`
	// Format is what the node stores in. It is 0 from a graphd that knows only format 1.
	Format uint32 `json:"format"`
}

// A Member is one node of a cluster.
type Member struct {
	ID       string `json:"id"`
	RaftAddr string `json:"raft_addr"`
	Addr     string `json:"addr"` // for clients; may be empty
	Voter    bool   `json:"voter"`
	Leader   bool   `json:"leader"`

	// Out says why the cluster cannot count on the member, and is "" if it can.
	Out string `json:"out"`
	// The rest is nil or 0 until the member has answered the node that was asked.
	LastContactSeconds *float64 `json:"last_contact_seconds"` // ago
	Lag                *uint64  `json:"lag"`                  // versions behind the member that is furthest along
	NewestFormat       uint32   `json:"newest_format"`        // that its graphd reads
}

// ClusterStatus asks the node that the Client is connected to.
func (c *Client) ClusterStatus(ctx context.Context) (ClusterStatus, error) {
	return ask[ClusterStatus](ctx, c.Graph(""), "ClusterStatus", nil)
}

// ClusterAdd makes a running node a member.
func (c *Client) ClusterAdd(ctx context.Context, nodeID, raftAddr string) error {
	return c.Call(ctx, "ClusterAdd", args{"node_id": nodeID, "raft_addr": raftAddr}, nil)
}

// ClusterRemove takes a member out.
func (c *Client) ClusterRemove(ctx context.Context, nodeID string) error {
	return c.Call(ctx, "ClusterRemove", args{"node_id": nodeID}, nil)
}

// ClusterTransfer hands the leadership to a member, or with "" to any follower.
func (c *Client) ClusterTransfer(ctx context.Context, nodeID string) error {
	return c.Call(ctx, "ClusterTransfer", args{"node_id": orNil(nodeID)}, nil)
}

func (s ClusterStatus) leads() bool { return s.Enabled && s.Leader == s.NodeID }

// outranks reports whether s comes from the better node to talk to. The term
// exposes a leader that has not yet heard of its successor.
func (s ClusterStatus) outranks(other ClusterStatus) bool {
	switch {
	case (s.Leader == "") != (other.Leader == ""):
		return s.Leader != ""
	case s.Term != other.Term:
		return s.Term > other.Term
	default:
		return s.leads() && !other.leads()
	}
}
