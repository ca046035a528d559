package s3store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sort"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/wal"
)

// A prefix is the part of a bucket that holds one store. Its methods take names relative to it.
type prefix struct {
	bucket *bucket
	path   string // empty, or ends in a slash
	id     disk.StoreID
}

func (p prefix) url(name string) string { return p.bucket.url(p.path + name) }

func (p prefix) damage(name string, cause error) error {
	return &disk.Damage{File: p.url(name), Cause: cause, Advice: "put the right object back, or start a new prefix from a backup with --s3-seed"}
}

// listAs returns the objects in a folder that come after a name, if one is given. It skips strangers.
func listAs[T any](ctx context.Context, p prefix, folder, after string, parse func(object) (T, bool)) ([]T, error) {
	if after != "" {
		after = p.path + after
	}
	objects, err := p.bucket.list(ctx, p.path+folder, after)
	var found []T
	for _, o := range objects {
		if parsed, ok := parse(object{strings.TrimPrefix(o.key, p.path), o.size}); ok {
			found = append(found, parsed)
		}
	}
	return found, err
}

// putIfAbsent fails with errExists if the name is taken, even by its own earlier attempt.
func (p prefix) putIfAbsent(ctx context.Context, name string, data []byte) error {
	var options minio.PutObjectOptions
	options.SetMatchETagExcept("*")
	return p.bucket.send(ctx, p.path+name, data, options)
}

// putOnce fails with errExists only if the name was taken by other bytes.
func (p prefix) putOnce(ctx context.Context, name string, data []byte) error {
	err := p.putIfAbsent(ctx, name, data)
	if !errors.Is(err, errExists) {
		return err
	}
	there, failure := p.get(ctx, name, int64(len(data)))
	if errors.Is(failure, errAbsent) || failure == nil && !bytes.Equal(there, data) {
		return err
	}
	return failure
}

// get reads a whole object of about size bytes.
func (p prefix) get(ctx context.Context, name string, size int64) ([]byte, error) {
	return p.bucket.download(ctx, p.path+name, size, minio.GetObjectOptions{})
}

func (p prefix) getDocument(ctx context.Context, name string, body any) error {
	data, err := p.get(ctx, name, 0)
	if err != nil {
		return err
	}
	id, err := decodeDocument(data, body)
	if err == nil {
		err = disk.CheckOrigin(disk.Format, id, p.id)
	}
	if err != nil {
		return p.damage(name, err)
	}
	return nil
}

// An entry's index is the highest version that was durable when it was sent.
func (p prefix) encodeEntry(durable uint64, g wal.Group) []byte {
	return wal.AppendEntry(make([]byte, 0, int(fenceSize)+len(g.Records)), p.id, durable, g)
}

func (p prefix) decodeEntry(o logObject, data []byte) (durable uint64, g wal.Group, err error) {
	if durable, g, err = wal.ParseEntry(data, p.id); err == nil && (g.First != o.first || (g.Count == 0) != o.isFence()) {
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
	for data, err := range fetchInOrder(ctx, len(objects), width, size, fetch) {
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
			err, next = fn(o, g), g.Last()+1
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
