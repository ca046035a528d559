package client

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

const (
	// A request id is the Client's random prefix and a counter, 5 bits to a letter.
	prefixSize  = 18
	counterSize = 10
	// An older version than this may have left the log by the time it is needed.
	versionTTL      = 10 * time.Second
	statusBatchSize = 256
	statusTimeout   = 30 * time.Second
)

var processStart = time.Now()

// requestIDs supplies what CommitStatus needs to find a transaction later: a unique
// id, and a recent durable version that precedes its commit.
type requestIDs struct {
	prefix  string
	counter atomic.Uint64
	version atomic.Uint64
	expiry  atomic.Int64 // when version becomes too old, since processStart
}

var blankID = strings.Repeat("0", prefixSize+counterSize)

func (r *requestIDs) appendID(b []byte, n uint64) []byte {
	b = append(b, r.prefix...)
	for digit := counterSize - 1; digit >= 0; digit-- {
		b = append(b, "0123456789abcdefghijklmnopqrstuv"[n>>(5*digit)&31])
	}
	return b
}

// renew gives a write a new id. All are one size, so it fits where the old one was.
func (r *requestIDs) renew(write *request) {
	n := r.counter.Add(1)
	write.currentID.Store(n)
	r.appendID(write.requestID[:0], n)
}

func (r *requestIDs) noteVersion(version uint64) {
	r.version.Store(version)
	r.expiry.Store(int64(time.Since(processStart) + versionTTL))
}

// observe takes note of a Transact's result, and reports whether it committed.
func (r *requestIDs) observe(result Value) bool {
	done := committed(result)
	repeated, _ := mp.AsBool(mp.Field(result, "repeated")) // then its version may be old
	if done && !repeated {
		r.noteVersion(uintOf(mp.Field(result, "version")))
	}
	return done
}

func committed(result Value) bool {
	status, _ := mp.AsStr(mp.Field(result, "status"))
	return string(status) == "committed"
}

// recentVersion returns a durable version, and seldom has to ask for it.
func (c *Client) recentVersion(ctx context.Context) (uint64, error) {
	if int64(time.Since(processStart)) < c.requestIDs.expiry.Load() {
		return c.requestIDs.version.Load(), nil
	}
	position, err := c.Version(ctx)
	return position.Version, err
}

// resolveInDoubt calls CommitStatus for each transaction in b that was sent and not
// answered. That bans its id, so one that is not found can never commit, and is
// queued again under a new id. After an error, try on another connection.
func (c *Client) resolveInDoubt(cn *conn, b *backlog) error {
	inDoubt := slices.DeleteFunc(slices.Clone(b.requests), func(r *request) bool {
		return r.requestID == nil || r.state.Load() != sent
	})
	answered := map[*request]bool{}
	defer func() { b.requests = slices.DeleteFunc(b.requests, func(r *request) bool { return answered[r] }) }()
	for writes := range slices.Chunk(inDoubt, statusBatchSize) {
		queries, err := c.queryStatus(cn, writes)
		if err != nil {
			return because(ErrUnavailable, err)
		}
		for i, r := range writes {
			q := queries[i]
			switch status := stringOf(mp.Field(q.result, "status")); {
			case errors.Is(q.err, ErrUnavailable), errors.Is(q.err, ErrOutcomeUnknown), errors.Is(q.err, ErrBusy):
				return because(ErrUnavailable, q.err)
			case status == "id_not_found":
				if r.state.CompareAndSwap(sent, queued) {
					c.requestIDs.renew(r)
				}
				continue
			case status == "committed":
				b.noteApplied(r)
				r.finish(q.result, nil)
			default:
				b.noteApplied(r)
				r.fail(unresolvedError(r.requestID, q.err))
			}
			answered[r] = true
		}
	}
	return nil
}

func (c *Client) queryStatus(cn *conn, writes []*request) ([]*request, error) {
	queries := make([]*request, len(writes))
	for i, r := range writes {
		params := mp.AppendStr(mp.AppendStr(mp.AppendMap(nil, 2), "request_id"), r.requestID)
		params = mp.AppendUint(mp.AppendStr(params, "min_version"), r.minVersion)
		queries[i] = &request{graph: r.graph, method: "CommitStatus", params: params}
	}
	ctx, cancel := context.WithTimeout(c.ctx, statusTimeout)
	defer cancel()
	return queries, cn.exchange(ctx, queries...)
}

func unresolvedError[T mp.Text](id T, cause error) error {
	if cause == nil {
		cause = errors.New("the log no longer reaches back to it")
	}
	return errorf(wire.OutcomeUnknown, "outcome unknown: the reply to request %s was lost, and asking about it failed: %v", id, cause)
}
