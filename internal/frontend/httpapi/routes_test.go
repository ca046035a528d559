package httpapi

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

func TestValuesAreExact(t *testing.T) {
	s := start(t)
	const properties = `{"z":18446744073709551615,"a":-9223372036854775808,"f":3.0,"i":3,"b":{"$bin":"AP8="},"m":{"$map":[[1,{"$float":"NaN"}]]}}`
	s.expect("POST "+commons+"AddNode", `{"node_id":"a","properties":`+properties+`}`, 200, `"ok"`)
	s.expect("POST "+commons+"AddEdge", `{"source_id":"a","target_id":"a","properties":`+properties+`}`, 200, `"ok"`)
	s.expect("POST "+commons+"GetNodeProperties", `{"node_id":"a"}`, 200, properties)
	s.expect("POST "+commons+"GetEdges", "", 200, `[["a","a",`+properties+`]]`)
	s.expect("POST "+commons+"CdcRead", `{"from_seq":0}`, 200, `"after":`+properties)
	s.subscribe("after=0").expect("transaction", properties)
	s.expect("POST "+commons+"CompareAndSetNodeFields", `{"node_id":"a","conditions":{"f":3},"updates":{}}`, 200, "false")
	s.expect("POST "+commons+"CompareAndSetNodeFields", `{"node_id":"a","conditions":{"f":3.0},"updates":{}}`, 200, "true")

	var seen struct {
		Z uint64 `msgpack:"z"`
		B []byte `msgpack:"b"`
	}
	if err := s.connect().Call(t.Context(), "GetNodeProperties", map[string]any{"node_id": "a"}, &seen); err != nil || seen.Z != 1<<64-1 || !bytes.Equal(seen.B, []byte{0, 255}) {
		t.Errorf("over TCP: %+v, %v", seen, err)
	}
}

func TestAnyGraphName(t *testing.T) {
	s := start(t)
	for _, name := range []string{"a/b", "/", "a//b/", "..", "100% ?#&", "tenant:图 <b>", "{graph}"} {
		s.expect("POST "+commons+"CreateGraph", fmt.Sprintf(`{"graph_name":%q}`, name), 200, "created")
		feed := s.subscribe("graph=" + url.QueryEscape(name))
		s.addNode(name, name)
		want := fmt.Sprintf("[%q]", name)
		s.expect("POST "+graphsPrefix+url.PathEscape(name)+"/NodeIds", "", 200, want)
		s.expect("POST "+graphsPrefix+"-/NodeIds?graph="+url.QueryEscape(name), "", 200, want)
		feed.expect("transaction", fmt.Sprintf(`"graph":%q`, name))
	}
}

func TestCommitAndStatus(t *testing.T) {
	s := start(t)
	const commit = `{"request_id":"r 1","operations":[{"op":"add_node","id":"a"}],"preconditions":[{"type":"point_read","id":"a","version":0}]}`
	first := s.expect("POST /v1/commit", commit, 200, `"version":1,"status":"committed"`)
	s.expect("POST /v1/commit", commit, 200, strings.TrimRight(first, "}\n")+`,"repeated":true}`)
	s.expect("POST /v1/commit", strings.Replace(commit, "r 1", "r2", 1), 200, `"not_committed"`)
	s.expect("GET /v1/version", "", 200, `"version":1,`)
	s.expect("GET /v1/status?request_id=r+1&min_version=", "", 200, `"version":1,"status":"committed"`)
	s.expect("GET /v1/status?request_id=lost&min_version=1", "", 200, "id_not_found")
	s.expect("POST /v1/commit", `{"request_id":"lost","operations":[{"op":"add_node","id":"b"}]}`, 200, `"not_committed"`)
}

