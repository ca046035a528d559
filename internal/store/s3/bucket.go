package s3

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/semaphore"
)

// Even with its retries off, minio sleeps once before it reports a failure.
func init() { minio.DefaultRetryUnit = 0 }

const pageSize = 1000

// A bucket makes requests with deadlines and retries, and explains their
// failures. Its copies share everything but slots.
type bucket struct {
	name, endpoint string
	client         *atomic.Pointer[minio.Core] // replaced when the service corrects the region
	regionGiven    bool
	pool           *http.Transport
	transport      *transport
	keys           *keyCache
	policy         RetryPolicy
	buffers        bufferSizes
	prefetched     *semaphore.Weighted // bytes, over all readers
	counters       *counters
	slots          chan struct{} // if not nil, bounds the requests at once
}

// dial sends nothing to the endpoint yet.
func dial(access Access, name string, connections int, policy RetryPolicy, buffers bufferSizes) (*bucket, error) {
	endpoint, err := access.endpoint()
	if err != nil {
		return nil, err
	}
	keys, err := access.findKeys()
	if err != nil {
		return nil, err
	}
	pool, err := minio.DefaultTransport(endpoint.Scheme == "https")
	if err != nil {
		return nil, err
	}
	b := &bucket{
		name: name, endpoint: endpoint.String(), client: new(atomic.Pointer[minio.Core]), regionGiven: access.Region != "",
		pool: pool, transport: &transport{next: pool, endpoint: *endpoint, bucket: name, keys: keys}, keys: keys,
		policy: policy, buffers: buffers, prefetched: semaphore.NewWeighted(buffers.prefetch), counters: new(counters),
	}
	pool.MaxConnsPerHost = connections
	pool.MaxIdleConnsPerHost = connections
	pool.MaxIdleConns = connections
	pool.ResponseHeaderTimeout = 0
	pool.WriteBufferSize = 64 << 10
	connect := pool.DialContext
	pool.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		b.counters.connections.Add(1)
		return connect(ctx, network, address)
	}
	if err := b.setRegion(access.Region); err != nil {
		return nil, fmt.Errorf("--s3-endpoint: %w", err)
	}
	return b, nil
}

func (b *bucket) newClient(region string, via http.RoundTripper) (*minio.Core, error) {
	endpoint := b.transport.endpoint
	options := minio.Options{Creds: b.keys.credentials, Secure: endpoint.Scheme == "https", Region: region, Transport: via, MaxRetries: 1}
	core, err := minio.NewCore(endpoint.Host, &options)
	if err != nil {
		return nil, err
	}
	core.SetS3EnableDualstack(false)
	return core, nil
}

// setRegion with "" makes the first request ask the service.
func (b *bucket) setRegion(region string) error {
	core, err := b.newClient(region, b.transport)
	if err == nil {
		b.client.Store(core)
	}
	return err
}

func (b *bucket) core() *minio.Core { return b.client.Load() }

func (b *bucket) url(key string) string { return scheme + b.name + "/" + key }

func digest(data []byte) string {
	sum := md5.Sum(data)
	return base64.StdEncoding.EncodeToString(sum[:])
}

// send uploads in one request. The signed MD5 guards the body, at less cost than signing each chunk.
func (b *bucket) send(ctx context.Context, key string, data []byte, options minio.PutObjectOptions) error {
	options.DisableContentSha256 = true
	sum := digest(data)
	return b.upload(ctx, key, data, func(ctx context.Context) error {
		_, err := b.core().PutObject(ctx, b.name, key, bytes.NewReader(data), int64(len(data)), sum, "", options)
		return err
	})
}

func ifAbsent() (options minio.PutObjectOptions) {
	options.SetMatchETagExcept("*")
	return options
}

// sendOnce fails with errExists only if the key was taken by other bytes, and
// not by an earlier attempt of its own.
func (b *bucket) sendOnce(ctx context.Context, key string, data []byte) error {
	err := b.send(ctx, key, data, ifAbsent())
	if !errors.Is(err, errExists) {
		return err
	}
	there, failure := b.download(ctx, key, int64(len(data)), minio.GetObjectOptions{})
	if errors.Is(failure, errAbsent) || failure == nil && !bytes.Equal(there, data) {
		return err
	}
	return failure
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
		body, _, _, err := b.core().GetObject(ctx, b.name, key, options)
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

// remove deletes objects, a page at a time and in order. Absent ones are no error.
func (b *bucket) remove(ctx context.Context, keys ...string) error {
	for page := range slices.Chunk(keys, pageSize) {
		objects := make([]minio.ObjectInfo, len(page))
		for i, key := range page {
			objects[i].Key = key
		}
		err := b.try(ctx, "deleting", page[0], int64(len(page))*slowestRate/100, func(ctx context.Context) error {
			results, err := b.core().RemoveObjectsWithIter(ctx, b.name, slices.Values(objects), minio.RemoveObjectsOptions{})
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
