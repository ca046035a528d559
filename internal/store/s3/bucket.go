package s3

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/minio/minio-go/v7"
)

// Even with its retries off, minio sleeps once before it reports a failure.
func init() { minio.DefaultRetryUnit = 0 }

const (
	// slowestRate, in bytes a second, lengthens the deadline of a large request.
	slowestRate = 256 << 10
	maxBackoff  = time.Minute
	pageSize    = 1000
)

// RetryPolicy says how hard to try one request.
type RetryPolicy struct {
	Timeout   time.Duration // of one attempt with a small body
	Retries   int
	BaseDelay time.Duration // before the first retry; each later one doubles it
}

// backoff adds up to a quarter, so that uploads that failed together do not return together.
func (p RetryPolicy) backoff(retry int) time.Duration {
	delay := p.BaseDelay
	for ; retry > 0 && delay < maxBackoff; retry-- {
		delay = min(2*delay, maxBackoff)
	}
	return delay + rand.N(delay/4+1)
}

// A bucket makes requests with deadlines and retries, and explains their failures.
type bucket struct {
	name, endpoint string
	core           *minio.Core
	transport      *http.Transport
	policy         RetryPolicy
	counters       *counters
	slots          chan struct{} // if not nil, bounds the requests at once
}

func dial(access Access, name string, pool int, policy RetryPolicy) (*bucket, error) {
	endpoint, err := access.endpoint()
	if err != nil {
		return nil, err
	}
	keys, err := access.credentials()
	if err != nil {
		return nil, err
	}
	b := &bucket{name: name, endpoint: endpoint.String(), policy: policy, counters: new(counters)}
	secure := endpoint.Scheme == "https"
	b.transport, err = minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	b.transport.MaxConnsPerHost, b.transport.MaxIdleConnsPerHost, b.transport.MaxIdleConns = pool, pool, pool
	b.transport.ResponseHeaderTimeout, b.transport.WriteBufferSize = 0, 64<<10
	connect := b.transport.DialContext
	b.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		b.counters.connections.Add(1)
		return connect(ctx, network, address)
	}
	b.core, err = minio.NewCore(endpoint.Host, &minio.Options{Creds: keys, Secure: secure, Region: access.Region, Transport: b.transport, MaxRetries: 1})
	if err != nil {
		return nil, fmt.Errorf("--s3-endpoint: %w", err)
	}
	return b, nil
}

func (b *bucket) url(key string) string { return scheme + b.name + "/" + key }

// try runs a request that moves about size bytes until it works, cannot work,
// or is out of retries.
func (b *bucket) try(ctx context.Context, verb, key string, size int64, request func(context.Context) error) error {
	for retry := 0; ; retry++ {
		switch err := b.attempt(ctx, size, request); {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !retryable(err):
			return fmt.Errorf("%s %s: %w", verb, b.url(key), b.explain(err))
		case retry == b.policy.Retries:
			return fmt.Errorf("%s %s, attempt %d of %[3]d: %w", verb, b.url(key), retry+1, b.explain(err))
		}
		b.counters.retries.Add(1)
		select {
		case <-time.After(b.policy.backoff(retry)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (b *bucket) attempt(ctx context.Context, size int64, request func(context.Context) error) error {
	if b.slots != nil {
		select {
		case b.slots <- struct{}{}:
			defer func() { <-b.slots }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	ctx, cancel := context.WithTimeout(ctx, b.policy.Timeout+time.Duration(size/slowestRate)*time.Second)
	defer cancel()
	b.counters.requests.Add(1)
	return request(ctx)
}

func digest(data []byte) string {
	sum := md5.Sum(data)
	return base64.StdEncoding.EncodeToString(sum[:])
}

// send uploads in one request. The signed MD5 guards the body, at less cost than signing each chunk.
func (b *bucket) send(ctx context.Context, key string, data []byte, options minio.PutObjectOptions) error {
	options.DisableContentSha256 = true
	sum := digest(data)
	return b.upload(ctx, key, data, func(ctx context.Context) error {
		_, err := b.core.PutObject(ctx, b.name, key, bytes.NewReader(data), int64(len(data)), sum, "", options)
		return err
	})
}

func (b *bucket) upload(ctx context.Context, key string, data []byte, request func(context.Context) error) error {
	err := b.try(ctx, "uploading", key, int64(len(data)), request)
	if err == nil {
		b.counters.uploads.Add(1)
		b.counters.uploadedBytes.Add(uint64(len(data)))
	}
	return err
}

func (b *bucket) download(ctx context.Context, key string, size int64, options minio.GetObjectOptions) ([]byte, error) {
	var data bytes.Buffer
	err := b.try(ctx, "reading", key, size, func(ctx context.Context) error {
		body, _, _, err := b.core.GetObject(ctx, b.name, key, options)
		if err != nil {
			return err
		}
		defer body.Close()
		data.Reset()
		data.Grow(int(size) + bytes.MinRead)
		_, err = data.ReadFrom(body)
		return err
	})
	b.counters.downloadedBytes.Add(uint64(data.Len()))
	return data.Bytes(), err
}

// An object is an entry of a listing.
type object struct {
	key  string
	size int64
}

// list returns the objects under prefix that come after a key, in order. Each
// page has its own deadline and retries.
func (b *bucket) list(ctx context.Context, prefix, after string) (objects []object, err error) {
	for more := true; more && err == nil; {
		err = b.try(ctx, "listing", prefix, slowestRate, func(ctx context.Context) error {
			options := minio.ListObjectsOptions{Prefix: prefix, StartAfter: after, Recursive: true, MaxKeys: pageSize, FetchOwner: new(false)}
			for o := range b.core.ListObjectsIter(ctx, b.name, options) {
				if o.Err != nil {
					return o.Err
				}
				objects = append(objects, object{o.Key, o.Size})
				after = o.Key
				if len(objects)%pageSize == 0 {
					return nil
				}
			}
			err := ctx.Err() // a cancelled listing just ends
			more = err != nil
			return err
		})
	}
	return objects, err
}

// remove deletes objects, a page at a time and in order. Absent ones are no error.
func (b *bucket) remove(ctx context.Context, keys ...string) error {
	for page := range slices.Chunk(keys, pageSize) {
		objects := make([]minio.ObjectInfo, len(page))
		for i, key := range page {
			objects[i].Key = key
		}
		err := b.try(ctx, "deleting", page[0], int64(len(page))*slowestRate/100, func(ctx context.Context) error {
			results, err := b.core.RemoveObjectsWithIter(ctx, b.name, slices.Values(objects), minio.RemoveObjectsOptions{})
			if err != nil {
				return err
			}
			for result := range results {
				if result.Err != nil && !errors.Is(b.explain(result.Err), errAbsent) {
					return result.Err
				}
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}