func TestEveryRouteWritesToTheGraphThatIsNamed(t *testing.T) {
	s := start(t)
	s.expect("POST "+commons+"CreateGraph", `{"graph_name":"t"}`, 200, "created")
	const operations = `"operations":[{"op":"add_node","id":"%d"}]`
	for i, c := range [][2]string{
		{"/v1/commit?graph=t", `{` + operations + `}`},
		{"/v1/commit?graph=t&graph=t&_=1", `{"graph":"t",` + operations + `}`},
		{"/v1/commit?graph=&request_id=r", `{"request_id":"r",` + operations + `,"graph":"t"}`},
		{"/v1/graphs/t/Transact?graph=", `{"graph":"t",` + operations + `}`},
	} {
		s.expect("POST "+c[0], fmt.Sprintf(c[1], i), 200, `"committed"`)
	}
	s.expect("POST /v1/graphs/t/NodeIds", "", 200, `["0","1","2","3"]`)
	s.expect("POST "+commons+"NodeIds", "", 200, `[]`)
	s.expect("POST "+commons+"CdcRead", `{"graph":"t","from_seq":0}`, 200, `"3"`) // its own parameter beats the path
	if n := strings.Count(s.Log(), "query string has an unknown key"); n != 1 {
		t.Errorf("%d warnings of an unknown key", n)
	}
}

func TestDeleteField(t *testing.T) {
	for _, others := range []int{0, 1, 15, 16} { // around the size at which a map's header shrinks
		for at := range others + 1 {
			with := mp.AppendMap(nil, others+1)
			without := mp.AppendMap(nil, others)
			for i := range others + 1 {
				if i == at {
					with = mp.AppendStr(mp.AppendStr(with, "graph"), "g")
					continue
				}
				pair := mp.AppendInt(mp.AppendStr(nil, fmt.Sprint("key", i)), i)
				with = append(with, pair...)
				without = append(without, pair...)
			}
			if got := deleteField(with, "graph"); !bytes.Equal(got, without) {
				t.Errorf("field %d of %d: got %x, want %x", at, others+1, got, without)
			}
		}
	}
}

const addA = `"operations":[{"op":"add_node","id":"a"}]}`

var badRequests = []struct {
	line, body string
	status     int
	want       string
}{
	{"POST /v1/commit", `{"operations":[{"op":"add_node","id":a}]}`, 400, "line 1, column 38, in operations[0].id"},
	{"POST /v1/commit", `[]`, 400, "must be a JSON object, not a list"},
	{"POST /v1/commit", ``, 400, "'operations' is missing"},
	{"POST /v1/commit", `{"operations":[]}`, 400, "'operations' is empty"},
	{"POST /v1/commit", `{"operations":[{"op":"add_node","id":"a"},{"op":"x"}]}`, 400, "operations[1]: unknown operation 'x'"},
	{"POST /v1/commit", `{"graph":7}`, 400, "'graph' must be a string"},
	{"POST /v1/commit", `{"graph":"no","operations":[{"op":"add_node","id":"a"}]}`, 404, "Graph 'no' not found"},
	{"POST /v1/commit?graph=no", `{` + addA, 404, "Graph 'no' not found"},
	{"POST /v1/commit?graph=no", `{"graph":"__commons__",` + addA, 400, "the body names the graph '__commons__', but the URL names 'no'"},
	{"POST /v1/commit?graph=", `{` + addA, 400, "name is empty"},
	{"POST /v1/commit", `{"graph":"",` + addA, 400, "name is empty"},
	{"POST /v1/commit?graph=__commons__&graph=no", `{` + addA, 400, "more than one value"},
	{"POST /v1/commit?graph_name=no", `{` + addA, 400, "use 'graph'"},
	{"POST /v1/commit?Grpah=no", `{` + addA, 400, "use 'graph'"},
	{"POST /v1/commit?request_id=r", `{` + addA, 400, "'request_id' belongs in the JSON body"},
	{"POST /v1/commit?request_id=r", `{"request_id":"s",` + addA, 400, "disagree on 'request_id'"},
	{"POST " + commons + "Transact", `{"graph":"no",` + addA, 400, "the body names the graph 'no'"},
	{"POST " + commons + "BeginTxn?graph=__commons__", `{"graph":"no"}`, 400, "the body names the graph 'no'"},
	{"POST " + commons + "ClearGraph?graph_name=no", "", 400, "use 'graph'"},
	{"POST " + commons + "DecaySweep?half_life_secs=1", "", 400, "belongs in the JSON body"},
	{"POST /v1/graphs//ClearGraph?graph=", "", 400, "name is empty"},
	{"GET /v1/subscribe?from_seq=0", "", 400, "use 'after'"},
	{"GET /v1/status?request_id=a&minversion=1", "", 400, "use 'min_version'"},
	{"POST /v1/commit", strings.Repeat("[", 10000), 400, "nested more than 80"},
	{"POST " + commons + "AddNode", `{"node_id":"a"}`, 400, "'properties' is missing"},
	{"POST " + commons + "AddNode", `{"node_id":"a","properties":{"n":99999999999999999999}}`, 400, "properties.n: the integer"},
	{"POST " + commons + "SetPolicy", `{"namespace":"a","durability":"x"}`, 400, "durability"},
	{"POST " + commons + "Ping?stale=maybe", "", 400, "'stale' must be true or false"},
	{"POST " + commons + "Nope%ff", "", 404, `"unknown_method"`},
	{"POST /v1/graphs/Ping", "", 404, "no route"},
	{"GET /v1/status", "", 400, "'request_id' is missing"},
	{"GET /v1/status?request_id=a&min_version=99", "", 400, "future version"},
	{"GET /v1/status?request_id=%zz", "", 400, "query string"},
	{"GET /v1/subscribe?after=-1", "", 400, "'after' must be a version"},
	{"GET /v1/subscribe?after=99", "", 400, "future version"},
	{"GET /v1/subscribe?durable=2", "", 400, "'durable' must be true or false"},
	{"GET /v1/commit", "", 405, "takes POST"},
	{"GET " + commons + "Shutdown", "", 405, "takes POST"},
	{"DELETE /healthz", "", 405, "takes GET"},
	{"GET /nope", "", 404, "no route '/nope'"},
	{"GET /console/../console.go", "", 404, "no route"},
}

