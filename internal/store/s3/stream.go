package s3

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"
)

const (
	partSize    = 8 << 20
	minPartSize = 5 << 20 // the least that S3 takes
	// An upload has at most 10,000 parts, so the later half is larger.
	smallParts    = 5000
	largePartSize = 256 << 20
	streamWidth   = 3
	uploadTag     = "Graphd-Upload"
)

var commandPolicy = RetryPolicy{Timeout: 30 * time.Second, Retries: 3, BaseDelay: 100 * time.Millisecond, ThrottleTimeout: 30 * time.Second}

// A createMode says what an upload does to an object that is already there.
type createMode bool

const (
	overwrite     createMode = false
	failIfPresent createMode = true
)

func dialObject(access Access, url string) (*bucket, string, error) {
	name, key, err := splitURL(url)
	if err != nil {
		return nil, "", err
	}
	if key == "" || strings.HasSuffix(key, "/") {
		return nil, "", fmt.Errorf("%q names no object: add a name, as in s3://%s/%sgraphs.backup", url, name, key)
	}
	b, err := dial(access, name, streamWidth, commandPolicy, buffersFor(0))
	if err == nil {
		b.pool.IdleConnTimeout = time.Second // nobody closes this pool
	}
	return b, key, err
}

// OpenObject streams the object at an s3:// URL.
func OpenObject(ctx context.Context, access Access, url string) (io.ReadCloser, error) {
	b, key, err := dialObject(access, url)
	if err != nil {
		return nil, err
	}
	return b.open(ctx, key, streamWidth)
}

// PutObject makes the object at an s3:// URL hold what write writes, all at
// once. If write or the upload fails, what was there stays.
func PutObject(ctx context.Context, access Access, url string, write func(io.Writer) error) error {
	b, key, err := dialObject(access, url)
	if err != nil {
		return err
	}
	return b.create(ctx, key, streamWidth, overwrite, write)
}

func (b *bucket) stat(ctx context.Context, key string) (info minio.ObjectInfo, err error) {
	err = b.try(ctx, "reading", key, 0, func(ctx context.Context) error {
		info, err = b.core().StatObject(ctx, b.name, key, minio.StatObjectOptions{})
		if err == nil || retryable(err) {
			return err
		}
		// The reply to a HEAD has no body to say why.
		var body io.Closer
		body, info, _, err = b.core().GetObject(ctx, b.name, key, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		return body.Close()
	})
	return info, err
}

// open reads an object in ranges, several at once, each with its own retries.
func (b *bucket) open(ctx context.Context, key string, width int) (io.ReadCloser, error) {
	info, err := b.stat(ctx, key)
	if err != nil {
		return nil, err
	}
	rangeSize := b.buffers.download
	size := func(i int) int64 { return min(rangeSize, info.Size-int64(i)*rangeSize) }
	r := new(rangeReader)
	r.next, r.stop = iter.Pull2(b.fetchInOrder(ctx, int((info.Size+rangeSize-1)/rangeSize), width, size, func(ctx context.Context, i int) ([]byte, error) {
		var options minio.GetObjectOptions
		start := int64(i) * rangeSize
		options.Set("Range", fmt.Sprintf("bytes=%d-%d", start, start+size(i)-1))
		options.Set("If-Match", `"`+info.ETag+`"`)
		data, err := b.download(ctx, key, size(i), options)
		if errors.Is(err, errExists) || err == nil && int64(len(data)) != size(i) {
			err = fmt.Errorf("%s changed while it was being read", b.url(key))
		}
		return data, err
	}))
	return r, nil
}

type rangeReader struct {
	next   func() ([]byte, error, bool)
	stop   func()
	unread []byte
	err    error
}

func (r *rangeReader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		var more bool
		r.unread, r.err, more = r.next()
		if !more {
			r.err = io.EOF
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *rangeReader) Close() error {
	r.stop()
	return nil
}

// create uploads what write writes: in one request if it is small, or else in
// parts that overlap with the writing.
func (b *bucket) create(ctx context.Context, key string, width int, mode createMode, write func(io.Writer) error) error {
	w := &partWriter{bucket: b, key: key, tag: rand.Text()}
	w.senders, w.ctx = errgroup.WithContext(ctx)
	w.senders.SetLimit(width)
	err := write(w)
	if err == nil && w.id == "" {
		if mode == failIfPresent {
			return errors.Join(w.senders.Wait(), b.sendOnce(ctx, key, w.part))
		}
		return errors.Join(w.senders.Wait(), b.send(ctx, key, w.part, minio.PutObjectOptions{}))
	}
	if err == nil {
		err = w.sendPart()
	}
	err = cmp.Or(w.senders.Wait(), err)
	if err == nil {
		err = w.complete(ctx, mode)
	}
	if err != nil && w.id != "" {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.policy.Timeout)
		defer cancel()
		_ = b.core().AbortMultipartUpload(ctx, b.name, key, w.id) // at worst the parts stay, unseen
	}
	return err
}

type partWriter struct {
	*bucket
	ctx     context.Context
	senders *errgroup.Group
	key     string
	id      string // of the multipart upload, once there is one
	tag     string // tells this upload's object from any other
	part    []byte
	sent    []*minio.CompletePart
}

func (w *partWriter) Write(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		room := w.buffers.part - len(w.part)
		if len(w.sent) >= smallParts {
			room = largePartSize - len(w.part)
		}
		if room == 0 {
			err = w.sendPart()
		}
		taken := min(room, len(p)-n)
		if w.part == nil && w.id != "" { // only now that a sender has room, and if more follows
			w.part = make([]byte, 0, w.buffers.part)
		}
		w.part = append(w.part, p[n:n+taken]...)
		n += taken
	}
	return n, err
}

