package dispatch

import (
	"context"
	"errors"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/feed"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

func (c *call) putVersion(version uint64) error {
	c.rely(version)
	c.putMap(2)
	c.key("version").putUint(version)
	c.key("leader_id").putString(c.term.leaderID)
	return nil
}

func durableVersion(c *call) error { return c.putVersion(c.term.log.Durable()) }

func flush(c *call) error { return c.putVersion(c.term.log.Last()) }

// commitStatus bans the id before it looks, so that its answer stays true.
func commitStatus(c *call) error {
	t := c.term
	id := string(c.name("request_id", wire.MaxRequestID))
	from := uint64(1)
	if c.has("min_version") {
		from = max(from, c.version("min_version", t))
	}
	if c.err != nil {
		return c.err
	}
	fate, forgotten := t.state.Ban([]byte(id))
	c.rely(fate.Version)
	switch {
	case !fate.Banned:
		return c.putStatus(t, "committed", fate.Version)
	case from > forgotten:
		return c.putStatus(t, "id_not_found", 0)
	}
	return c.later(func(ctx context.Context, r *result) error {
		oldest := t.log.Oldest()
		found := uint64(0)
		err := feed.Records(t.log, max(from, oldest), forgotten, func(version uint64, record *effect.Record) error {
			if string(record.RequestID) == id {
				found = version
				return feed.ErrStop
			}
			return ctx.Err()
		})
		switch {
		case found != 0:
			return r.putStatus(t, "committed", found)
		case errors.Is(err, wal.ErrCut) || err == nil && from < oldest:
			return r.putStatus(t, "log_truncated", 0)
		case err != nil:
			return err
		}
		return r.putStatus(t, "id_not_found", 0)
	})
}

func (r *result) putStatus(t *term, status string, version uint64) error {
	if version == 0 {
		r.putMap(2)
	} else {
		r.putMap(3)
		r.key("version").putUint(version)
	}
	r.key("status").putString(status)
	r.key("leader_id").putString(t.leaderID)
	return nil
}