func TestBadRequestsChangeNothing(t *testing.T) {
	s := start(t)
	for _, bad := range badRequests {
		s.expect(bad.line, bad.body, bad.status, bad.want)
	}
	s.expect("GET /v1/subscribe", "", 400, "'Last-Event-ID' must be a version", "Last-Event-ID", "x")
	s.expect("POST "+commons+"Flush", "", 200, `"version":0,`)
}

func TestSecret(t *testing.T) {
	s := start(t)
	wrong := []string{"", "Bearer", "Bearer ", bearer + "x", bearer[:len(bearer)-1], "Basic " + testserver.Secret, testserver.Secret}
	lines := []string{"GET /v1/version", "GET /v1/subscribe", "GET /v1/nope", "POST /v1/commit", "POST " + commons + "Shutdown"}
	for _, header := range wrong {
		for _, line := range lines {
			if reply := s.expect(line, "", 401, "Authentication failed", "Authorization", header); strings.Contains(reply, testserver.Secret) {
				t.Errorf("the reply holds the secret: %s", reply)
			}
		}
	}
	s.expect("GET /v1/version", "", 200, "version", "Authorization", "bearer "+testserver.Secret)
	for _, line := range []string{"GET /healthz", "HEAD /readyz", "GET /", "GET /openapi.yaml"} {
		s.expect(line, "", 200, "", "Authorization", "")
	}
	if got, want := s.metric(metrics.Prefix+"auth_failures_total"), len(wrong)*len(lines); int(got) != want {
		t.Errorf("counted %v failures, want %d", got, want)
	}
	_, _ = io.ReadAll(s.dial("GET /v1/version HTTP/1.1\r\nAuthorization %s\r\n\r\n", bearer)) // malformed
	if s.Stop(); strings.Contains(s.Log(), testserver.Secret) {
		t.Errorf("the log holds the secret:\n%s", s.Log())
	}
}

func TestSecondSecret(t *testing.T) {
	s := start(t, "--auth-secret-second", "next")
	for secret, status := range map[string]int{testserver.Secret: 200, "next": 200, "other": 401, "": 401} {
		s.expect("GET /v1/version", "", status, "", "Authorization", "Bearer "+secret)
		_, stderr, err := s.Run("call", "Ping", "--auth-secret", secret)
		if secret != "" && (err == nil) != (status == 200) {
			t.Errorf("over TCP, %q gave %v: %s", secret, err, stderr)
		}
	}
}

