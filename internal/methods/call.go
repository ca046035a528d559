package methods

import (
	"context"
	"errors"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
)

// A Pipeline does for a handler whatever concerns the order and the durability
// of its request.
type Pipeline interface {
	// Graph returns a graph by name, or nil.
	Graph(name []byte) Graph
	// Read calls fn under g's read lock, and holds the reply until what it saw is durable.
	Read(g Graph, fn func(*state.Graph) error) error
	// RequireDurable holds the reply until version is durable.
	RequireDurable(version uint64)
	// MarkChanged says that the handler changed the catalog, or with maybeNot, may have.
	MarkChanged(maybeNot bool)

	// Enqueue sends a write on its way. It must last until the reply, as the request's Writes do.
	Enqueue(g Graph, w *Write)
	// ApplyNow returns once w has been applied, with its error.
	ApplyNow(g Graph, w *Write) error
	// WaitApplied returns once the session's earlier writes have been applied.
	WaitApplied()
	// Later answers in the background, and then calls done. job may run more than once.
	// endEarly, if not nil, makes job answer now with what it has.
	Later(job func(*Result) error, done, endEarly func())

	// Scratch returns capacity for size bytes, which lasts until the request is answered.
	Scratch(size int) []byte
	// Buffer counts bytes that are already in memory, and stay until the reply is sent.
	Buffer(size int)
	// Reserve gets memory that lasts until the request's work is done, and after that
	// covers the answer to a write. Only a request's first large reservation waits its
	// turn; a later one fails if the memory is not free.
	Reserve(size int) error
}

// A Graph is the pipeline's handle on one incarnation of a graph.
type Graph interface {
	State() *state.Graph
	// Retire is for a graph that has just been deleted.
	Retire()
}

// A Client is one session, as the owner of queries and leases.
type Client struct {
	ctx context.Context // ends when it leaves
	// oneShot says that the session ends after one request, though its client may come back.
	oneShot bool
}

// NewClient returns a Client that has left when ctx ends.
func NewClient(ctx context.Context, oneShot bool) *Client { return &Client{ctx, oneShot} }

// A Call runs a session's requests, one at a time. Neither it nor the parameters
// may be used after a handler returns, except that a queued method's parameter
// bytes last until its reply.
type Call struct {
	params
	Result
	Client *Client

	server    *Server
	inner     params // for the maps inside a list
	db        *Database
	writes    *Writes
	graphName []byte
	method    *Method
}

// Init readies a Call for a session.
func (c *Call) Init(server *Server, pipeline Pipeline, client *Client) {
	c.server = server
	c.pipeline = pipeline
	c.Client = client
}

// Run calls m's handler, which builds c.Result or fills in writes. A panic in it
// fails only this request.
func (c *Call) Run(m *Method, db *Database, graphName, encoded []byte, writes *Writes) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = c.server.Fault(m.Name, cause)
		}
		c.forgetRequest()
	}()
	c.method = m
	c.db = db
	c.writes = writes
	c.graphName = graphName
	c.load(encoded, c.pipeline)
	c.checkKeys(&c.params, m.keys)
	if c.err != nil {
		return c.err
	}
	return m.handle(c)
}

// forgetRequest keeps an idle session from holding a large frame, or a replaced state.
func (c *Call) forgetRequest() {
	clear(c.fields)
	if c.inner.pipeline != nil {
		clear(c.inner.fields[:cap(c.inner.fields)])
		c.inner.pipeline = nil
		c.inner.namedGraph = nil
	}
	c.namedGraph = nil
	c.db = nil
	c.writes = nil
	c.graphName = nil
}

func (c *Call) mayGrow() error { return c.server.Host.MayGrow() }

// graph returns a graph, or the error for its absence.
func (c *Call) graph(name []byte) (Graph, error) {
	if g := c.pipeline.Graph(name); g != nil {
		return g, nil
	}
	c.sawCatalog()
	return nil, state.GraphNotFound(name)
}

// target returns the request's graph, once its parameters have been read without error.
func (c *Call) target() (Graph, error) {
	c.checkNamedGraph(&c.params)
	if c.err != nil {
		return nil, c.err
	}
	return c.graph(c.graphName)
}

// read calls fn under the read lock of the request's graph.
func (c *Call) read(fn func(g *state.Graph) error) error {
	g, err := c.target()
	if err != nil {
		return err
	}
	return c.pipeline.Read(g, fn)
}

// enqueue sends the request's one write on its way. The method's answer function
// makes the reply, so the handler must return nil after it.
func (c *Call) enqueue(g Graph) {
	c.writes.Queued = true
	c.pipeline.Enqueue(g, &c.writes.One)
}

// edit makes one version of fn's edits, and returns once it is applied.
func (c *Call) edit(g Graph, fn func(*txn.Overlay) error) error {
	return c.pipeline.ApplyNow(g, &Write{Func: func(g *txn.Graph) txn.Outcome { return g.Edit(fn) }})
}

var errCancelled = wire.Errorf(wire.Unavailable, "cancelled: the server is shutting down, or the client closed its side of the connection")

// later finishes a slow method in the background, so that the session goes on.
// job must use only what it has copied, and may run again if it found no memory.
// done, if not nil, always runs last.
func (c *Call) later(done func(), job func(ctx context.Context, r *Result) error) error {
	ctx, cancel := c.server.untilStop(c.Client.ctx)
	var endEarly func()
	if c.method.isLongPoll() {
		endEarly = cancel
	}
	c.pipeline.Later(func(r *Result) error {
		err := job(ctx, r)
		if errors.Is(err, context.Canceled) {
			return errCancelled
		}
		return err
	}, func() {
		cancel()
		if done != nil {
			done()
		}
	}, endEarly)
	return nil
}

// isLongPoll reports whether m answers as on its timeout when its context ends.
func (m *Method) isLongPoll() bool { return m.Name == "Changes" || m.Name == "Watch" }
