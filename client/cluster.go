package client

// ClusterStatus is a cluster as one node sees it. On a single server Enabled is false.
type ClusterStatus struct {
	Enabled bool     `json:"enabled"`
	NodeID  string   `json:"node_id"`
	Role    string   `json:"role"`
	Term    uint64   `json:"term"`
	Leader  string   `json:"leader"` // a node id, or "" while there is none
	Lag     uint64   `json:"lag"`
	Members []Member `json:"members"`
}

// A Member is one node of a cluster.
type Member struct {
	ID       string `json:"id"`
	RaftAddr string `json:"raft_addr"`
	Addr     string `json:"addr"` // for clients; may be empty
	Voter    bool   `json:"voter"`
	Leader   bool   `json:"leader"`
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