func TestWithoutSecret(t *testing.T) {
	s := start(t, "--auth-secret=", "--allow-insecure")
	s.expect("GET /healthz", "", 200, `"auth":"none"`)
	s.expect("POST "+commons+"Ping", "", 200, "pong", "Authorization", "")
	s.expect("POST "+commons+"Ping", "", 200, "pong", "Sec-Fetch-Site", "same-origin")
	s.expect("POST "+commons+"Shutdown", "", 403, "other sites", "Sec-Fetch-Site", "cross-site")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "both.pem")
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	if err := os.WriteFile(file, both, 0o600); err != nil {
		t.Fatal(err)
	}
	s := newSite(t, "--tls-cert", file, "--tls-key", file)
	s.Start()
	if response, err := s.http.Do(s.request("GET /v1/version", "")); err == nil && response.StatusCode != 400 {
		t.Errorf("plain HTTP got %s", response.Status)
	}
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	s.url, s.http.Transport = "https://"+s.host, &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	feed := s.subscribe("")
	s.addNode("__commons__", "private")
	feed.expect("transaction", "private")
}

func TestStopEndsStreamsAndAnswersRequests(t *testing.T) {
	s := start(t)
	feed := s.subscribe("")
	const body = `{"operations":[{"op":"add_node","id":"late"}]}`
	conn := s.dial("POST /v1/commit HTTP/1.1\r\nHost: x\r\nAuthorization: %s\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n", bearer, len(body))
	expectReply(t, readResponse(t, conn), 100, "")
	s.Signal(syscall.SIGTERM)
	feed.expect("error", `"unavailable"`)
	fmt.Fprint(conn, body)
	expectReply(t, readResponse(t, conn), 200, `"committed"`)
	if _, err := feed.read(); !errors.Is(err, io.EOF) || s.Wait() != 0 {
		t.Errorf("the stream ended with %v, and the server with %d", err, s.Wait())
	}
	s.Start()
	s.expect("POST "+commons+"HasNode", `{"node_id":"late"}`, 200, "true")
}

// A script stands in for the dispatcher.
type script func(*wire.Request) ([]byte, error)

func (s script) CallWith(_ context.Context, r *wire.Request, use func(wire.Reply)) {
	result, err := s(r)
	use(wire.Reply{Result: result, Err: err})
}
func (s script) Ready() error { return nil }

func (s script) handler() http.Handler {
	return New(context.Background(), Options{Dispatcher: s, MaxBody: 1 << 16, StallTimeout: time.Minute, Console: fstest.MapFS{}, Metrics: metrics.New()})
}

// full is a dispatcher at its memory limit.
type full struct{ script }

func (full) Ready() error { return wire.Errorf(wire.MemoryLimit, "memory is full") }

func TestNotReadyAtTheMemoryLimit(t *testing.T) {
	dispatcher := full{func(*wire.Request) ([]byte, error) { return mp.AppendMap(nil, 0), nil }}
	handler := New(t.Context(), Options{Dispatcher: dispatcher, StallTimeout: time.Minute, Console: fstest.MapFS{}})
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/readyz", nil))
	expectReply(t, w.Result(), 503, `"code":"memory_limit","status":"not_ready"`)
}

// FuzzRequest checks that the dispatcher gets only what it may trust, and that every reply is JSON.
func FuzzRequest(f *testing.F) {
	for _, bad := range badRequests {
		verb, target, _ := strings.Cut(bad.line, " ")
		f.Add(verb == http.MethodPost, target, bad.body)
	}
	f.Fuzz(func(t *testing.T, post bool, target, body string) {
		address, err := url.ParseRequestURI(target)
		if err != nil || address.Path == "/openapi.yaml" {
			return
		}
		r, w := httptest.NewRequest(http.MethodGet, "/", strings.NewReader(body)), httptest.NewRecorder()
		if r.URL = address; post {
			r.Method = http.MethodPost
		}
		script(func(r *wire.Request) ([]byte, error) {
			if r.Params != nil && (mp.Check(r.Params, mp.MaxDepth) != nil || mp.KindOf(r.Params) != mp.Map) {
				t.Fatalf("parameters %x", r.Params)
			}
			if string(r.Method) == "Changes" {
				return nil, wire.Errorf(wire.NotFound, "%s", r.Params)
			}
			return r.Params, nil
		}).handler().ServeHTTP(w, r)
		decode[any](t, w.Body.String())
	})
}
