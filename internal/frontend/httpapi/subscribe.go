package httpapi

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

const (
	maxHeartbeatInterval = 15 * time.Second
	// stopGrace is how long a stream has to read its last event at a shutdown.
	stopGrace = time.Second
)

var errStopping = wire.Errorf(wire.Unavailable, "the server is shutting down")

// A stream pulls a page of changes only when its client has taken the last, so
// a slow client holds one page and costs writers nothing.
type stream struct {
	*exchange
	graph   string
	durable bool

	after     uint64 // everything up to this version has been sent
	committed uint64 // the version in the last checkpoint event
	leader    string
	lastSent  time.Time
}

// A page is a result of Changes.
type page struct {
	transactions    []byte
	next, committed uint64
	leader          string
}

func (x *exchange) subscribe() error {
	s, err := x.newStream()
	if err != nil {
		return err
	}
	// The first page is fetched before the headers go, so that a bad cursor gets a status.
	p, err := s.fetch(0)
	if err != nil {
		return err
	}
	defer context.AfterFunc(x.stopping, func() { x.cutOffIn(stopGrace) })()
	x.w.Header().Set("Content-Type", "text/event-stream")
	x.w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	if s.open(p) != nil {
		return nil
	}
	for err == nil {
		if s.deliver(p) != nil || x.request.Context().Err() != nil {
			return nil
		}
		p, err = s.next()
	}
	_ = s.flush(append(appendError([]byte("event: error\ndata: "), err), "\n\n"...)) // the stream ends either way
	return nil
}

func (x *exchange) newStream() (*stream, error) {
	q := x.query("after", "durable", graphKey)
	cursor := "after"
	if id := x.request.Header.Get("Last-Event-ID"); id != "" {
		cursor = "Last-Event-ID"
		q.Set(cursor, id)
	}
	s := &stream{exchange: x, graph: q.Get("graph"), durable: q.flag("durable", true)}
	var given bool
	s.after, given = q.version(cursor)
	if given || q.err != nil {
		return s, q.err
	}
	now, err := x.call(newRequest("Version", nil))
	s.after, _ = mp.AsUint(mp.Field(now, "version"))
	return s, err
}

// heartbeat is the longest that a stream stays silent.
func (s *stream) heartbeat() time.Duration { return min(maxHeartbeatInterval, s.Patience/2) }

func (s *stream) next() (page, error) {
	if s.stopping.Err() != nil {
		return page{}, errStopping
	}
	p, err := s.fetch(max(s.heartbeat()-time.Since(s.lastSent), 0) + time.Millisecond)
	if err == nil && !s.durable && p.leader != s.leader {
		err = wire.Errorf(wire.Unavailable, "the leader has changed, so what came after version %d may be lost: drop it, and subscribe again after that version", s.committed)
	}
	return p, err
}

func (s *stream) fetch(wait time.Duration) (p page, err error) {
	params := mp.AppendMap(make([]byte, 0, 96), 5)
	params = mp.AppendUint(mp.AppendStr(params, "after"), s.after)
	params = mp.AppendStr(mp.AppendStr(params, "graph"), s.graph)
	params = mp.AppendBool(mp.AppendStr(params, "durable"), s.durable)
	params = mp.AppendUint(mp.AppendStr(params, "committed"), s.committed)
	params = mp.AppendInt(mp.AppendStr(params, "timeout_ms"), wait.Milliseconds())
	result, err := s.call(newRequest("Changes", params))
	for key, value := range mp.Pairs(result) {
		switch name, _ := mp.AsStr(key); string(name) {
		case "transactions":
			p.transactions = value
		case "next":
			p.next, _ = mp.AsUint(value)
		case "committed_version":
			p.committed, _ = mp.AsUint(value)
		case "leader_id":
			leader, _ := mp.AsStr(value)
			p.leader = string(leader)
		}
	}
	return p, err
}

// open tells the client where it stands, before any transaction.
func (s *stream) open(first page) error {
	events := s.appendHeartbeat(nil)
	s.leader = first.leader
	if !s.durable {
		events = s.appendCheckpoint(events, min(first.committed, s.after))
	}
	return s.flush(events)
}

var eventBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (s *stream) deliver(p page) error {
	const maxPooledBytes = 4 << 20
	buffer := eventBuffers.Get().(*[]byte)
	events := appendTransactions((*buffer)[:0], p.transactions)
	s.after = p.next
	// A checkpoint never names a version beyond the last one sent, so a client can resume after it.
	if committed := min(p.committed, s.after); !s.durable && committed > s.committed {
		events = s.appendCheckpoint(events, committed)
	}
	if len(events) == 0 && time.Since(s.lastSent) >= s.heartbeat() {
		events = s.appendHeartbeat(events)
	}
	if len(events) > smallSend {
		err := s.flush(events)
		*buffer = events
		if cap(events) <= maxPooledBytes {
			eventBuffers.Put(buffer)
		}
		return err
	}
	// The backlog does not count a small send, so it must not pin a large buffer.
	small := append([]byte(nil), events...)
	*buffer = events
	eventBuffers.Put(buffer)
	return s.flush(small)
}

func (s *stream) flush(events []byte) error {
	if len(events) == 0 {
		return nil
	}
	if err := s.send(events); err != nil {
		return err
	}
	s.lastSent = time.Now()
	return s.control.Flush()
}

func appendTransactions(events, list []byte) []byte {
	for _, transaction := range mp.Elements(list) {
		events = strconv.AppendUint(append(events, "event: transaction\nid: "...), versionOf(transaction), 10)
		events = jsonpack.AppendJSON(append(events, "\ndata: "...), transaction)
		events = append(events, "\n\n"...)
	}
	return events
}

// versionOf stops at the first match, which mp.Field would not.
func versionOf(transaction []byte) (version uint64) {
	for key, value := range mp.Pairs(transaction) {
		if name, _ := mp.AsStr(key); string(name) == "version" {
			version, _ = mp.AsUint(value)
			break
		}
	}
	return version
}

// appendHeartbeat appends a block that is no event but moves Last-Event-ID, so
// that the cursor of a quiet graph does not expire on a busy server.
func (s *stream) appendHeartbeat(events []byte) []byte {
	return append(strconv.AppendUint(append(events, ": heartbeat\nid: "...), s.after, 10), "\n\n"...)
}

func (s *stream) appendCheckpoint(events []byte, committed uint64) []byte {
	s.committed = committed
	events = strconv.AppendUint(append(events, "event: checkpoint\ndata: {\"committed_version\":"...), committed, 10)
	return append(appendText(append(events, `,"leader_id":`...), s.leader), "}\n\n"...)
}
