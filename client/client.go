package client

import (
	"context"
	"crypto/rand"
	"os"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// A Client talks to one server or cluster. It is safe for many goroutines, whose
// requests share one pipelined connection.
type Client struct {
	dialer
	requestIDs   requestIDs
	replyTimeout time.Duration   // how long a healthy server may take to answer
	ctx          context.Context // ends at Close
	cancel       context.CancelFunc
	stopped      chan struct{}
	wake         chan struct{} // the queue is no longer empty

	mu     sync.Mutex
	queue  []*request // not yet sent
	closed bool
}

// Connect reaches a server and checks the secret. ctx limits only this call.
//
// addr is HOST:PORT or the path of a Unix socket, or several of a cluster's
// addresses with commas between them. If it is empty, $GRAPHD_ADDR is used, and
// failing that the server's default socket.
func Connect(ctx context.Context, addr string, opts ...Option) (*Client, error) {
	d := dialer{options: options{secret: os.Getenv("GRAPH_SERVICE_AUTH_SECRET"), retry: 15 * time.Second}}
	for _, set := range opts {
		set(&d.options)
	}
	var err error
	d.addrs, err = parseAddrs(addr)
	if err != nil {
		return nil, err
	}
	cn, err := d.connect(ctx)
	if err != nil {
		return nil, err
	}
	return d.newClient(context.Background(), cn, 0), nil
}

// newClient starts a Client on cn, or if that is nil one that connects when it is used.
func (d dialer) newClient(parent context.Context, cn *conn, replyTimeout time.Duration) *Client {
	c := &Client{dialer: d, replyTimeout: replyTimeout, stopped: make(chan struct{}), wake: make(chan struct{}, 1)}
	c.requestIDs.prefix = rand.Text()[:prefixSize]
	c.ctx, c.cancel = context.WithCancel(parent)
	go c.run(cn)
	return c
}

// dedicatedConn returns g on a new connection, for a lengthy request. Replies keep
// order, so on the shared connection it would delay every other request. The caller
// closes the returned graph's client, which also cancels the work on the server.
func (g *Graph) dedicatedConn() *Graph {
	return &Graph{g.client.newClient(g.client.ctx, nil, pollTime+time.Second), g.name, g.stale}
}

// Close ends the connection. Requests still waiting fail with ErrClosed, and
// writes already sent with ErrOutcomeUnknown as well.
func (c *Client) Close() error {
	c.cancel()
	<-c.stopped
	return nil
}

// A Graph is a handle on one named graph. It is cheap, and safe for many goroutines.
type Graph struct {
	client *Client
	name   string
	stale  bool
}

// Graph returns a handle on the named graph, without asking whether it exists.
// The empty name means __commons__, which always does.
func (c *Client) Graph(name string) *Graph {
	if name == "" {
		name = wire.DefaultGraph
	}
	return &Graph{client: c, name: name}
}

// Name returns the graph's name.
func (g *Graph) Name() string { return g.name }

// Stale returns a handle whose reads a cluster follower may answer from its own
// copy, which can lack recent writes. Connect to that follower's address alone:
// given several, a Client prefers the leader.
func (g *Graph) Stale() *Graph { return &Graph{g.client, g.name, true} }

// Call is Graph.Call for methods that concern no one graph.
func (c *Client) Call(ctx context.Context, method string, params, result any) error {
	return c.Graph("").Call(ctx, method, params, result)
}

// Call runs any method of the protocol and decodes its result into result, which
// is a pointer or nil. params is a map, a struct or nil. A Value or
// msgpack.RawMessage passes through as it is, in either direction. Results that
// the protocol wraps in bin or in a list of bytes come as the values they encode.
//
// Call never resolves a lost write by a request id in params.
func (g *Graph) Call(ctx context.Context, method string, params, result any) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r, err := g.encodeRequest(method, params)
	if err != nil {
		return err
	}
	if isLengthy(method) {
		g = g.dedicatedConn()
		defer g.client.Close()
	}
	g.client.submit(r)
	return (&Pending{r}).Wait(ctx, result)
}

// args are a method's params.
type args = map[string]any

// ask is Call that returns the result.
func ask[T any](ctx context.Context, g *Graph, method string, params args) (result T, err error) {
	err = g.Call(ctx, method, params, &result)
	return result, err
}

// askList is ask for a list whose elements convert reads, faster than reflection would.
func askList[T any](ctx context.Context, g *Graph, method string, params args, convert func([]byte) T) ([]T, error) {
	result, err := ask[Value](ctx, g, method, params)
	return optionalListOf(result, convert), err
}

// Start is Call without the wait. Requests to one graph take effect in the order
// in which they were started, and params may be reused at once. Start never
// blocks, so bound how many you have waiting.
func (g *Graph) Start(method string, params any) *Pending {
	r, err := g.encodeRequest(method, params)
	r.ordered = true
	if err != nil {
		r.finish(nil, err)
	} else {
		g.client.submit(r)
	}
	return &Pending{r}
}

// A Pending is a started request. One goroutine at a time may wait for it.
type Pending struct{ request *request }

// Wait decodes the result as Call does. If ctx ends first the request is given
// up, and a write that was already sent also reports ErrOutcomeUnknown.
func (p *Pending) Wait(ctx context.Context, result any) error {
	value, err := p.request.wait(ctx)
	if err != nil || result == nil {
		return err
	}
	return value.Decode(result)
}

func (c *Client) submit(r *request) {
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		r.finish(nil, ErrClosed)
		return
	}
	c.queue = append(c.queue, r)
	first := len(c.queue) == 1
	c.mu.Unlock()
	if first {
		signal(c.wake)
	}
}

// take empties the queue, and leaves spare's memory in its place.
func (c *Client) take(spare []*request) []*request {
	clear(spare)
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := c.queue
	c.queue = spare[:0]
	return taken
}

func signal(slot chan struct{}) {
	select {
	case slot <- struct{}{}:
	default:
	}
}
