package s3

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/minio/minio-go/v7"
)

var (
	errAbsent = errors.New("there is no such object")
	errExists = errors.New("the object already exists")
)

// retryable reports whether another attempt might succeed.
func retryable(err error) bool {
	reply, answered := errors.AsType[minio.ErrorResponse](err)
	if !answered {
		_, distrusted := errors.AsType[*tls.CertificateVerificationError](err)
		return !distrusted
	}
	switch reply.StatusCode {
	case http.StatusRequestTimeout, http.StatusConflict, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented:
		return false
	}
	switch reply.Code {
	case "RequestTimeout", "BadDigest", "IncompleteBody", "InternalError", "SlowDown":
		return true
	}
	return reply.StatusCode >= http.StatusInternalServerError
}

// explain says which of the bucket, the key and the endpoint is at fault.
func (b *bucket) explain(err error) error {
	reply, answered := errors.AsType[minio.ErrorResponse](err)
	if !answered {
		if errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("cannot reach the S3 endpoint %s: no answer in time", b.endpoint)
		}
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err
		}
		return fmt.Errorf("cannot reach the S3 endpoint %s: %w", b.endpoint, err)
	}
	switch reply.Code {
	case minio.NoSuchKey:
		return errAbsent
	case minio.PreconditionFailed:
		return errExists
	case minio.NoSuchBucket:
		return fmt.Errorf("the bucket %q does not exist at %s: create it first", b.name, b.endpoint)
	case "InvalidAccessKeyId":
		return fmt.Errorf("wrong credentials: %s does not know the access key (AWS_ACCESS_KEY_ID)", b.endpoint)
	case "SignatureDoesNotMatch":
		return fmt.Errorf("wrong credentials: %s rejects the secret key (AWS_SECRET_ACCESS_KEY)", b.endpoint)
	case "ExpiredToken", "InvalidToken":
		return fmt.Errorf("wrong credentials: %s rejects the session token (AWS_SESSION_TOKEN): %w", b.endpoint, err)
	case minio.AccessDenied:
		return fmt.Errorf("access denied: the credentials are wrong, or lack a permission on the bucket %q", b.name)
	case minio.AuthorizationHeaderMalformed, minio.InvalidRegion, "PermanentRedirect":
		return fmt.Errorf("wrong region: the bucket %q is in %s (--s3-region): %w", b.name, cmp.Or(reply.Region, "another"), err)
	}
	return fmt.Errorf("%s answered %s (HTTP %d): %w", b.endpoint, reply.Code, reply.StatusCode, err)
}
