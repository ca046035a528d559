package raft

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// A streamLayer is Raft's share of the port.
type streamLayer struct {
	node     *Node
	admitted chan net.Conn
	ctx      context.Context
	close    context.CancelFunc
	progress atomic.Uint64 // rises while entries or snapshots get through to followers
}

func (l *streamLayer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.admitted:
		return l.tie(conn, ""), nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *streamLayer) Dial(addr raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	own := hello{Purpose: forRaft}
	for _, m := range l.node.members() {
		if m.Address == addr {
			own.Callee = string(m.ID)
		}
	}
	conn, _, err := l.node.call(l.ctx, string(addr), own)
	if err != nil {
		return nil, err
	}
	return l.tie(conn, raft.ServerID(own.Callee)), nil
}

// tie closes conn with the layer, so that a shutdown waits for no silent peer.
func (l *streamLayer) tie(conn net.Conn, callee raft.ServerID) net.Conn {
	return &raftConn{Conn: conn, layer: l, callee: callee, untie: context.AfterFunc(l.ctx, func() { _ = conn.Close() })}
}

// A raftConn carries Raft's calls, one at a time. A call's deadline starts again
// whenever a chunk of it is sent, so that a large entry or a snapshot crosses a
// slow link, and only a link that stalls is given up.
type raftConn struct {
	net.Conn
	layer   *streamLayer
	callee  raft.ServerID
	untie   func() bool
	allowed time.Duration // for the current call; 0 on the callee's side
}

const (
	bulkBytes  = 8 << 10 // more than any call without entries
	chunkBytes = 128 << 10
)

func (c *raftConn) SetDeadline(deadline time.Time) error {
	c.allowed = max(time.Until(deadline), 0)
	return c.Conn.SetDeadline(deadline)
}

func (c *raftConn) Write(b []byte) (written int, err error) {
	for chunk := range slices.Chunk(b, chunkBytes) {
		n, err := c.Conn.Write(chunk)
		written += n
		if err == nil && n >= bulkBytes && c.allowed > 0 {
			c.layer.progress.Add(uint64(n))
			doublings := c.layer.node.transport.followers.get(c.callee).doublings
			err = c.Conn.SetDeadline(time.Now().Add(c.allowed << doublings))
		}
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

func (c *raftConn) Close() error {
	c.untie()
	return c.Conn.Close()
}

func (l *streamLayer) Close() error {
	l.close()
	return nil
}

func (l *streamLayer) Addr() net.Addr { return advertised(l.node.raftAddr()) }

type advertised string

func (advertised) Network() string  { return "tcp" }
func (a advertised) String() string { return string(a) }
