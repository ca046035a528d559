package client

import (
	"context"
	"errors"
	"time"
)

const (
	lookInterval = 500 * time.Millisecond
	// surveyInterval is how often a busy, healthy link asks whether its node still leads.
	surveyInterval = 10 * time.Second
	// After this much silence a node has to show that it is alive.
	suspectAfter = 5 * time.Second
)

// followLeader ends the pipeline when another address is the better one. A leader
// that is paused or cut off closes no connection, so silence is the only sign.
func (p *pipeline) followLeader(ctx context.Context) {
	ticker := time.NewTicker(lookInterval)
	defer ticker.Stop()
	known, leaving := p.link.status, false
	var seen uint64
	var wasWaiting bool
	var silence, unsurveyed time.Duration
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		p.mu.Lock()
		replies, waiting := p.replies, len(p.inFlight) > 0
		p.mu.Unlock()
		if replies != seen {
			unsurveyed += lookInterval
		}
		silence += lookInterval
		if replies != seen || !wasWaiting {
			silence = 0
		}
		seen, wasWaiting = replies, waiting

		stalled := silence > p.client.quiet
		switch {
		case leaving && silence > 0, silence > p.client.quiet+suspectAfter && !p.alive(ctx):
			p.link.close()
		case leaving:
		case stalled, unsurveyed >= surveyInterval, unsurveyed > 2*lookInterval && known.Leader == "":
			unsurveyed = 0
			leaving = p.outranked(ctx, &known)
			if leaving && (p.drain() || stalled) {
				p.link.close()
			}
		}
	}
}

// outranked asks every node. known is the last that this link's node said of itself.
func (p *pipeline) outranked(ctx context.Context, known *ClusterStatus) bool {
	best, err := p.client.connect(ctx)
	if err != nil {
		return false
	}
	best.close()
	if best.addr == p.link.addr {
		*known = best.status
	}
	return best.status.outranks(*known)
}

func (p *pipeline) alive(ctx context.Context) bool {
	l, err := p.client.dial(ctx, p.link.addr)
	if err == nil {
		l.close()
	}
	return !errors.Is(err, ErrUnavailable)
}
