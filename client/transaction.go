package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// A Transaction is ops on one graph that apply together or not at all.
type Transaction struct {
	Ops           []Op
	Preconditions []Precondition
	// RequestID is usually left for the Client to choose. Set it to make a
	// transaction commit once however many times, or from however many processes, it is sent.
	// Using it again on another graph is ErrInvalid.
	RequestID string
	// LeaderID, from Client.Version, makes it fail after a restart or election.
	LeaderID string
}

// A Precondition holds if no node that it covers has been written since a version.
// Writing an edge counts as writing both ends.
type Precondition struct{ fields args }

// Unchanged covers one node, which need not exist.
func Unchanged(id string, since uint64) Precondition {
	return Precondition{args{"type": "point_read", "id": id, "version": since}}
}

// RangeUnchanged covers the ids from begin up to but not including end.
func RangeUnchanged(begin, end string, since uint64) Precondition {
	return Precondition{args{"type": "range_read", "begin": begin, "end": end, "version": since}}
}

// A Commit describes a transaction that committed.
type Commit struct {
	Version   uint64  `json:"version"`
	RequestID string  `json:"request_id"`
	Counts    *Counts `json:"counts"` // nil unless this is the answer to the request that committed
	// Repeated says that an earlier call had committed this RequestID, so this call
	// applied nothing. The Client's own resend after a lost reply is not a repeat.
	Repeated bool `json:"repeated"`
}

// Counts says what a transaction did.
type Counts struct {
	AddedNodes   int `json:"added_nodes"`
	UpdatedNodes int `json:"updated_nodes"`
	CreatedEnds  int `json:"created_ends"`
	AddedEdges   int `json:"added_edges"`
	UpdatedEdges int `json:"updated_edges"`
}

// A ConflictError says why a transaction did not commit. It matches ErrConflict.
type ConflictError struct {
	Conflicts []Conflict `json:"conflicts"`
}

// A Conflict is a precondition or an op that failed.
type Conflict struct {
	Reason string `json:"reason"`
	// Type is point_read, range_read, leader_id or request_id; or "" for an op.
	Type string `json:"type"`
	// Op and Index give an op's name and its place in the transaction.
	Op    string `json:"op"`
	Index int    `json:"index"`
	// ID is the node of a point_read or of an op on one node.
	ID string `json:"id"`
}

func (e *ConflictError) Error() string {
	if len(e.Conflicts) == 0 {
		return "the transaction did not commit"
	}
	first := e.Conflicts[0]
	text := "the transaction did not commit: " + first.Type
	if first.Type == "" {
		text += fmt.Sprintf("op %d, %s", first.Index, first.Op)
	}
	if first.ID != "" {
		text += fmt.Sprintf(" %q", first.ID)
	}
	text += ": " + first.Reason
	if len(e.Conflicts) > 1 {
		text += fmt.Sprintf(" (and %d more)", len(e.Conflicts)-1)
	}
	return text
}

// Unwrap returns ErrConflict.
func (e *ConflictError) Unwrap() error { return ErrConflict }

func conflictsOf(result Value) *ConflictError {
	return &ConflictError{optionalListOf(mp.Field(result, "conflicts"), conflictOf)}
}

func conflictOf(v []byte) Conflict {
	c := Conflict{
		Reason: stringOf(mp.Field(v, "reason")), Op: stringOf(mp.Field(v, "op")),
		Index: intOf(mp.Field(v, "index")), ID: stringOf(mp.Field(v, "id")),
	}
	if c.Op == "" { // an op's "type" is its selector
		c.Type = stringOf(mp.Field(v, "type"))
	}
	return c
}

