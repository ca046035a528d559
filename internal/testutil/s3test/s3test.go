// Package s3test is an S3 service on loopback, behind a layer that can delay,
// hold, fail and lose requests.
package s3test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// The one bucket, and the made-up keys that open it.
const (
	Bucket    = "graphs"
	AccessKey = "test-access-key"
	SecretKey = "test-secret-key"
)

// A Request is one that the service has received in full, and not yet acted on.
type Request struct {
	*http.Request
	Key     string // of the object; for a listing, the prefix
	Content []byte

	service http.Handler
	reply   *httptest.ResponseRecorder
}

// Is reports whether the request has a method and a key that contains part.
// A listing has the method LIST, and a bulk delete the method DELETE.
func (r *Request) Is(method, part string) bool {
	switch query := r.URL.Query(); {
	case query.Has("list-type"):
		return method == "LIST" && strings.Contains(r.Key, part)
	case query.Has("delete"):
		return method == http.MethodDelete && bytes.Contains(r.Content, []byte(part))
	}
	return r.Method == method && strings.Contains(r.Key, part)
}

// Apply makes the request take effect now, even if its sender is gone. The
// reply waits until the Fault returns.
func (r *Request) Apply() {
	if r.reply == nil {
		r.reply = httptest.NewRecorder()
		r.Body = io.NopCloser(bytes.NewReader(r.Content))
		r.service.ServeHTTP(r.reply, r.Request)
	}
}

// Refuse answers with an S3 error. Unless Apply came first, nothing takes effect.
func (r *Request) Refuse(status int, code string) {
	r.Answer(status, fmt.Sprintf("<Error><Code>%s</Code><Message>injected by the test</Message></Error>", code))
}

// Answer is Refuse with any reply.
func (r *Request) Answer(status int, body string) {
	r.reply = httptest.NewRecorder()
	r.reply.WriteHeader(status)
	r.reply.Body.WriteString(body)
}

// Reply applies the request, and returns the body of its reply.
func (r *Request) Reply() string {
	r.Apply()
	return r.reply.Body.String()
}

// Drop breaks the connection with no reply, and does not return.
func (r *Request) Drop() { panic(http.ErrAbortHandler) }

// A Fault sees each request first, and may block. A request that it neither
// refuses nor drops is then served.
type Fault func(*Request)

// A Server is one endpoint of a bucket, with its own faults.
type Server struct {
	*httptest.Server
	backend *s3mem.Backend
	service http.Handler
	fault   atomic.Pointer[Fault]
}

// New serves an empty bucket until Close.
func New() *Server {
	backend := s3mem.New()
	_ = backend.CreateBucket(Bucket) // fails only if it exists
	return listen(backend, gofakes3.New(backend).Server(), httptest.NewServer)
}

func listen(backend *s3mem.Backend, service http.Handler, newServer func(http.Handler) *httptest.Server) *Server {
	s := &Server{backend: backend, service: service}
	s.Server = newServer(http.HandlerFunc(s.serve))
	return s
}

// Start serves an empty bucket until the test ends.
func Start(t testing.TB) *Server {
	s := New()
	t.Cleanup(s.Close)
	return s
}

// Endpoint serves the same bucket at another address, so that two clients can meet different faults.
func (s *Server) Endpoint(t testing.TB) *Server {
	endpoint := listen(s.backend, s.service, httptest.NewServer)
	t.Cleanup(endpoint.Close)
	return endpoint
}

// SecureEndpoint is Endpoint over TLS, with a certificate that nobody trusts.
func (s *Server) SecureEndpoint(t testing.TB) *Server {
	endpoint := listen(s.backend, s.service, httptest.NewTLSServer)
	t.Cleanup(endpoint.Close)
	return endpoint
}

// Inject replaces the server's fault. nil heals it.
func (s *Server) Inject(fault Fault) { s.fault.Store(&fault) }

func (s *Server) serve(w http.ResponseWriter, request *http.Request) {
	var content bytes.Buffer
	content.Grow(int(max(request.ContentLength, 0)) + bytes.MinRead)
	if _, err := content.ReadFrom(request.Body); err != nil {
		return
	}
	_, key, _ := strings.Cut(strings.TrimPrefix(request.URL.Path, "/"), "/")
	r := &Request{Request: request, Key: key + request.URL.Query().Get("prefix"), Content: content.Bytes(), service: s.service}
	if !strings.Contains(request.Header.Get("Authorization"), "Credential="+AccessKey+"/") {
		r.Refuse(http.StatusForbidden, "InvalidAccessKeyId")
	} else if fault := s.fault.Load(); fault != nil && *fault != nil {
		(*fault)(r)
	}
	r.Apply()
	for name, values := range r.reply.Header() {
		w.Header()[name] = values
	}
	w.WriteHeader(r.reply.Code)
	_, _ = r.reply.Body.WriteTo(w) // the client may be gone
}

// Env returns variables that send a process to endpoint with the made-up keys,
// and hide every other source of AWS settings from it.
func Env(t testing.TB, endpoint string) []string {
	var env []string
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			env = append(env, name+"=")
		}
	}
	return append(env, "HOME="+t.TempDir(), "AWS_ACCESS_KEY_ID="+AccessKey, "AWS_SECRET_ACCESS_KEY="+SecretKey,
		"AWS_ENDPOINT_URL_S3="+endpoint, "AWS_EC2_METADATA_SERVICE_ENDPOINT="+endpoint)
}

// Setenv gives this process the variables of Env until the test ends.
func Setenv(t testing.TB, endpoint string) {
	for _, variable := range Env(t, endpoint) {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}

// Keys lists the objects whose keys contain part, in order.
func (s *Server) Keys(part string) (keys []string) {
	all, _ := s.backend.ListBucket(Bucket, nil, gofakes3.ListBucketPage{}) // the bucket exists
	for _, object := range all.Contents {
		if strings.Contains(object.Key, part) {
			keys = append(keys, object.Key)
		}
	}
	return keys
}

// Get returns an object's content, or nil.
func (s *Server) Get(key string) []byte {
	object, err := s.backend.GetObject(Bucket, key, nil)
	if err != nil {
		return nil
	}
	defer object.Contents.Close()
	data, _ := io.ReadAll(object.Contents) // it is in memory
	return data
}

// Put stores an object behind the clients' backs.
func (s *Server) Put(key string, data []byte) {
	metadata := map[string]string{"Last-Modified": "Mon, 02 Jan 2006 15:04:05 GMT"}
	_, _ = s.backend.PutObject(Bucket, key, metadata, bytes.NewReader(data), int64(len(data)), nil) // the bucket exists
}

// Delete removes an object behind the clients' backs.
func (s *Server) Delete(key string) { _, _ = s.backend.DeleteObject(Bucket, key) }
