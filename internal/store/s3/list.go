package s3

import (
	"context"
	"fmt"

	"github.com/minio/minio-go/v7"
)

// An object is an entry of a listing.
type object struct {
	key  string
	size int64
}

// list returns the objects under prefix that come after a key, in order. Each
// page has its own deadline and retries, since any number of them may be empty.
func (b *bucket) list(ctx context.Context, prefix, after string) ([]object, error) {
	var objects []object
	previous := after
	token := ""
	for {
		page, err := b.listPage(ctx, prefix, after, token)
		if err != nil {
			return nil, err
		}
		for _, o := range page.Contents {
			if o.Key <= previous {
				return nil, fmt.Errorf("%s lists %q after %q: graphd needs listings in order, which a directory bucket does not give", b.endpoint, o.Key, previous)
			}
			previous = o.Key
			objects = append(objects, object{o.Key, o.Size})
		}
		if !page.IsTruncated {
			return objects, nil
		}
		if page.NextContinuationToken == token {
			return nil, fmt.Errorf("listing %s: %s gives the same page again", b.url(prefix), b.endpoint)
		}
		token = page.NextContinuationToken
	}
}

// listPage needs a client of its own: minio's iterator hides the continuation
// token, and its call for one page takes no context.
func (b *bucket) listPage(ctx context.Context, prefix, after, token string) (page minio.ListBucketV2Result, err error) {
	err = b.try(ctx, "listing", prefix, slowestRate, func(ctx context.Context) error {
		region, err := b.core().GetBucketLocation(ctx, b.name) // asked once, and then cached
		if err != nil {
			return err
		}
		core, err := b.newClient(region, contextTransport{ctx, b.transport})
		if err != nil {
			return err
		}
		page, err = core.ListObjectsV2(b.name, prefix, after, token, "", pageSize)
		return err
	})
	return page, err
}
