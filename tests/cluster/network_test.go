package cluster_test

import (
	"net"
	"regexp"
	"sync"
	"testing"
	"time"
)

// A network is a loopback proxy before each node's Raft port. A cut holds bytes
// back and a heal delivers them late, as a real partition does.
type network struct {
	t *testing.T

	mu      sync.Mutex
	changed sync.Cond
	cuts    map[route]bool
	open    map[net.Conn]*route
	delayed map[*route]bool // single connections
	rates   map[string]int  // bytes a second that reach a node on each connection; see throttle
	held    map[route]int   // see holdLarge
	seen    []byte          // the first bytes that crossed
	closed  bool
}

// A route is the connections that one node opens to another.
type route struct{ from, to string }

func newNetwork(t *testing.T) *network {
	n := &network{t: t, cuts: map[route]bool{}, open: map[net.Conn]*route{}, delayed: map[*route]bool{}, rates: map[string]int{}, held: map[route]int{}}
	n.changed.L = &n.mu
	t.Cleanup(func() { n.edit(func() { n.closed = true }) })
	return n
}

func (n *network) edit(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
	n.changed.Broadcast()
}

func (n *network) cut(from, to string) { n.edit(func() { n.cuts[route{from, to}] = true }) }

func (n *network) heal() {
	n.edit(func() {
		clear(n.cuts)
		clear(n.delayed)
		clear(n.held)
		clear(n.rates)
	})
}

func (n *network) throttle(to string, bytesPerSecond int) {
	n.edit(func() { n.rates[to] = bytesPerSecond })
}

// holdLarge holds back what a route carries in pieces over size bytes: entries, but not heartbeats or probes.
func (n *network) holdLarge(from, to string, size int) {
	n.edit(func() { n.held[route{from, to}] = size })
}

// delay holds back the connections that a node has open, but not its later ones.
func (n *network) delay(from string) {
	n.edit(func() {
		for _, r := range n.open {
			n.delayed[r] = r.from == from
		}
	})
}

// reset breaks a node's connections on its own side only. What it had sent still arrives.
func (n *network) reset(from string) {
	n.edit(func() {
		for conn, r := range n.open {
			if r.from == from {
				_ = conn.Close()
			}
		}
	})
}

// proxy returns an address that leads to a node's port.
func (n *network) proxy(node, port string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go n.relay(caller, &route{to: node}, port)
		}
	}()
	return listener.Addr().String()
}

func (n *network) relay(caller net.Conn, r *route, port string) {
	defer caller.Close()
	callee, err := net.Dial("tcp", port)
	if err != nil {
		return
	}
	defer callee.Close()
	n.edit(func() { n.open[caller] = r })
	defer n.edit(func() { delete(n.open, caller) })
	var both sync.WaitGroup
	both.Go(func() { n.pump(callee, caller, r) })
	n.pump(caller, callee, r)
	both.Wait()
}

// The first hello on a connection is the caller's.
var helloFrom = regexp.MustCompile(`\{"node":"([^"]+)"`)

func (n *network) pump(to, from net.Conn, r *route) {
	for buffer := make([]byte, 64<<10); ; {
		size, err := from.Read(buffer)
		n.mu.Lock()
		if r.from == "" {
			if match := helloFrom.FindSubmatch(buffer[:size]); match != nil {
				r.from = string(match[1])
			}
		}
		if len(n.seen) < 1<<20 {
			n.seen = append(n.seen, buffer[:size]...)
		}
		for (n.cuts[*r] || n.delayed[r] || n.held[*r] > 0 && size > n.held[*r]) && !n.closed {
			n.changed.Wait()
		}
		rate := n.rates[r.to]
		n.mu.Unlock()
		if rate > 0 {
			time.Sleep(time.Duration(size) * time.Second / time.Duration(rate))
		}
		if _, failure := to.Write(buffer[:size]); failure != nil {
			_ = from.Close()
			return
		} else if err != nil {
			_ = to.(*net.TCPConn).CloseWrite()
			return
		}
	}
}
