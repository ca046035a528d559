package s3

import (
	"context"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/graphd/graphd/internal/disk"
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

// listAs returns the objects in a folder that come after a name, if one is given. It skips names that do not parse.
func listAs[T any](ctx context.Context, p prefix, folder, after string, parse func(object) (T, bool)) ([]T, error) {
	if after != "" {
		after = p.path + after
	}
	objects, err := p.bucket.list(ctx, p.path+folder, after)
	var found []T
	for _, o := range objects {
		parsed, ok := parse(object{strings.TrimPrefix(o.key, p.path), o.size})
		if ok {
			found = append(found, parsed)
		}
	}
	return found, err
}

// putIfAbsent fails with errExists if the name is taken, even by its own earlier attempt.
func (p prefix) putIfAbsent(ctx context.Context, name string, data []byte) error {
	return p.bucket.send(ctx, p.path+name, data, ifAbsent())
}

// putOnce fails with errExists only if the name was taken by other bytes.
func (p prefix) putOnce(ctx context.Context, name string, data []byte) error {
	return p.bucket.sendOnce(ctx, p.path+name, data)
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
	header, err := decodeDocument(data, body)
	if err == nil {
		err = disk.CheckOrigin(header.Format, header.Store, p.id)
	}
	if err != nil {
		return p.damage(name, err)
	}
	return nil
}

func (p prefix) remove(ctx context.Context, names []string) error {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = p.path + name
	}
	return p.bucket.remove(ctx, keys...)
}
