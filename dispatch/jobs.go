package dispatch

import (
	"context"
	"slices"
	"time"
)

// A job is a request that is answered in the background: a query, a long poll, or
// either one forwarded. It may last for a minute, so it counts towards no bound
// that would slow other sessions.

const (
	// jobBytes is about what a job takes without a grant: a stack, names and a small result.
	jobBytes = 16 << 10
	// pollCheckPeriod is how often a long poll looks whether it is in others' way.
	pollCheckPeriod = time.Second
)

// countJob ends the batch, so that a session has only a few jobs. While the server
// has more than its share of memory allows, the session waits for this one.
func (b *replyBatch) countJob() {
	d := b.session.dispatcher
	b.jobs++
	b.pace(batchBytes)
	if jobs := d.jobs.Add(1); int(jobs)*jobBytes > d.limit.Share(16, 1<<30) {
		b.pace(sessionBytes)
	}
}

// whenInTheWay calls end once others want memory that the session holds, unless
// stop comes first. Replies leave in order, so all behind a long poll stays until it ends.
func (s *Session) whenInTheWay(end func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var check func()
	check = func() {
		switch {
		case ctx.Err() != nil:
		case s.dispatcher.limit.Contended() && s.holdsMemory():
			end()
		default:
			time.AfterFunc(pollCheckPeriod, check)
		}
	}
	first := time.AfterFunc(pollCheckPeriod, check)
	return func() {
		cancel()
		first.Stop()
	}
}

// holdsMemory reports whether the session has more than any connection may.
func (s *Session) holdsMemory() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	buffered := 0
	for _, b := range s.sealed {
		buffered += b.sharedBytes()
	}
	granted := slices.ContainsFunc(s.sealed, func(b *replyBatch) bool { return len(b.work)+len(b.grants) > 0 })
	return granted || buffered > leastBatchBytes || s.largeRequest.Load()
}
