package s3

import (
	"context"
	"errors"
	"fmt"
	"sort"

	"github.com/graphd/graphd/wal"
)

// An entry's index is the highest version that was durable when it was sent.
func (p prefix) encodeEntry(durable uint64, g wal.Group) []byte {
	return wal.AppendEntry(make([]byte, 0, int(fenceSize)+len(g.Records)), p.id, durable, g)
}

func (p prefix) decodeEntry(o logObject, data []byte) (durable uint64, g wal.Group, err error) {
	durable, g, err = wal.ParseEntry(data, p.id)
	if err == nil && (g.First != o.first || (g.Count == 0) != o.isFence()) {
		err = fmt.Errorf("it holds %d versions from %d, which does not fit its name and size", g.Count, g.First)
	}
	if err != nil {
		err = p.damage(o.name(), err)
	}
	return durable, g, err
}

// fence ends an epoch's log before version next, or fails with errExists.
func (p prefix) fence(ctx context.Context, epoch, next uint64) error {
	return p.putOnce(ctx, logObject{epoch: epoch, first: next}.name(), p.encodeEntry(next-1, wal.Group{First: next}))
}

// readRun downloads objects in parallel, and gives fn the groups that run
// unbroken from version next through last. It returns the version it stopped before.
func (p prefix) readRun(ctx context.Context, objects []logObject, next, last uint64, width int, fn func(logObject, wal.Group) error) (uint64, error) {
	objects = objects[max(countThrough(objects, next)-1, 0):countThrough(objects, last)]
	size := func(i int) int64 { return objects[i].size }
	fetch := func(ctx context.Context, i int) ([]byte, error) { return p.get(ctx, objects[i].name(), size(i)) }
	i := -1
	for data, err := range p.bucket.fetchInOrder(ctx, len(objects), width, size, fetch) {
		i++
		o := objects[i]
		switch {
		case o.first > next:
			return next, nil
		case errors.Is(err, errAbsent):
			continue // cut since it was listed; if it is needed, the run ends here
		case err != nil:
			return next, err
		}
		_, g, err := p.decodeEntry(o, data)
		if err == nil && g.Count > 0 && g.Last() >= next {
			err = fn(o, g)
			next = g.Last() + 1
		}
		if err != nil {
			return next, err
		}
	}
	return next, nil
}

// countThrough returns how many of the ordered objects start at or before a version.
func countThrough(objects []logObject, version uint64) int {
	return sort.Search(len(objects), func(i int) bool { return objects[i].first > version })
}
