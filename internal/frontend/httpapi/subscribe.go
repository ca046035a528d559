package httpapi

import (
	"cmp"
	"context"
	"strconv"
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
	defer context.AfterFunc(x.stopping, func() { x.cutOffIn(stopGrace) })()
	// The first page is fetched before the headers go, so that a bad cursor gets a status.
	if err := s.relay(0); err != nil {
		return err
	}
	for err == nil {
		if x.failure != nil || x.request.Context().Err() != nil {
			return nil
		}
		err = s.next()
	}
	s.flush(append(appendError([]byte("event: error\ndata: "), err), "\n\n"...))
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
	return s, x.call(newRequest("Version", nil), func(now []byte) { s.after, _ = mp.AsUint(mp.Field(now, "version")) })
}

// heartbeat is the longest that a stream stays silent.
func (s *stream) heartbeat() time.Duration { return min(maxHeartbeatInterval, s.StallTimeout/2) }

func (s *stream) next() error {
	if s.stopping.Err() != nil {
		return errStopping
	}
	return s.relay(max(s.heartbeat()-time.Since(s.lastSent), 0) + time.Millisecond)
}

// relay fetches a page and sends it. A failure to send is left in the sender.
func (s *stream) relay(wait time.Duration) (err error) {
	params := mp.AppendMap(make([]byte, 0, 96), 5)
	params = mp.AppendUint(mp.AppendStr(params, "after"), s.after)
	params = mp.AppendStr(mp.AppendStr(params, "graph"), s.graph)
	params = mp.AppendBool(mp.AppendStr(params, "durable"), s.durable)
	params = mp.AppendUint(mp.AppendStr(params, "committed"), s.committed)
	params = mp.AppendInt(mp.AppendStr(params, "timeout_ms"), wait.Milliseconds())
	failure := s.call(newRequest("Changes", params), func(result []byte) {
		p := parsePage(result)
		if s.lastSent.IsZero() {
			s.open(p)
		}
		if !s.durable && p.leader != s.leader {
			err = wire.Errorf(wire.Unavailable, "the leader has changed, so what came after version %d may be lost: drop it, and subscribe again after that version", s.committed)
			return
		}
		s.deliver(p)
	})
	return cmp.Or(failure, err)
}

func parsePage(result []byte) (p page) {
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
	return p
}

// open tells the client where it stands, before any transaction.
func (s *stream) open(first page) {
	s.w.Header().Set("Content-Type", "text/event-stream")
	s.w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	events := s.appendHeartbeat(nil)
	s.leader = first.leader
	if !s.durable {
		events = s.appendCheckpoint(events, min(first.committed, s.after))
	}
	s.flush(events)
}

func (s *stream) deliver(p page) {
	if len(p.transactions) > smallResult {
		defer s.cutOffIfStalled()()
	}
	var events []byte
	for _, transaction := range mp.Elements(p.transactions) {
		events = strconv.AppendUint(append(events, "event: transaction\nid: "...), versionOf(transaction), 10)
		events = jsonpack.StreamJSON(append(events, "\ndata: "...), transaction, s.sendPiece)
		events = append(events, "\n\n"...)
	}
	s.after = p.next
	// A checkpoint never names a version beyond the last one sent, so a client can resume after it.
	if committed := min(p.committed, s.after); !s.durable && committed > s.committed {
		events = s.appendCheckpoint(events, committed)
	}
	if len(events) == 0 && time.Since(s.lastSent) >= s.heartbeat() {
		events = s.appendHeartbeat(events)
	}
	s.flush(events)
}

func (s *stream) flush(events []byte) {
	if len(events) > 0 && s.send(events) == nil {
		s.lastSent = time.Now()
		s.failure = s.control.Flush()
	}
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
