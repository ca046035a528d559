// Package loadgen sends a bounded stream of requests to a server and times the replies.
//
// Requests are encoded before the clock starts, so that the generator takes as
// little as it can of the CPU that it shares with the server.
package loadgen

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// A Config is one run. Its tags make it a set of command-line flags.
type Config struct {
	Op     string        `default:"node" enum:"node,edge,read,txn" help:"What to send: node (AddNode), edge (AddEdge), read (GetSuccessors) or txn (Transact of two nodes and an edge)."`
	N      int           `name:"n" default:"200000" help:"Requests to send."`
	First  int           `help:"Number of the first node to add."`
	Nodes  int           `default:"100000" help:"Edges and reads pick among this many nodes."`
	Conns  int           `default:"64" help:"Connections."`
	Window int           `default:"64" help:"Unanswered requests that a connection may have; 1 is request and reply."`
	For    time.Duration `default:"10s" help:"Stop sending after this long."`
}

// Check names a flag whose value cannot work.
func (c Config) Check() error {
	if min(c.N, c.Nodes, c.Conns, c.Window) < 1 || c.For <= 0 || c.First < 0 {
		return errors.New("--n, --nodes, --conns, --window and --for must be above 0, and --first not below")
	}
	return nil
}

// A Request is one operation on numbered nodes.
type Request struct {
	Op       string
	Graph    string
	From, To int
}

// A Dialect is one server's way to say the same requests.
type Dialect interface {
	Encode(id int, r Request) []byte
	// ReadReply consumes one reply, and returns the server's refusal if it is one.
	ReadReply(r *bufio.Reader) (refusal string, err error)
}

// A Target is a server to load.
type Target struct {
	Dial    func() (net.Conn, error)
	Dialect Dialect
	Graphs  []string // requests go to each in turn
}

// A Result is what a run measured.
type Result struct {
	OK        int    `json:"ok"`
	Failed    int    `json:"failed"`
	Error     string `json:"error"` // of one that failed
	PerSecond int    `json:"per_s"`
	P50       int64  `json:"p50_us"`
	P99       int64  `json:"p99_us"`
	Max       int64  `json:"max_us"`
}

// NodeID returns the id of node number i.
func NodeID(i int) string { return fmt.Sprintf("entity:%08d", i) }

// NodeName returns the name of node number i.
func NodeName(i int) string { return fmt.Sprint("Entity number ", i) }

// pick maps i to a repeatable, evenly spread number below n (splitmix64).
func pick(i, n int) int {
	z := uint64(i+1) * 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return int((z ^ z>>31) % uint64(n))
}

func (c Config) request(i int, graphs []string) Request {
	r, n := Request{Op: c.Op, Graph: graphs[i%len(graphs)]}, c.First+i
	switch c.Op {
	case "node":
		r.From = n
	case "txn":
		r.From, r.To = c.First+2*i, c.First+2*i+1
	default:
		r.From, r.To = pick(2*n, c.Nodes), pick(2*n+1, c.Nodes)
	}
	return r
}

// Run sends the load and waits for every reply.
func Run(ctx context.Context, c Config, target Target) (Result, error) {
	streams := make([]stream, min(c.Conns, c.N))
	for i := range c.N {
		s := &streams[i%len(streams)]
		s.requests = append(s.requests, target.Dialect.Encode(len(s.ends)+1, c.request(i, target.Graphs))...)
		s.ends = append(s.ends, len(s.requests))
	}
	group, ctx := errgroup.WithContext(ctx)
	ctx, cancel := context.WithTimeout(ctx, c.For+2*time.Minute)
	defer cancel()
	for i := range streams {
		conn, err := target.Dial()
		if err != nil {
			return Result{}, err
		}
		streams[i].conn = conn
		context.AfterFunc(ctx, func() { _ = conn.Close() }) // also unblocks its stream
	}
	start := time.Now()
	for i := range streams {
		group.Go(func() error { return streams[i].drive(target.Dialect, c, start) })
	}
	if err := group.Wait(); err != nil {
		return Result{}, err
	}
	return summarise(streams, time.Since(start))
}

// A stream is one connection's share of the load.
type stream struct {
	conn      net.Conn
	requests  []byte
	ends      []int
	latencies []time.Duration
	failed    int
	refusal   string
}

// drive keeps up to a window of requests unanswered.
func (s *stream) drive(dialect Dialect, c Config, start time.Time) error {
	send, finish := s.sender(c.Window)
	defer finish()
	replies := bufio.NewReaderSize(s.conn, 64<<10)
	sentAt, sentBytes := make([]time.Duration, 0, len(s.ends)), 0
	s.latencies = make([]time.Duration, 0, len(s.ends))
	for {
		now := time.Since(start)
		for now < c.For && len(sentAt) < min(len(s.ends), len(s.latencies)+c.Window) {
			sentAt = append(sentAt, now)
		}
		if len(sentAt) == len(s.latencies) {
			return nil
		}
		if end := s.ends[len(sentAt)-1]; end > sentBytes {
			send(s.requests[sentBytes:end])
			sentBytes = end
		}
		for first := true; first || replies.Buffered() > 0 && len(s.latencies) < len(sentAt); first = false {
			refusal, err := dialect.ReadReply(replies)
			if err != nil {
				return fmt.Errorf("reading a reply: %w", err)
			}
			if first {
				now = time.Since(start)
			}
			s.latencies = append(s.latencies, now-sentAt[len(s.latencies)])
			if refusal != "" {
				s.failed, s.refusal = s.failed+1, refusal
			}
		}
	}
}

// sender writes in the background when the window is so large that a write
// could block until replies are read.
func (s *stream) sender(window int) (send func([]byte), finish func()) {
	write := func(b []byte) { _, _ = s.conn.Write(b) } // the next read reports a failure
	if window <= 64 {
		return write, func() {}
	}
	queue := make(chan []byte, window)
	var writer sync.WaitGroup
	writer.Go(func() {
		for b := range queue {
			write(b)
		}
	})
	return func(b []byte) { queue <- b }, func() {
		close(queue)
		_ = s.conn.Close() // in case a write is stuck
		writer.Wait()
	}
}

func summarise(streams []stream, elapsed time.Duration) (r Result, err error) {
	var all []time.Duration
	for _, s := range streams {
		all = append(all, s.latencies...)
		r.Failed = r.Failed + s.failed
		r.Error = cmp.Or(r.Error, s.refusal)
	}
	if len(all) == 0 {
		return r, errors.New("--for ended before anything was sent")
	}
	slices.Sort(all)
	r.OK = len(all) - r.Failed
	r.PerSecond = int(float64(r.OK) / elapsed.Seconds())
	r.P50 = all[len(all)/2].Microseconds()
	r.P99 = all[len(all)*99/100].Microseconds()
	r.Max = all[len(all)-1].Microseconds()
	return r, nil
}
