package client_test

import (
	"encoding/binary"
	"io"
	"net"
	"sync"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func readFrame(r io.Reader) ([]byte, error) {
	frame := make([]byte, wire.HeaderSize)
	if _, err := io.ReadFull(r, frame); err != nil {
		return nil, err
	}
	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame))...)
	_, err := io.ReadFull(r, frame[wire.HeaderSize:])
	return frame, err
}

// listen serves each loopback connection in a goroutine, until the test ends.
func listen(t *testing.T, serve func(net.Conn)) (addr string) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().String()
}

// A proxy stands between a client and a real server, and loses what it is told to.
type proxy struct {
	addr, server string
	t            *testing.T

	mu           sync.Mutex
	conns        []net.Conn
	loseReplies  bool
	holdRequests bool
	down         bool
	lost         int
	held         [][]byte
	cutEvery     func() int // the number of replies a new connection gets, if not nil
}

func newProxy(t *testing.T, server string) *proxy {
	p := &proxy{server: server, t: t}
	p.addr = listen(t, p.serve)
	return p
}

func (p *proxy) with(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

func (p *proxy) serve(near net.Conn) {
	far, err := net.Dial("tcp", p.server)
	if err != nil {
		return
	}
	defer far.Close()
	allowance := -1
	p.with(func() {
		if p.conns = append(p.conns, near); p.down {
			allowance = 0
		} else if p.cutEvery != nil {
			allowance = p.cutEvery()
		}
	})
	go func() {
		defer far.Close()
		pump(near, far, -1, func(frame []byte) bool {
			if p.holdRequests {
				p.held = append(p.held, frame)
			}
			return !p.holdRequests
		}, p)
	}()
	pump(far, near, allowance, func([]byte) bool {
		if p.loseReplies {
			p.lost++
		}
		return !p.loseReplies
	}, p)
}

func pump(from, to net.Conn, allowance int, pass func([]byte) bool, p *proxy) {
	for ; allowance != 0; allowance-- {
		frame, err := readFrame(from)
		if err != nil {
			return
		}
		var passes bool
		if p.with(func() { passes = pass(frame) }); passes {
			if _, err := to.Write(frame); err != nil {
				return
			}
		}
	}
}

func (p *proxy) startLosingReplies()   { p.with(func() { p.loseReplies = true }) }
func (p *proxy) startHoldingRequests() { p.with(func() { p.holdRequests = true }) }

// await returns once n frames are lost or held.
func (p *proxy) await(n int) {
	p.t.Helper()
	testserver.Eventually(p.t, "the frames have come", func() (enough bool) {
		p.with(func() { enough = p.lost+len(p.held) >= n })
		return enough
	})
}

// cutAfter breaks every connection once n frames are lost or held, and lets new ones be.
func (p *proxy) cutAfter(n int) (held [][]byte) {
	p.t.Helper()
	p.await(n)
	p.with(func() {
		for _, conn := range p.conns {
			_ = conn.Close()
		}
		held = p.held
		p.conns, p.held, p.lost, p.loseReplies, p.holdRequests = nil, nil, 0, false, false
	})
	return held
}

// deliverLate hands the server requests that the network had kept, and waits for its answers.
func (p *proxy) deliverLate(frames [][]byte) {
	conn := must(net.Dial("tcp", p.server))
	defer conn.Close()
	for _, frame := range frames {
		must(conn.Write(frame))
		must(readFrame(conn))
	}
}
