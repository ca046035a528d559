package client

import (
	"context"
	"errors"
	"time"
)

const (
	checkInterval = 500 * time.Millisecond
	// leaderPollInterval is how often a busy, healthy connection asks whether its node still leads.
	leaderPollInterval = 10 * time.Second
	// After this much silence a node has to show that it is alive.
	suspectAfter = 5 * time.Second
)

// followLeader ends the pipeline when another address is the better one. A leader
// that is paused or cut off closes no connection, so silence is the only sign.
func (p *pipeline) followLeader(ctx context.Context) {
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	known := p.conn.status
	leaving := false // another node outranks this one, and the last replies are being read
	var seen uint64
	var wasWaiting bool
	var silence, sincePoll time.Duration
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		p.mu.Lock()
		replies := p.replies
		waiting := len(p.inFlight) > 0
		p.mu.Unlock()
		if replies != seen {
			sincePoll += checkInterval
		}
		silence += checkInterval
		if replies != seen || !wasWaiting {
			silence = 0
		}
		seen = replies
		wasWaiting = waiting

		stalled := silence > p.client.replyTimeout
		switch {
		case leaving && silence > 0, silence > p.client.replyTimeout+suspectAfter && !p.alive(ctx):
			p.conn.close()
		case leaving:
		case stalled, sincePoll >= leaderPollInterval, sincePoll > 2*checkInterval && known.Leader == "":
			sincePoll = 0
			leaving = p.outranked(ctx, &known)
			if leaving {
				drained := p.drain()
				if drained || stalled {
					p.conn.close()
				}
			}
		}
	}
}

// outranked polls every address, and reports whether another node is the better one
// to talk to. known is the last status of this connection's node, and is kept current.
func (p *pipeline) outranked(ctx context.Context, known *ClusterStatus) bool {
	best, err := p.client.connect(ctx)
	if err != nil {
		return false
	}
	best.close()
	if best.addr == p.conn.addr {
		*known = best.status
	}
	return best.status.outranks(*known)
}

func (p *pipeline) alive(ctx context.Context) bool {
	cn, err := p.client.dial(ctx, p.conn.addr)
	if err == nil {
		cn.close()
	}
	return !errors.Is(err, ErrUnavailable)
}
