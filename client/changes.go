package client

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
)

// pollTime is how long a subscription's request waits for a change.
const pollTime = 5 * time.Second

// A Change is all that happened at one version.
type Change struct {
	Version   uint64
	Graph     string // "" for a policy or a banned request id
	RequestID string
	Effects   []Effect
	Encoded   Value // the whole of it, as the server sent it
}

// An Effect is one step of a Change. Applying them in order to a copy reproduces the source.
type Effect struct {
	// Op is add_node, remove_node, add_edge, update_edge, remove_edge, add_embedding,
	// or one of the rarer ones that the protocol lists.
	Op             string
	ID             string
	Source, Target string
	Index          int   // among the edges from Source to Target, oldest first
	Properties     Value // all of them, also after a merge
	Embedding      []float32
	Encoded        Value // the whole of it, with the keys of the rarer ops
}

func changeOf(v []byte) Change {
	c := Change{Encoded: v}
	for key, value := range mp.Pairs(v) {
		switch name, _ := mp.AsStr(key); string(name) {
		case "version":
			c.Version = uintOf(value)
		case "graph":
			c.Graph = stringOf(value)
		case "request_id":
			c.RequestID = stringOf(value)
		case "operations":
			c.Effects = listOf(value, effectOf)
		}
	}
	return c
}

func effectOf(v []byte) Effect {
	e := Effect{Encoded: v}
	for key, value := range mp.Pairs(v) {
		switch name, _ := mp.AsStr(key); string(name) {
		case "op":
			e.Op = stringOf(value)
		case "id":
			e.ID = stringOf(value)
		case "source":
			e.Source = stringOf(value)
		case "target":
			e.Target = stringOf(value)
		case "index":
			e.Index = intOf(value)
		case "properties":
			e.Properties = value
		case "embedding":
			e.Embedding = vectorOf(value)
		}
	}
	return e
}

// Subscribe yields every durable change after a version, for as long as the loop
// goes on. Client.Version gives the version for "from now".
//
// It has a connection of its own, and resumes after restarts and elections with no
// gap or repeat. An outage longer than the time of WithRetry yields ErrUnavailable,
// and the subscription keeps trying if the loop continues. Any other error is its
// last: that of ctx, or ErrCursorExpired if it has fallen out of the log.
func (c *Client) Subscribe(ctx context.Context, after uint64) iter.Seq2[Change, error] {
	return c.subscribe(ctx, "", after)
}

// Subscribe is Client.Subscribe for the changes of this graph alone.
func (g *Graph) Subscribe(ctx context.Context, after uint64) iter.Seq2[Change, error] {
	return g.client.subscribe(ctx, g.name, after)
}

func (c *Client) subscribe(ctx context.Context, graph string, after uint64) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		own := c.Graph("").dedicatedConn()
		defer own.client.Close()
		query := ChangesQuery{After: after, Graph: graph, Wait: pollTime}
		for next := own.Start("Changes", query.params()); ; {
			var page Value
			err := ctx.Err()
			if err == nil {
				err = next.Wait(ctx, &page)
			}
			if errors.Is(err, ErrBusy) { // the server has no room for the connection
				err = because(ErrUnavailable, err)
			}
			if err == nil {
				query.After = uintOf(mp.Field(page, "next"))
			} else if !yield(Change{}, err) || !errors.Is(err, ErrUnavailable) {
				return
			} else {
				pause(ctx, longestPause)
			}
			next = own.Start("Changes", query.params()) // travels while this page is used
			for _, change := range mp.Elements(mp.Field(page, "transactions")) {
				if !yield(changeOf(change), nil) {
					return
				}
			}
		}
	}
}

// A ChangesQuery asks for one page of changes.
type ChangesQuery struct {
	After uint64
	Graph string        // "" for all
	Limit int           // 0 for as many as fit
	Wait  time.Duration // for the first change; at most a minute
	// Tentative also returns changes that are applied but may yet be lost, and stops
	// waiting once the durable version passes Committed. When a page's LeaderID
	// differs from the last, drop what you hold beyond the last page's Committed.
	Tentative bool
	Committed uint64
}

func (q ChangesQuery) params() args {
	return args{
		"after": q.After, "graph": orNil(q.Graph), "limit": q.Limit, "timeout_ms": q.Wait.Milliseconds(),
		"durable": !q.Tentative, "committed": q.Committed,
	}
}

// A ChangesPage answers a ChangesQuery.
type ChangesPage struct {
	Changes   []Change
	Next      uint64 // the After of the next query
	Committed uint64 // the durable version
	LeaderID  string
}

// Changes fetches one page. Most programs want Subscribe.
func (c *Client) Changes(ctx context.Context, query ChangesQuery) (ChangesPage, error) {
	page, err := ask[Value](ctx, c.Graph(""), "Changes", query.params())
	return ChangesPage{
		Changes: optionalListOf(mp.Field(page, "transactions"), changeOf), Next: uintOf(mp.Field(page, "next")),
		Committed: uintOf(mp.Field(page, "committed_version")), LeaderID: stringOf(mp.Field(page, "leader_id")),
	}, err
}

// An Event is one change of a node or edge, with its properties on both sides.
type Event struct {
	Seq       uint64 `json:"seq"`  // counts the graph's events from 0
	Kind      string `json:"kind"` // AddNode, UpdateNode, RemoveNode, AddEdge or RemoveEdge
	NodeID    string `json:"node_id"`
	TargetID  string `json:"target_id"`
	Label     string `json:"label"`
	Before    Value  `json:"before"`
	After     Value  `json:"after"`
	HadBefore bool   `json:"had_before"`
	HadAfter  bool   `json:"had_after"`
}

// Events returns up to limit of the graph's events from a position, or 1,000 for 0.
func (g *Graph) Events(ctx context.Context, from uint64, limit int) ([]Event, error) {
	return ask[[]Event](ctx, g, "CdcRead", args{"from_seq": from, "limit": limit})
}

// WatchEvents is Events that waits for the first one, and keeps only those with a
// label unless that is "". next is the position to go on from.
func (g *Graph) WatchEvents(ctx context.Context, from uint64, label string, wait time.Duration) (events []Event, next uint64, err error) {
	page, err := ask[struct {
		Events []Event `json:"events"`
		Next   uint64  `json:"next_seq"`
	}](ctx, g, "Watch", args{"from_seq": from, "label": label, "timeout_ms": wait.Milliseconds()})
	return page.Events, page.Next, err
}