// Transact commits t, or returns a *ConflictError that says why not.
//
// If the reply is lost, or the leader falls, it finds out what became of t and sends
// it again if need be. ErrOutcomeUnknown remains only when ctx ends, or no server can
// say within the time of WithRetry; the Commit then holds the RequestID to ask about.
func (g *Graph) Transact(ctx context.Context, t Transaction) (Commit, error) {
	commit, minVersion, err := g.transactOnce(ctx, &t)
	if t.RequestID == "" || g.client.retry == 0 || !errors.Is(err, ErrOutcomeUnknown) {
		return commit, err
	}
	// Asking would ban the caller's id for good, so sending it again comes first.
	for start := time.Now(); errors.Is(err, ErrOutcomeUnknown) || errors.Is(err, ErrUnavailable); {
		if time.Since(start) > g.client.retry || !pause(ctx, time.Since(start)) {
			return commit, because(ErrOutcomeUnknown, err)
		}
		commit, _, err = g.transactOnce(ctx, &t)
	}
	// The server also marks the copy as a repeat when this call's first request
	// committed, which can only have been after minVersion.
	if err == nil {
		commit.Repeated = commit.Version <= minVersion
		return commit, nil
	}
	// The first copy was refused too. CommitStatus might find the id on another graph.
	if errors.Is(err, ErrInvalid) {
		return commit, err
	}
	// That the last copy failed says nothing of the first, which may still be on its way.
	version, committed, failure := g.client.CommitStatus(ctx, t.RequestID, minVersion)
	switch {
	case failure != nil:
		return commit, because(ErrOutcomeUnknown, failure)
	case committed:
		return Commit{Version: version, RequestID: t.RequestID, Repeated: version <= minVersion}, nil
	}
	return commit, err
}

func (g *Graph) transactOnce(ctx context.Context, t *Transaction) (commit Commit, minVersion uint64, err error) {
	commit.RequestID = t.RequestID
	r := g.newRequest("", nil)
	if err := cmp.Or(ctx.Err(), g.prepareTransaction(ctx, r, t, true)); err != nil {
		return commit, 0, err
	}
	g.client.submit(r)
	result, err := r.wait(ctx)
	if id := r.currentID.Load(); id != 0 {
		commit.RequestID = string(g.client.requestIDs.appendID(nil, id))
	}
	switch {
	case err != nil:
	case committed(result):
		err = result.Decode(&commit)
	default:
		err = conflictsOf(result)
	}
	return commit, r.minVersion, err
}

func (g *Graph) prepareTransaction(ctx context.Context, r *request, t *Transaction, counts bool) (err error) {
	m := openMap(r.params[:0])
	m.operations(t.Ops)
	if m.err != nil {
		return errorf(wire.Invalid, "%v", m.err)
	}
	if len(t.Preconditions) > 0 {
		m.b = mp.AppendArray(m.key("preconditions"), len(t.Preconditions))
		for _, p := range t.Preconditions {
			m.b, _ = appendValue(m.b, p.fields) // strings and a number cannot fail
		}
	}
	if t.LeaderID != "" {
		m.text("leader_id", t.LeaderID)
	}
	if counts {
		m.value("counts", true)
		m.value("codes", true)
	}
	r.method = "Transact"
	r.selectsEdges = m.selectsEdges
	if t.RequestID != "" {
		m.text("request_id", t.RequestID)
		r.params = m.b
	} else {
		m.text("request_id", blankID)
		r.params = m.b
		r.requestID = m.b[len(m.b)-len(blankID):]
		g.client.requestIDs.renew(r)
	}
	r.minVersion, err = g.client.recentVersion(ctx)
	return err
}

// A Position is a point in the server's one sequence of writes.
type Position struct {
	Version  uint64 `json:"version"`
	LeaderID string `json:"leader_id"` // changes at each start and election
}

// Version returns the highest durable version.
func (c *Client) Version(ctx context.Context) (Position, error) { return c.position(ctx, "Version") }

// Flush is Version once all earlier writes are durable, those of async namespaces too.
// If its LeaderID differs from one taken before such writes, they may have been lost instead.
func (c *Client) Flush(ctx context.Context) (Position, error) { return c.position(ctx, "Flush") }

func (c *Client) position(ctx context.Context, method string) (Position, error) {
	position, err := ask[Position](ctx, c.Graph(""), method, nil)
	if err == nil {
		c.requestIDs.noteVersion(position.Version)
	}
	return position, err
}

// CommitStatus says whether a request id committed, and bans it if not, so that the
// answer stays true. minVersion is any version seen before the request was sent, or
// 0. If the log no longer reaches it, the error is ErrOutcomeUnknown.
func (c *Client) CommitStatus(ctx context.Context, requestID string, minVersion uint64) (version uint64, ok bool, err error) {
	result, err := ask[Value](ctx, c.Graph(""), "CommitStatus", args{"request_id": requestID, "min_version": minVersion})
	if err == nil && stringOf(mp.Field(result, "status")) == "log_truncated" {
		err = unresolvedError(requestID, nil)
	}
	return uintOf(mp.Field(result, "version")), committed(result), err
}