func (w *partWriter) sendPart() (err error) {
	if w.id == "" {
		err = w.try(w.ctx, "uploading", w.key, 0, func(ctx context.Context) (err error) {
			w.id, err = w.core().NewMultipartUpload(ctx, w.name, w.key, minio.PutObjectOptions{UserMetadata: map[string]string{uploadTag: w.tag}})
			return err
		})
		if err != nil {
			return err
		}
	}
	data := w.part
	w.part = nil
	part := &minio.CompletePart{PartNumber: len(w.sent) + 1}
	w.sent = append(w.sent, part)
	w.senders.Go(func() error {
		options := minio.PutObjectPartOptions{Md5Base64: digest(data), DisableContentSha256: true}
		return w.upload(w.ctx, w.key, data, func(ctx context.Context) error {
			reply, err := w.core().PutObjectPart(ctx, w.name, w.key, w.id, part.PartNumber, bytes.NewReader(data), int64(len(data)), options)
			part.ETag = reply.ETag
			return err
		})
	})
	return context.Cause(w.ctx)
}

func (w *partWriter) complete(ctx context.Context, mode createMode) error {
	parts := make([]minio.CompletePart, len(w.sent))
	for i, part := range w.sent {
		parts[i] = *part
	}
	err := w.try(ctx, "uploading", w.key, int64(len(parts))*slowestRate, func(ctx context.Context) error {
		var options minio.PutObjectOptions
		if mode == failIfPresent {
			options = ifAbsent()
		}
		_, err := w.core().CompleteMultipartUpload(ctx, w.name, w.key, w.id, parts, options)
		return err
	})
	if err == nil {
		return nil
	}
	if mode == failIfPresent && notImplemented(err) {
		// Only bucket policies need the condition: no two checkpoints have one name.
		return w.complete(ctx, overwrite)
	}
	info, failure := w.stat(ctx, w.key)
	if failure == nil && info.UserMetadata[uploadTag] == w.tag {
		return nil // only the reply was lost
	}
	return err
}
