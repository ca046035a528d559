// Package s3 tests real servers against an S3 service on loopback.
package s3

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/metrics"
)

const (
	storeURL = "s3://" + s3test.Bucket + "/db"
	timeout  = 45 * time.Second
)

type params = map[string]any

// A server is a graphd process with an empty disk, and a connection to it.
type server struct {
	*testserver.Server
	t  *testing.T
	db *client.Client
}

// newBucket also makes the test parallel.
func newBucket(t *testing.T) *s3test.Server {
	t.Parallel()
	return s3test.Start(t)
}

func prepare(t *testing.T, endpoint string, flags ...string) *server {
	// Only the test's own faults should fail a request, however loaded the machine is.
	s := testserver.New(t, append([]string{"--s3-url", storeURL, "--s3-endpoint", endpoint, "--s3-request-timeout=2m", "--s3-retry-base-delay-ms=1"}, flags...)...)
	s.Env = append(s3test.Env(t, endpoint), "GORACE=atexit_sleep_ms=0")
	return &server{Server: s, t: t}
}

func start(t *testing.T, endpoint *s3test.Server, flags ...string) *server {
	t.Helper()
	return prepare(t, endpoint.URL, flags...).start()
}

func (s *server) start() *server {
	s.t.Helper()
	s.Start()
	return s.connect()
}

func (s *server) connect() *server {
	s.t.Helper()
	db, err := client.Connect(s.ctx(), s.Addr, client.WithSecret(testserver.Secret), client.WithRetry(0))
	must(s.t, err)
	s.t.Cleanup(func() { _ = db.Close() })
	return &server{s.Server, s.t, db}
}

// startInBackground starts the server while the test goes on.
func (s *server) startInBackground() <-chan error {
	started := make(chan error, 1)
	go func() { started <- s.TryStart() }()
	return started
}

func (s *server) ctx() context.Context {
	ctx, cancel := context.WithTimeout(s.t.Context(), timeout)
	s.t.Cleanup(cancel)
	return ctx
}

func call[T any](s *server, graph, method string, p params) (result T) {
	s.t.Helper()
	must(s.t, s.db.Graph(graph).Call(s.ctx(), method, p, &result))
	return result
}

func (s *server) startAdd(id string) *client.Pending {
	return s.db.Graph("").Start("AddNode", params{"node_id": id, "properties": params{"id": id}})
}

func (s *server) tryAdd(id string) error { return s.startAdd(id).Wait(s.ctx(), nil) }

// add writes one log object for each id.
func (s *server) add(ids ...string) {
	s.t.Helper()
	for _, id := range ids {
		must(s.t, s.tryAdd(id))
	}
}

func (s *server) checkpoint() {
	s.t.Helper()
	call[string](s, "", "Checkpoint", nil)
}

func (s *server) wantNodes(ids ...string) {
	s.t.Helper()
	if got := call[[]string](s, "", "NodeIds", nil); !slices.Equal(got, ids) {
		s.t.Fatalf("the nodes are %v, want %v", got, ids)
	}
}

// changes returns the ids that the durable change stream adds after a version.
func (s *server) changes(after int) (ids []string, err error) {
	var page struct {
		Transactions []struct {
			Operations []struct {
				ID string `msgpack:"id"`
			} `msgpack:"operations"`
		} `msgpack:"transactions"`
	}
	err = s.db.Call(s.ctx(), "Changes", params{"after": after}, &page)
	for _, transaction := range page.Transactions {
		ids = append(ids, transaction.Operations[0].ID)
	}
	return ids, err
}

func (s *server) wantChanges(after int, ids ...string) {
	s.t.Helper()
	if got, err := s.changes(after); err != nil || !slices.Equal(got, ids) {
		s.t.Fatalf("the changes after version %d are %v (error %v), want %v", after, got, err, ids)
	}
}

func (s *server) healthReason() string {
	reason, _ := call[params](s, "", "Health", nil)["reason"].(string)
	return reason
}

func (s *server) metric(name string) int {
	s.t.Helper()
	reply, err := http.Get("http://" + s.MetricsAddr + "/metrics")
	must(s.t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	must(s.t, err)
	match := regexp.MustCompile("(?m)^" + metrics.Prefix + name + " (.*)$").FindSubmatch(text)
	if match == nil {
		s.t.Fatalf("there is no metric %s", name)
	}
	value, err := strconv.ParseFloat(string(match[1]), 64)
	must(s.t, err)
	return int(value)
}

func (s *server) awaitMetric(name string, want int) {
	s.t.Helper()
	testserver.Eventually(s.t, fmt.Sprint(name, " is ", want), func() bool { return s.metric(name) == want })
}

func logKey(epoch, version int) string { return fmt.Sprintf("db/log/%010d/%020d", epoch, version) }

// A gate holds requests, as a slow network would, until it is opened.
type gate struct {
	t       *testing.T
	matches func(*s3test.Request) bool
	arrived chan struct{}
	opened  chan struct{}
	open    func()
}

func newGate(t *testing.T, method, part string) *gate {
	g := &gate{t: t, arrived: make(chan struct{}, 1000), opened: make(chan struct{})}
	g.matches = func(r *s3test.Request) bool { return r.Is(method, part) }
	g.open = sync.OnceFunc(func() { close(g.opened) })
	t.Cleanup(g.open)
	return g
}

// hold makes a gate the endpoint's only fault.
func hold(t *testing.T, endpoint *s3test.Server, method, part string) *gate {
	g := newGate(t, method, part)
	endpoint.Inject(g.fault)
	return g
}

func (g *gate) fault(r *s3test.Request) {
	if g.matches(r) {
		g.arrived <- struct{}{}
		<-g.opened
	}
}

// await returns when one more request is held.
func (g *gate) await() {
	g.t.Helper()
	select {
	case <-g.arrived:
	case <-time.After(timeout):
		g.t.Fatal("the request did not come")
	}
}

func together(faults ...s3test.Fault) s3test.Fault {
	return func(r *s3test.Request) {
		for _, fault := range faults {
			fault(r)
		}
	}
}

// hideClaims keeps a server from seeing claims, so that only the fence can stop it.
func hideClaims(r *s3test.Request) {
	if r.Is("GET", "claims/") {
		r.Refuse(http.StatusInternalServerError, "InternalError")
	}
}

func awaitObject(t *testing.T, bucket *s3test.Server, key string) {
	t.Helper()
	testserver.Eventually(t, key+" exists", func() bool { return len(bucket.Keys(key)) > 0 })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, got any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(got), part) {
			t.Fatalf("got %v, want something with %q", got, part)
		}
	}
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (s *server) logged(text string) bool { return strings.Contains(s.Log(), text) }
