package raft

import (
	"context"
)

// ForwardedSessions serves the sessions that followers forward during one epoch.
type ForwardedSessions interface {
	// Admit takes an authenticated connection before the follower may use it.
	// serve is then called, and returns when the connection is done with.
	Admit(session uint64, conn Conn) (serve func())
	// Close is called when the epoch ends, and must not wait.
	Close()
}

// DialLeader connects a session to the node that is believed to lead. Even with
// an error it returns leadership, which ends when that belief changes.
func (n *Node) DialLeader(ctx context.Context, session uint64) (conn Conn, leadership context.Context, err error) {
	leader := n.leader.Load()
	if leader.id == "" {
		return nil, leader.ctx, n.whyNoLeader()
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(leader.ctx, cancel)()
	conn, _, err = n.call(ctx, leader.addr, hello{Purpose: forForwarding, Callee: leader.id, Session: session})
	return conn, leader.ctx, err
}
