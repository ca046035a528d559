package bolt

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/sys/memory"
)

const (
	maxOpenResults = 1000
	freeResult     = 64 << 10 // the largest reply that the session's own bound covers
	resultBytes    = 512      // of an open result, beside its rows and summary
	// all is the count that asks for every row, and the id that means the latest result.
	all = -1
)

// A result is a statement's answer, until its client has pulled or discarded the
// last row. Its slices point into the backend's reply, until it is copied.
type result struct {
	settings
	id        int64
	kind      string
	version   uint64
	streaming time.Duration

	rowsLeft                            int64
	rows                                []byte
	stats, plan, profile, notifications []byte
	grant                               memory.Grant
	copied                              bool
}

// read takes a reply of the method Cypher apart.
func (r *result) read(reply []byte) (columns []byte) {
	columns = []byte{0x90} // an empty list
	for key, value := range mp.Pairs(reply) {
		if mp.Absent(value) {
			continue
		}
		switch string(textOf(key)) {
		case "columns":
			columns = value
		case "rows":
			count, rows, _ := mp.AsArray(value)
			r.rowsLeft = int64(count)
			r.rows = rows
		case "type":
			r.kind = string(textOf(value))
		case "version":
			r.version, _ = mp.AsUint(value)
		case "stats":
			r.stats = value
		case "plan":
			r.plan = value
		case "profile":
			r.profile = value
		case "notifications":
			r.notifications = value
		}
	}
	return columns
}

// reserveReply accounts for a large reply, which its client may leave unread for long.
// The grant is also how the watcher knows whom to cut off when memory is wanted,
// and the wait is long enough for it to do so.
func (c *connection) reserveReply(r *result, size int) (err error) {
	if size <= freeResult {
		return nil
	}
	retained := 0 // by this connection, so the wait must not count on it
	for _, open := range c.results {
		retained += open.grant.LargeBytes()
	}
	c.server.Memory.Retain(retained)
	defer c.server.Memory.Retain(-retained)
	ctx, cancel := context.WithTimeout(context.Background(), 2*contendedStall)
	defer cancel()
	r.grant, err = c.server.Memory.Replies.Wait(ctx, size+resultBytes)
	if committed := c.transaction == nil && r.kind != "r"; err != nil && !committed {
		return failf(codeNoMemory, "the server has no memory for this result (--max-memory); try again, or ask for less")
	}
	return nil
}

// keepLatestResult copies what is left of an open result, before another
// statement takes the place of its reply.
func (c *connection) keepLatestResult() (err error) {
	if len(c.results) == 0 {
		return nil
	} else if len(c.results) >= maxOpenResults {
		return failf(codeLimit, "a transaction may have %d results open at once; read or discard some", maxOpenResults)
	}
	r := c.results[len(c.results)-1]
	if r.copied {
		return nil
	}
	parts := []*[]byte{&r.rows, &r.stats, &r.plan, &r.profile, &r.notifications}
	size := resultBytes
	for _, part := range parts {
		size += len(*part)
	}
	if r.grant.Bytes() == 0 {
		r.grant, err = c.server.Memory.Replies.Take(size)
	}
	if err != nil {
		return failf(codeNoMemory, "the server has no memory to keep this transaction's unread results (--max-memory); read each before the next statement")
	}
	for _, part := range parts {
		*part = bytes.Clone(*part)
	}
	r.copied = true
	return nil
}

func (c *connection) closeResults() {
	for _, r := range c.results {
		r.grant.Release()
	}
	c.results = slices.Delete(c.results, 0, len(c.results))
	c.backend.release()
}

func (c *connection) pull(f fields) error { return c.stream(f[0], c.sendRecord) }

func (c *connection) discard(f fields) error {
	return c.stream(f[0], func(rows []byte) []byte { return rows[mp.Size(rows):] })
}

func (c *connection) sendRecord(rows []byte) (rest []byte) {
	c.out.begin(tagRecord, 1)
	rest = c.out.Value(rows)
	c.out.end()
	return rest
}

// stream gives some rows of a result to take, which returns those after the first.
func (c *connection) stream(encoded []byte, take func(rows []byte) []byte) error {
	x := extra{encoded: encoded}
	count := x.integer("n", 0)
	if count <= 0 && count != all {
		x.reject("'n' must be above 0, or -1 for all rows")
	}
	index := c.findResult(x.integer("qid", all))
	if index < 0 {
		x.reject("no such result is open")
	}
	if x.err != nil {
		return x.err
	}
	r := c.results[index]
	if count == all || count > r.rowsLeft {
		count = r.rowsLeft
	}
	started := time.Now()
	for ; count > 0 && c.out.err == nil; count-- {
		r.rows = take(r.rows)
		r.rowsLeft--
	}
	r.streaming += time.Since(started)
	if r.rowsLeft > 0 {
		c.out.beginSuccess(1)
		c.out.String("has_more")
		c.out.Bool(true)
		c.out.end()
		return nil
	}
	c.sendSummary(r)
	if !r.copied {
		c.backend.release()
	}
	r.grant.Release()
	c.results = slices.Delete(c.results, index, index+1)
	return nil
}

// findResult returns an index into the open results, or -1.
func (c *connection) findResult(id int64) int {
	if id == all && c.transaction != nil {
		id = c.transaction.statements - 1
	} else if id == all {
		id = 0
	}
	return slices.IndexFunc(c.results, func(r *result) bool { return r.id == id })
}

func (c *connection) sendSummary(r *result) {
	o := &c.out
	committed := c.transaction == nil
	counters, _, _ := mp.AsMap(r.stats)
	notifications := r.filter.apply(r.notifications)
	o.beginSuccess(3 + countTrue(committed, counters > 0, r.plan != nil, r.profile != nil, len(notifications) > 0))
	o.putString("type", r.kind)
	o.putInt("t_last", r.streaming.Milliseconds())
	o.putString("db", r.name)
	if committed {
		o.putString("bookmark", bookmark(r.version))
	}
	if counters > 0 {
		o.putStats(r.stats, counters)
	}
	if r.plan != nil {
		o.String("plan")
		o.Value(r.plan)
	}
	if r.profile != nil {
		o.String("profile")
		o.Value(r.profile)
	}
	if len(notifications) > 0 {
		o.String("notifications")
		o.List(len(notifications))
		for _, notification := range notifications {
			o.Value(notification)
		}
	}
	o.end()
}

// putStats spells the counters as Bolt does. None of them is zero.
func (o *outbound) putStats(stats []byte, counters int) {
	o.String("stats")
	o.Map(counters + 1)
	flag := "contains-updates"
	for key, count := range mp.Pairs(stats) {
		name := strings.ReplaceAll(string(textOf(key)), "_", "-")
		if name == "system-updates" {
			flag = "contains-system-updates"
		}
		o.String(name)
		o.Value(count)
	}
	o.String(flag)
	o.Bool(true)
}

func countTrue(conditions ...bool) (count int) {
	for _, holds := range conditions {
		if holds {
			count++
		}
	}
	return count
}
