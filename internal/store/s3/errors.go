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

// replyIn returns the service's answer, or the zero value if err holds none.
func replyIn(err error) minio.ErrorResponse {
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	return reply
}

// throttled reports whether the service asks for fewer requests.
func throttled(err error) bool {
	reply := replyIn(err)
	switch reply.Code {
	case "SlowDown", "SlowDownRead", "SlowDownWrite", "Throttling", "ThrottlingException", "KMS.ThrottlingException",
		"RequestLimitExceeded", "RequestThrottled", "TooManyRequests", "TooManyRequestsException":
		return true
	}
	return reply.StatusCode == http.StatusTooManyRequests || reply.StatusCode == http.StatusServiceUnavailable
}

// keysRefused reports whether newer keys might be accepted.
func keysRefused(err error) bool {
	switch replyIn(err).Code {
	case "ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired", "InvalidToken", "InvalidAccessKeyId", "SignatureDoesNotMatch":
		return true
	}
	return false
}

func notImplemented(err error) bool { return replyIn(err).StatusCode == http.StatusNotImplemented }

// statusClientClosed is nginx's status for a request that it gave up on.
const statusClientClosed = 499

// retryable reports whether another attempt might succeed.
func retryable(err error) bool {
	reply, answered := errors.AsType[minio.ErrorResponse](err)
	if !answered {
		_, distrusted := errors.AsType[*tls.CertificateVerificationError](err)
		return !distrusted
	}
	switch reply.StatusCode {
	case http.StatusRequestTimeout, http.StatusConflict, statusClientClosed:
		return true
	case http.StatusNotImplemented:
		return false
	}
	switch reply.Code {
	case "RequestTimeout", "RequestError", "BadDigest", "IncompleteBody", "InternalError",
		"ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired":
		return true
	}
	return reply.StatusCode >= http.StatusInternalServerError || throttled(err)
}

// explain says which of the bucket, the key and the endpoint is at fault.
func (b *bucket) explain(err error) error {
	explained := b.explainReply(err)
	if stale := b.keys.lastFailure(); stale != nil && keysRefused(err) {
		return fmt.Errorf("%w; newer keys cannot be had: %w", explained, stale)
	}
	return explained
}

func (b *bucket) explainReply(err error) error {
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
	case "ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired", "InvalidToken":
		return fmt.Errorf("wrong credentials: %s rejects the session token (AWS_SESSION_TOKEN): %w", b.endpoint, err)
	case minio.AccessDenied:
		return fmt.Errorf("access denied: the credentials are wrong, or lack a permission on the bucket %q: %w", b.name, err)
	case minio.AuthorizationHeaderMalformed, minio.InvalidRegion, "PermanentRedirect":
		return fmt.Errorf("wrong region: the bucket %q is in %s (--s3-region): %w", b.name, cmp.Or(reply.Region, "another"), err)
	}
	return fmt.Errorf("%s answered %s (HTTP %d): %w", b.endpoint, reply.Code, reply.StatusCode, err)
}

// wrongRegion reports whether a request may have failed only for the region it was signed for.
func wrongRegion(err error) bool {
	switch reply := replyIn(err); reply.Code {
	case minio.AuthorizationHeaderMalformed, minio.InvalidRegion, minio.AccessDenied:
		return true
	default:
		return reply.StatusCode == http.StatusMovedPermanently
	}
}
