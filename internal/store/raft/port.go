package raft

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/disk"
)

// A Conn is a TCP or TLS connection.
type Conn = interface {
	net.Conn
	CloseWrite() error
}

// startHandshake sets up TLS if this node uses it. The certificate is not what
// identifies a peer: the proof of the secret is, and it holds for one channel only.
func (n *Node) startHandshake(ctx context.Context, conn net.Conn, calling bool) (Conn, *handshake, error) {
	h := &handshake{conn: conn, secret: n.Secret, secondSecret: n.SecondSecret}
	if n.TLS == nil {
		return conn.(Conn), h, nil
	}
	config := &tls.Config{GetCertificate: n.TLS.GetCertificate, MinVersion: tls.VersionTLS13, InsecureSkipVerify: true, SessionTicketsDisabled: true}
	secured := tls.Server(conn, config)
	if calling {
		secured = tls.Client(conn, config)
	}
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, nil, fmt.Errorf("TLS failed (is it up, and do both sides use TLS?): %w", err)
	}
	channel := secured.ConnectionState()
	binding, err := channel.ExportKeyingMaterial("EXPORTER-graphd-raft", nil, 32)
	h.conn = secured
	h.transcript = binding
	return secured, h, err
}

// call connects to a node. own needs only the caller's fields.
func (n *Node) call(ctx context.Context, addr string, own hello) (Conn, hello, error) {
	ctx, cancel := context.WithTimeout(ctx, n.Timeout()/2)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, hello{}, err
	}
	inTime := context.AfterFunc(ctx, func() { _ = conn.Close() }) // which ends the handshake
	own.Node = n.ID
	own.Cluster = n.StoreID()
	own.Addr = n.ClientAddr
	own.Reads = disk.NewestFormat
	var callee hello
	secured, h, err := n.startHandshake(ctx, conn, true)
	if err == nil {
		callee, err = h.call(own)
	}
	if err == nil {
		err = checkReads(callee, n.neededFormat())
	}
	if !inTime() {
		err = os.ErrDeadlineExceeded
	}
	if err != nil {
		_ = conn.Close() // the first error is the one to report
		return nil, callee, fmt.Errorf("%s: %w", addr, err)
	}
	return secured, callee, nil
}

// connectionLost tells a failure of the network from a peer's refusal or mistake.
func connectionLost(err error) bool {
	_, ofNetwork := errors.AsType[net.Error](err)
	return ofNetwork || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, context.Canceled)
}

// pendingHandshakes holds the connections that have not yet proved the secret. The oldest
// makes way, so that the unauthenticated cannot keep members out.
type pendingHandshakes struct {
	mu      sync.Mutex
	waiting []net.Conn
}

const maxPendingHandshakes = 1024

func (l *pendingHandshakes) enter(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = append(l.waiting, conn)
	if len(l.waiting) > maxPendingHandshakes {
		_ = l.waiting[0].Close() // its handshake sees the error
		l.waiting = slices.Delete(l.waiting, 0, 1)
	}
}

func (l *pendingHandshakes) leave(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = slices.DeleteFunc(l.waiting, func(c net.Conn) bool { return c == conn })
}

// listen serves the Raft port until it is closed.
func (n *Node) listen(ctx context.Context) {
	var pending pendingHandshakes
	for {
		conn, err := n.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			n.warn("cannot accept a connection on the Raft port", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		pending.enter(conn)
		n.serving.Go(func() {
			serve, err := n.receive(ctx, conn)
			pending.leave(conn)
			if err != nil && !connectionLost(err) {
				n.warn("refused a connection on the Raft port", "from", conn.RemoteAddr(), "error", err)
			}
			if serve != nil {
				serve()
			} else {
				_ = conn.Close() // there is nobody to tell
			}
		})
	}
}

// receive answers a call, and returns how to serve the connection, if at all.
func (n *Node) receive(ctx context.Context, conn net.Conn) (serve func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, n.Timeout())
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })() // which ends the handshake
	secured, h, err := n.startHandshake(ctx, conn, false)
	if err != nil {
		return nil, err
	}
	caller, err := h.greet()
	if err != nil {
		if errors.Is(err, errWrongSecret) {
			n.Metrics.AuthFailures.Add(1)
		}
		return nil, err
	}
	own := n.ownHello()
	r := n.leading.Load()
	mistake := mismatch(caller, own)
	if mistake == nil && n.running() {
		mistake = checkReads(caller, n.storage.format())
	}
	switch {
	case mistake != nil:
		own.Refusal = mistake.Error()
		return nil, errors.Join(mistake, h.answer(own))
	case caller.Purpose == forProbe:
	case caller.Purpose == forRaft && n.running() && caller.Cluster == own.Cluster:
		serve = func() { n.transport.admit(secured) }
	case caller.Purpose == forForwarding && r != nil:
		serve = r.forwarded.Admit(caller.Session, secured)
	case caller.Purpose == forForwarding:
		own.Refusal = fmt.Sprintf("node %q is not leading", n.ID)
	default:
		own.Refusal = fmt.Sprintf("node %q has not joined a cluster yet", n.ID)
	}
	return serve, h.answer(own)
}

func mismatch(caller, callee hello) error {
	var none disk.StoreID
	switch {
	case caller.Cluster != callee.Cluster && caller.Cluster != none && callee.Cluster != none:
		return fmt.Errorf("node %q belongs to another cluster (%v) than node %q (%v): check --peers and --persist-dir, or empty the stray node's directory",
			callee.Node, callee.Cluster, caller.Node, caller.Cluster)
	case caller.Callee != "" && caller.Callee != callee.Node:
		return fmt.Errorf("node %q expects node %q at this address, but it is node %q", caller.Node, caller.Callee, callee.Node)
	}
	return nil
}
