package methods

import (
	"context"
	"errors"

	"github.com/graphd/graphd/internal/feed"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

func (c *Call) putVersion(version uint64) error {
	c.pipeline.RequireDurable(version)
	c.putMap(2)
	c.key("version").putUint(version)
	c.key("leader_id").putString(c.db.LeaderID)
	return nil
}

func durableVersion(c *Call) error { return c.putVersion(c.db.Log.Durable()) }

func flush(c *Call) error { return c.putVersion(c.db.Log.Last()) }

// commitStatus bans the id before it looks, so that its answer stays true.
func commitStatus(c *Call) error {
	db := c.db
	id := string(c.name("request_id", wire.MaxRequestID))
	from := uint64(1)
	if c.has("min_version") {
		from = max(from, c.version("min_version", db))
	}
	if c.err != nil {
		return c.err
	}
	fate, forgotten := db.State.Ban([]byte(id))
	c.pipeline.RequireDurable(fate.Version)
	switch {
	case !fate.Banned:
		return c.putStatus(db, "committed", fate.Version)
	case from > forgotten:
		return c.putStatus(db, "id_not_found", 0)
	}
	return c.later(nil, func(ctx context.Context, r *Result) error {
		oldest := db.Log.Oldest()
		found := uint64(0)
		err := feed.Records(r.logReader(db.Log), max(from, oldest), forgotten, func(version uint64, record *feed.Record) error {
			if string(record.RequestID) == id {
				found = version
				return feed.ErrStop
			}
			return ctx.Err()
		})
		switch {
		case found != 0:
			return r.putStatus(db, "committed", found)
		case errors.Is(err, wal.ErrCut) || err == nil && from < oldest:
			return r.putStatus(db, "log_truncated", 0)
		case err != nil:
			return err
		}
		return r.putStatus(db, "id_not_found", 0)
	})
}

func (r *Result) putStatus(db *Database, status string, version uint64) error {
	if version == 0 {
		r.putMap(2)
	} else {
		r.putMap(3)
		r.key("version").putUint(version)
	}
	r.key("status").putString(status)
	r.key("leader_id").putString(db.LeaderID)
	return nil
}
