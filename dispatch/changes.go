package dispatch

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/feed"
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

func (c *call) newPoll(durableOnly bool) poll {
	return poll{c.term.log, min(time.Duration(c.count("timeout_ms", 0))*time.Millisecond, maxWait), durableOnly}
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

func changes(c *call) error {
	t, m := c.term, c.session.dispatcher.metrics
	after := t.log.Durable()
	committed := uint64(0)
	if c.has("after") {
		after = c.version("after", t)
	}
	graph := c.textOr("graph", "")
	limit := c.count("limit", 0)
	durableOnly := c.flag("durable", true)
	wantsCommits := c.has("committed") && !durableOnly
	if wantsCommits {
		committed = c.unsigned("committed")
	}
	p := c.newPoll(durableOnly)
	if c.err != nil {
		return c.err
	}
	return c.later(func(ctx context.Context, r *result) error {
		m.Subscribers.Add(1)
		defer m.Subscribers.Add(-1)
		budget := min(pageBytes, r.limit/2)
		r.limit = unlimited // a consumer must be able to get past any one transaction
		r.putMap(4)
		page := r.key("transactions").openList()
		add := func(version uint64, record *effect.Record) (err error) {
			after = version
			if graph == "" || string(record.Graph) == graph {
				r.b, err = feed.AppendTransaction(page.add().b, version, record)
			}
			if err == nil && (len(r.b) >= budget || limit > 0 && page.length == limit) {
				return feed.ErrStop
			}
			return err
		}
		err := p.run(ctx, func() (bool, error) {
			through := t.log.Durable()
			if !durableOnly && t.log.Err() == nil {
				through = t.log.Last()
			}
			err := feed.Records(t.log, after+1, through, add)
			return page.length > 0 || wantsCommits && t.log.Durable() > committed, err
		})
		if errors.Is(err, wal.ErrCut) && page.length == 0 {
			return wire.Errorf(wire.CursorExpired, "version %d is no longer kept: the log starts at %d. To start again, copy each graph through OpenView and the scans (or graphd export), then follow from the version of the copy; or raise --log-retention", after+1, t.log.Oldest())
		} else if err != nil && !errors.Is(err, feed.ErrStop) && !errors.Is(err, wal.ErrCut) {
			return err
		}
		page.close()
		durable := t.log.Durable()
		m.Lagging(durable - min(after, durable))
		r.key("next").putUint(after)
		r.key("committed_version").putUint(durable)
		r.key("leader_id").putString(t.leaderID)
		return nil
	})
}

// An eventReader reads the feed of whichever graph has a name. While there is
// none the feed is empty, so a consumer may start before its producer.
type eventReader struct {
	term  *term
	graph string
	next  uint64
	label string
	limit int
	first *feed.Position // as of the request, which later ones must not overtake
}

func (c *call) newEventReader() (*eventReader, error) {
	e := &eventReader{
		term: c.term, graph: c.textOr("graph", string(c.graphName)), next: c.unsigned("from_seq"),
		label: c.textOr("label", ""), limit: cmp.Or(c.count("limit", 0), defaultPage),
	}
	e.first = e.position()
	c.rely(e.first.Version)
	return e, c.err
}

func (e *eventReader) position() *feed.Position {
	g := e.term.state.Graph([]byte(e.graph))
	if g == nil {
		return &feed.Position{Version: e.term.state.CatalogVersion()}
	}
	g.RLock()
	defer g.RUnlock()
	next, marks := g.Feed()
	return &feed.Position{Graph: g.Name, Version: g.Version(), Next: next, Marks: marks}
}

func (e *eventReader) read(events *list) error {
	p := e.first
	e.first = nil
	if p == nil {
		p = e.position()
	}
	// Even in an async namespace: a lost event's seq would be given out again.
	if err := e.term.log.Wait(p.Version); err != nil {
		return wire.Errorf(wire.Unavailable, "the newest changes may be lost; try again: %v", err)
	}
	r := events.r
	err := p.Events(e.term.log, e.next, func(seq uint64, event *effect.Effect) error {
		e.next = seq + 1
		if e.label == "" || string(feed.Label(event)) == e.label {
			r.b = feed.AppendEvent(events.add().b, p.Graph, seq, event, r.plain)
		}
		if events.length == e.limit || len(r.b) >= min(8*pageBytes, r.limit/4) {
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

func cdcRead(c *call) error {
	reader, err := c.newEventReader()
	if err != nil {
		return err
	}
	return c.later(func(_ context.Context, r *result) error {
		events := r.openList()
		defer events.close()
		return reader.read(&events)
	})
}

func watch(c *call) error {
	p := c.newPoll(true)
	m := c.session.dispatcher.metrics
	reader, err := c.newEventReader()
	if err != nil {
		return err
	}
	return c.later(func(ctx context.Context, r *result) error {
		m.Subscribers.Add(1)
		defer m.Subscribers.Add(-1)
		r.putMap(2)
		events := r.key("events").openList()
		err := p.run(ctx, func() (bool, error) {
			err := reader.read(&events)
			return events.length > 0, err
		})
		events.close()
		r.key("next_seq").putUint(reader.next)
		return err
	})
}
