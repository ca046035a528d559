package methods

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/feed"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// Consumers pull pages from the log, so a slow one costs writers nothing.
const (
	maxWait = 60 * time.Second
	// A waiter on a quiet graph of a busy server looks this often, not at every sync.
	idlePause = 5 * time.Millisecond
)

// A poll repeats an attempt whenever the log moves, until it finds something.
type poll struct {
	log         *wal.Log
	timeout     time.Duration
	durableOnly bool
}

func (c *Call) newPoll(durableOnly bool) poll {
	return poll{c.db.Log, min(time.Duration(c.count("timeout_ms", 0))*time.Millisecond, maxWait), durableOnly}
}

// once returns p without its wait, for a second try: the first had found something.
func (p poll) once() poll {
	p.timeout = 0
	return p
}

// run returns nil when the time is up, the client leaves or the server stops.
func (p poll) run(ctx context.Context, attempt func() (found bool, err error)) error {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	for round := 0; ; round++ {
		changed := p.log.Changed(p.durableOnly)
		failure := p.log.Err()
		if found, err := attempt(); found || err != nil || ctx.Err() != nil {
			return err
		}
		if failure != nil {
			return wire.Errorf(wire.Unavailable, "no more changes will come from this server: %v", failure)
		}
		if round > 1 {
			time.Sleep(idlePause)
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// A changeReader makes one page of Changes.
type changeReader struct {
	db          *Database
	graph       string // "" for all
	after       uint64 // the last version looked at
	limit       int
	durableOnly bool
	// wakeAfter ends the wait once a later version is durable.
	wakeAfter uint64
	// largeTransaction says that the page is one transaction, larger than a page should be.
	largeTransaction bool
}

func changes(c *Call) error {
	first := changeReader{db: c.db, after: c.db.Log.Durable(), wakeAfter: math.MaxUint64}
	if c.has("after") {
		first.after = c.version("after", c.db)
	}
	first.graph = c.textOr("graph", "")
	first.limit = c.count("limit", 0)
	first.durableOnly = c.flag("durable", true)
	if c.has("committed") && !first.durableOnly {
		first.wakeAfter = c.unsigned("committed")
	}
	p := c.newPoll(first.durableOnly)
	if c.err != nil {
		return c.err
	}
	m := c.server.Metrics
	replies := &c.server.Limit.Replies
	pageSize := min(c.pageBytes(), c.limit/2)
	return c.later(nil, func(ctx context.Context, r *Result) error {
		m.Subscribers.Add(1)
		defer m.Subscribers.Add(-1)
		reader := first
		err := reader.page(ctx, p, r, pageSize)
		p = p.once()
		if err == nil && reader.largeTransaction && r.counting {
			err = reader.checkSendable(ctx, r, replies)
		}
		if wire.CodeOf(err) == wire.CursorExpired {
			unsent := r.Finish() // so that it asks for no second try
			unsent.Grant.Release()
			return err
		}
		durable := reader.db.Log.Durable()
		m.Lagging(durable - min(reader.after, durable))
		r.key("next").putUint(reader.after)
		r.key("committed_version").putUint(durable)
		r.key("leader_id").putString(reader.db.LeaderID)
		return err
	})
}

// page starts the reply, and writes its transactions.
func (c *changeReader) page(ctx context.Context, p poll, r *Result, pageSize int) error {
	log := c.db.Log
	r.limit = unlimited // a consumer must be able to get past any one transaction
	r.putMap(4)
	page := r.key("transactions").openList()
	defer page.close()
	add := func(version uint64, record *feed.Record) (err error) {
		wanted := c.graph == "" || string(record.Graph) == c.graph
		if wanted && record.Size > pageSize && page.length > 0 {
			return feed.ErrStop // it gets a page of its own, so that it cannot make these fail
		}
		c.after = version
		if wanted {
			err = page.add().putTransaction(version, record)
			c.largeTransaction = record.Size > pageSize
		}
		if err == nil && (r.size() >= pageSize || c.limit > 0 && page.length == c.limit) {
			return feed.ErrStop
		}
		return err
	}
	err := p.run(ctx, func() (bool, error) {
		through := log.Durable()
		if !c.durableOnly && log.Err() == nil {
			through = log.Last()
		}
		defer r.releaseWork()
		err := feed.Records(r.logReader(log), c.after+1, through, add)
		return page.length > 0 || log.Durable() > c.wakeAfter, err
	})
	switch {
	case errors.Is(err, wal.ErrCut) && page.length == 0:
		return wire.Errorf(wire.CursorExpired, "version %d is no longer kept: the log starts at %d. To start again, copy each graph through OpenView and the scans (or graphd export), then follow from the version of the copy; or raise --log-retention", c.after+1, log.Oldest())
	case errors.Is(err, feed.ErrStop) || errors.Is(err, wal.ErrCut):
		return nil
	}
	return err
}

// checkSendable is for a page of one large transaction that found no memory. If it
// never will, the consumer must learn which version that is, and how to go on.
func (c *changeReader) checkSendable(ctx context.Context, r *Result, replies *memory.Pool) error {
	r.prepaid.Release() // or it would wait for itself
	size := r.size()
	// More than a second try will ask for, so that it cannot fail where this did not.
	grant, err := replies.Wait(ctx, size+size/16+max(r.mostHeld, r.held))
	grant.Release()
	if errors.Is(err, memory.ErrFull) {
		return wire.Errorf(wire.CursorExpired, "version %d is one transaction of %d MiB, which cannot be sent whole within --max-memory. Read its changes in pages with CdcRead, or copy its graph again, and then follow with after=%d; or raise --max-memory", c.after, size>>20+1, c.after)
	}
	return err
}

// putTransaction writes {version, graph, request_id?, operations}.
func (r *Result) putTransaction(version uint64, record *feed.Record) error {
	fields := r.openMap()
	fields.key("version").putUint(version)
	fields.key("graph").putText(record.Graph)
	if len(record.RequestID) > 0 {
		fields.key("request_id").putText(record.RequestID)
	}
	operations := fields.key("operations").openList()
	defer operations.close()
	for e := new(effect.Effect); record.More(); {
		if err := record.Next(e); err != nil {
			return err
		}
		if e.Kind != effect.Number && operations.add().room(feed.MaxOperationSize(e)) {
			r.b = feed.AppendOperation(r.b, e)
		}
	}
	return nil
}

var errNoRoomToRead = errors.New("no memory to read the log") // never sent: the request is tried again

// logReader reads log within the request's memory.
func (r *Result) logReader(log *wal.Log) feed.Log {
	most := 0
	return feed.Log{Log: log, Reserve: func(bytes int) error {
		if bytes > most && !r.Hold(bytes-most) {
			return errNoRoomToRead
		}
		most = max(most, bytes)
		return nil
	}}
}

// An eventReader reads the feed of whichever graph has a name. While there is
// none the feed is empty, so a consumer may start before its producer.
type eventReader struct {
	db       *Database
	graph    string
	next     uint64
	label    string
	limit    int
	pageSize int
	first    *feed.Position // as of the request, which later ones must not overtake
}

func (c *Call) newEventReader() (*eventReader, error) {
	e := &eventReader{
		db: c.db, pageSize: min(8*c.pageBytes(), c.limit/4), graph: c.textOr("graph", string(c.graphName)), next: c.unsigned("from_seq"),
		label: c.textOr("label", ""), limit: cmp.Or(c.count("limit", 0), defaultPage),
	}
	e.first = e.position()
	c.pipeline.RequireDurable(e.first.Version)
	return e, c.err
}

func (e *eventReader) position() *feed.Position {
	g := e.db.State.Graph([]byte(e.graph))
	if g == nil {
		return &feed.Position{Version: e.db.State.CatalogVersion()}
	}
	g.RLock()
	defer g.RUnlock()
	next, index := g.Feed()
	return &feed.Position{Graph: g.Name, Version: g.Version(), Next: next, Index: index}
}

func (e *eventReader) read(events *list) error {
	p := e.first
	e.first = nil
	if p == nil {
		p = e.position()
	}
	// Even in an async namespace: a lost event's seq would be given out again.
	if err := e.db.Log.Wait(p.Version); err != nil {
		return wire.Errorf(wire.Unavailable, "the newest changes may be lost; try again: %v", err)
	}
	r := events.r
	defer r.releaseWork()
	err := p.Events(r.logReader(e.db.Log), e.next, func(seq uint64, event *effect.Effect) error {
		e.next = seq + 1
		if e.label == "" || string(feed.Label(event)) == e.label {
			if events.add().room(feed.MaxEventSize(p.Graph, event)) {
				r.b = feed.AppendEvent(r.b, p.Graph, seq, event, r.plain)
			}
		}
		if events.length == e.limit || r.size() >= e.pageSize {
			return feed.ErrStop
		}
		return nil
	})
	switch {
	case errors.Is(err, wal.ErrCut) && events.length == 0:
		return wire.Errorf(wire.CursorExpired, "from_seq %d of graph '%s' is no longer kept. To start again, read the graph with ScanNodes and ScanEdges and then follow from seq %d; or raise --log-retention", e.next, p.Graph, p.Next)
	case errors.Is(err, feed.ErrStop) || errors.Is(err, wal.ErrCut):
		return nil
	}
	return err
}

func cdcRead(c *Call) error {
	first, err := c.newEventReader()
	if err != nil {
		return err
	}
	return c.later(nil, func(_ context.Context, r *Result) error {
		reader := *first
		events := r.openList()
		defer events.close()
		return reader.read(&events)
	})
}

func watch(c *Call) error {
	p := c.newPoll(true)
	m := c.server.Metrics
	first, err := c.newEventReader()
	if err != nil {
		return err
	}
	return c.later(nil, func(ctx context.Context, r *Result) error {
		m.Subscribers.Add(1)
		defer m.Subscribers.Add(-1)
		reader := *first
		r.putMap(2)
		events := r.key("events").openList()
		err := p.run(ctx, func() (bool, error) {
			err := reader.read(&events)
			return events.length > 0, err
		})
		p = p.once()
		events.close()
		r.key("next_seq").putUint(reader.next)
		return err
	})
}
