package client

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

const (
	dialTimeout = 10 * time.Second
	// leaderGrace is how long a follower that has answered waits for the leader to.
	leaderGrace = 250 * time.Millisecond
)

type dialer struct {
	options
	addrs []string
}

func networkOf(addr string) string {
	if strings.Contains(addr, "/") || !strings.Contains(addr, ":") {
		return "unix"
	}
	return "tcp"
}

func parseAddrs(list string) ([]string, error) {
	addrs := strings.Split(cmp.Or(list, os.Getenv("GRAPHD_ADDR"), wire.DefaultSocketPath()), ",")
	for i, addr := range addrs {
		addr = strings.TrimSpace(addr)
		_, _, err := net.SplitHostPort(addr)
		if addr == "" || strings.Contains(addr, "://") || networkOf(addr) == "tcp" && err != nil {
			return nil, errorf(wire.Invalid, "the address %q is neither HOST:PORT nor the path of a socket", addr)
		}
		addrs[i] = addr
	}
	return addrs, nil
}

// connect tries every address at once and returns the leader, or else a
// follower, which will forward.
func (d dialer) connect(ctx context.Context) (*conn, error) {
	type attempt struct {
		conn *conn
		err  error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	attempts := make(chan attempt)
	for _, addr := range d.addrs {
		go func() {
			cn, err := d.dial(ctx, addr)
			attempts <- attempt{cn, err}
		}()
	}
	var best *conn
	var failures []error
	for range d.addrs {
		a := <-attempts
		if a.err != nil {
			failures = append(failures, a.err)
			continue
		}
		if best == nil {
			best = a.conn
			defer time.AfterFunc(leaderGrace, cancel).Stop()
			continue
		}
		if a.conn.status.outranks(best.status) {
			best.close()
			best = a.conn
		} else {
			a.conn.close()
		}
	}
	if best == nil {
		return nil, errors.Join(failures...)
	}
	return best, nil
}

func (d dialer) dial(parent context.Context, addr string) (*conn, error) {
	ctx, cancel := context.WithTimeout(parent, dialTimeout)
	defer cancel()
	cn, err := d.open(ctx, addr)
	if err == nil {
		return cn, nil
	}
	_, coded := errors.AsType[*Error](err)
	hungUp := networkOf(addr) == "tcp" && (errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET))
	switch {
	case errors.Is(err, ErrUnauthenticated) && d.secret == "":
		err = fmt.Errorf("%w: no secret was given", err)
	case errors.Is(err, ErrUnauthenticated) && d.secret != strings.TrimSpace(d.secret):
		// It is never trimmed here, since a server's secret may have whitespace too.
		err = fmt.Errorf("%w: the secret starts or ends with whitespace, such as a file's last newline", err)
	case coded:
	case parent.Err() != nil:
		err = parent.Err()
	case ctx.Err() != nil:
		err = errorf(wire.Unavailable, "no answer in %v", dialTimeout)
	case hungUp && d.tls == nil:
		err = errorf(wire.Unavailable, "the server hung up; does it want TLS?")
	case hungUp:
		err = because(ErrUnavailable, fmt.Errorf("the server hung up (%w); is this its --tcp-addr?", err))
	case errors.Is(err, fs.ErrNotExist) && !strings.Contains(addr, "/"):
		err = because(ErrUnavailable, fmt.Errorf("%w (a TCP address is written HOST:PORT)", err))
	default:
		err = because(ErrUnavailable, err)
	}
	return nil, fmt.Errorf("connecting to %s: %w", addr, err)
}

func (d dialer) open(ctx context.Context, addr string) (*conn, error) {
	plain := &net.Dialer{KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 10 * time.Second, Interval: 5 * time.Second, Count: 3}}
	dial := plain.DialContext
	if d.tls != nil && networkOf(addr) == "tcp" {
		dial = (&tls.Dialer{NetDialer: plain, Config: d.tls}).DialContext
	}
	socket, err := dial(ctx, networkOf(addr), addr)
	if err != nil {
		return nil, err
	}
	cn := &conn{addr: addr, socket: socket, signer: wire.NewSigner(d.secret), in: bufio.NewReaderSize(socket, bufferSize)}
	// An HTTP port, given by mistake, says nothing until a line ends. So the first id is a newline's byte.
	cn.lastID = '\n' - 1
	handshake := &request{graph: wire.DefaultGraph, method: "ClusterStatus"}
	err = cmp.Or(cn.exchange(ctx, handshake), handshake.err)
	if err == nil {
		err = handshake.result.Decode(&cn.status)
	}
	if err != nil {
		cn.close()
		return nil, err
	}
	return cn, nil
}
