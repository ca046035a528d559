package raft

import (
	"context"
	"net"
	"time"

	"github.com/hashicorp/raft"
)

// A streamLayer is Raft's share of the port.
type streamLayer struct {
	node     *Node
	admitted chan net.Conn
	ctx      context.Context
	close    context.CancelFunc
}

func (l *streamLayer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.admitted:
		return l.tie(conn), nil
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
	return l.tie(conn), nil
}

// tie closes conn with the layer, so that a shutdown waits for no silent peer.
func (l *streamLayer) tie(conn net.Conn) net.Conn {
	return &tiedConn{conn, context.AfterFunc(l.ctx, func() { _ = conn.Close() })}
}

type tiedConn struct {
	net.Conn
	untie func() bool
}

func (c *tiedConn) Close() error {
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
