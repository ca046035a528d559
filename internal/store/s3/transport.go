package s3

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"
)

const (
	globalHost = "s3.amazonaws.com"
	// fallbackHost is where minio sends requests for the regions that it does not know.
	fallbackHost   = "s3." + fallbackRegion + ".amazonaws.com"
	fallbackRegion = "us-east-1"
	maxErrorBody   = 64 << 10
)

var errStray404 = errors.New("the answer was a 404 that does not fit the request, as from a proxy")

// A transport lies between minio and the network. It corrects where requests
// go, and keeps a proxy's 404 from passing for an absent object.
type transport struct {
	next     http.RoundTripper
	endpoint url.URL
	bucket   string
	keys     *keyCache
	// explains404 is set once the service has sent an S3 error document with a 404.
	explains404 atomic.Bool
}

// RoundTrip implements http.RoundTripper.
func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	request, err := t.readdress(request)
	if err != nil {
		return nil, err
	}
	reply, err := t.next.RoundTrip(request)
	if err != nil || reply.StatusCode != http.StatusNotFound || request.Method == http.MethodHead {
		return reply, err
	}
	body, err := io.ReadAll(io.LimitReader(reply.Body, maxErrorBody))
	err = errors.Join(err, reply.Body.Close())
	// minio reads every 404 as "no such key". For a successor's claim, that would
	// let a fenced writer delete what the successor needs.
	explained := bytes.Contains(body, []byte("<Code>"))
	switch {
	case err != nil:
		return nil, err
	case request.Method == http.MethodPut && !bytes.Contains(body, []byte("NoSuchBucket")) && !bytes.Contains(body, []byte("NoSuchUpload")):
		return nil, errStray404 // nothing else can be missing for an upload
	case explained:
		t.explains404.Store(true)
	case request.Method != http.MethodGet || t.explains404.Load():
		return nil, errStray404
	}
	reply.Body = io.NopCloser(bytes.NewReader(body))
	return reply, nil
}

// readdress undoes minio's choice of host for Amazon's endpoints, which comes
// from a fixed table of regions and cannot be turned off.
func (t *transport) readdress(request *http.Request) (*http.Request, error) {
	if !s3utils.IsAmazonEndpoint(t.endpoint) {
		return request, nil
	}
	var bucketLabel string
	if s3utils.IsVirtualHostSupported(t.endpoint, t.bucket) {
		bucketLabel = t.bucket + "."
	}
	region := signedRegion(request)
	host := bucketLabel + t.endpoint.Host
	if t.endpoint.Hostname() == globalHost { // it stands for the bucket's own region
		if request.URL.Host != bucketLabel+fallbackHost || region == fallbackRegion {
			return request, nil
		}
		host = bucketLabel + "s3." + region + ".amazonaws.com"
		if strings.HasPrefix(region, "cn-") {
			host += ".cn"
		}
	}
	if request.URL.Host == host {
		return request, nil
	}
	keys, err := t.keys.credentials.GetWithContext(nil)
	if err != nil {
		return nil, err
	}
	request = request.Clone(request.Context())
	request.URL.Host = host
	request.Host = host
	request.Header.Del("X-Amz-Security-Token")
	return signer.SignV4(*request, keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken, region), nil
}

// signedRegion reads the scope in "Credential=KEY/DATE/REGION/s3/aws4_request".
func signedRegion(request *http.Request) string {
	scope, _, _ := strings.Cut(request.Header.Get("Authorization"), "/s3/aws4_request")
	return scope[strings.LastIndex(scope, "/")+1:]
}

// A contextTransport gives a context to requests that minio makes without one.
type contextTransport struct {
	ctx  context.Context
	next http.RoundTripper
}

// RoundTrip implements http.RoundTripper.
func (t contextTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	return t.next.RoundTrip(request.WithContext(t.ctx))
}
