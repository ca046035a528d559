package s3

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/graphd/graphd/internal/testutil/s3test"
)

// A recorder stands in for the network, and dials nothing.
type recorder struct {
	region   string // its answer to GetBucketLocation
	requests []*http.Request
}

func (r *recorder) RoundTrip(request *http.Request) (*http.Response, error) {
	body := "<ListBucketResult></ListBucketResult>"
	if request.URL.Query().Has("location") {
		body = "<LocationConstraint>" + r.region + "</LocationConstraint>"
	} else {
		r.requests = append(r.requests, request)
	}
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body)), Request: request}, nil
}

func TestRequestsGoToTheEndpointAsGiven(t *testing.T) {
	s3test.Setenv(t, "http://127.0.0.1:1")
	const privateLink = "bucket.vpce-1a2b.s3.eu-west-1.vpce.amazonaws.com"
	for _, c := range []struct{ bucket, endpoint, region, host, signedFor string }{
		{"graphs", "s3.eu-west-1.amazonaws.com", "", "graphs.s3.eu-west-1.amazonaws.com", "eu-west-1"},
		{"graphs", "s3.dualstack.eu-west-1.amazonaws.com", "eu-west-1", "graphs.s3.dualstack.eu-west-1.amazonaws.com", "eu-west-1"},
		{"graphs", "s3.me-west-1.amazonaws.com", "", "graphs.s3.me-west-1.amazonaws.com", "me-west-1"},
		{"my.graphs", "s3.sa-west-1.amazonaws.com", "", "s3.sa-west-1.amazonaws.com", "sa-west-1"},
		{"graphs", privateLink, "", "graphs." + privateLink, "eu-west-1"},
		{"graphs", "", "eu-west-1", "graphs.s3.eu-west-1.amazonaws.com", "eu-west-1"},
		{"graphs", "", "us-east-1", "graphs.s3.us-east-1.amazonaws.com", "us-east-1"},
		{"graphs", "", "me-west-1", "graphs.s3.me-west-1.amazonaws.com", "me-west-1"},
		{"graphs", "", "", "graphs.s3.xx-north-9.amazonaws.com", "xx-north-9"},
		{"graphs", "s3.example.invalid:9000", "eu-west-1", "s3.example.invalid:9000", "eu-west-1"},
	} {
		b, err := dial(Access{Endpoint: c.endpoint, Region: c.region}, c.bucket, 1, commandPolicy, buffersFor(0))
		must(t, err)
		network := &recorder{region: "xx-north-9"}
		b.transport.next = network
		// A signature covers the second it was made in, so try until ours is made in the same one.
		for compared := 0; compared < 2; {
			network.requests = nil
			must(t, b.sendOnce(t.Context(), "key", []byte("data")))
			_, err = b.list(t.Context(), "prefix/", "")
			must(t, err)
			compared = 0
			for _, sent := range network.requests {
				if sent.URL.Host != c.host || sent.Host != c.host {
					t.Fatalf("%+v: %s went to %s, as %s", c, sent.Method, sent.URL.Host, sent.Host)
				}
				signed := signer.SignV4(*sent.Clone(t.Context()), s3test.AccessKey, s3test.SecretKey, "", c.signedFor)
				if signed.Header.Get("X-Amz-Date") != sent.Header.Get("X-Amz-Date") {
					continue
				}
				compared++
				if got, want := sent.Header.Get("Authorization"), signed.Header.Get("Authorization"); got != want {
					t.Fatalf("%+v: signed as %s, want %s", c, got, want)
				}
			}
		}
	}
}
