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
	versionLife = 10 * time.Second
	settleBatch = 256
	settleTime  = 30 * time.Second
)

var processStart = time.Now()

// receipts is what a Client needs to ask about a transaction later: an id for
// it, and a recent version that it must come after.
type receipts struct {
	prefix  string
	counter atomic.Uint64
	version atomic.Uint64
	freshTo atomic.Int64 // since processStart
}

var blankID = strings.Repeat("0", prefixSize+counterSize)

func (r *receipts) appendID(b []byte, n uint64) []byte {
	b = append(b, r.prefix...)
	for digit := counterSize - 1; digit >= 0; digit-- {
		b = append(b, "0123456789abcdefghijklmnopqrstuv"[n>>(5*digit)&31])
	}
	return b
}

// renew gives a write a new id. All are one size, so it fits where the old one was.
func (r *receipts) renew(write *request) {
	n := r.counter.Add(1)
	write.currentID.Store(n)
	r.appendID(write.requestID[:0], n)
}

func (r *receipts) saw(version uint64) {
	r.version.Store(version)
	r.freshTo.Store(int64(time.Since(processStart) + versionLife))
}

// observe takes note of a Transact's result, and reports whether it committed.
func (r *receipts) observe(result Value) bool {
	done := committed(result)
	if done {
		r.saw(uintOf(mp.Field(result, "version")))
	}
	return done
}

func committed(result Value) bool {
	status, _ := mp.AsStr(mp.Field(result, "status"))
	return string(status) == "committed"
}

// recentVersion returns a durable version, and seldom has to ask for it.
func (c *Client) recentVersion(ctx context.Context) (uint64, error) {
	if int64(time.Since(processStart)) < c.receipts.freshTo.Load() {
		return c.receipts.version.Load(), nil
	}
	position, err := c.Version(ctx)
	return position.Version, err
}

// settle asks what became of each write in b that is in doubt. The question bans
// the id, so a write that is not found never will be, and may go again under a new
// one. An error means that l could not say, and another may be asked.
func (c *Client) settle(l *link, b *backlog) error {
	doubtful := slices.DeleteFunc(slices.Clone(b.requests), func(r *request) bool {
		return r.requestID == nil || r.state.Load() != sent
	})
	answered := map[*request]bool{}
	defer func() { b.requests = slices.DeleteFunc(b.requests, func(r *request) bool { return answered[r] }) }()
	for writes := range slices.Chunk(doubtful, settleBatch) {
		questions, err := c.askAbout(l, writes)
		if err != nil {
			return because(ErrUnavailable, err)
		}
		for i, r := range writes {
			q := questions[i]
			switch status := stringOf(mp.Field(q.result, "status")); {
			case errors.Is(q.err, ErrUnavailable), errors.Is(q.err, ErrOutcomeUnknown), errors.Is(q.err, ErrBusy):
				return because(ErrUnavailable, q.err)
			case status == "id_not_found":
				if r.state.CompareAndSwap(sent, queued) {
					c.receipts.renew(r)
				}
				continue
			case status == "committed":
				b.noteEffect(r)
				r.finish(q.result, nil)
			default:
				b.noteEffect(r)
				r.fail(unsettled(r.requestID, q.err))
			}
			answered[r] = true
		}
	}
	return nil
}

func (c *Client) askAbout(l *link, writes []*request) ([]*request, error) {
	questions := make([]*request, len(writes))
	for i, r := range writes {
		params := mp.AppendStr(mp.AppendStr(mp.AppendMap(nil, 2), "request_id"), r.requestID)
		params = mp.AppendUint(mp.AppendStr(params, "min_version"), r.minVersion)
		questions[i] = &request{graph: r.graph, method: "CommitStatus", params: params}
	}
	ctx, cancel := context.WithTimeout(c.ctx, settleTime)
	defer cancel()
	return questions, l.exchange(ctx, questions...)
}

func unsettled[T mp.Text](id T, cause error) error {
	if cause == nil {
		cause = errors.New("the log no longer reaches back to it")
	}
	return errorf(wire.OutcomeUnknown, "outcome unknown: the reply to request %s was lost, and asking about it failed: %v", id, cause)
}
