package httpapi

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const (
	bearer      = "Bearer " + testserver.Secret
	commons     = graphsPrefix + "__commons__/"
	testTimeout = 90 * time.Second
)

// A site is a real server with an HTTP address.
type site struct {
	*testserver.Server
	t         *testing.T
	host, url string
	http      *http.Client
}

func newSite(t *testing.T, flags ...string) *site {
	host := testserver.FreeAddr(t)
	s := &site{
		Server: testserver.New(t, append(flags, "--http-addr", host)...), t: t, host: host, url: "http://" + host,
		http: &http.Client{Transport: &http.Transport{}, Timeout: testTimeout},
	}
	t.Cleanup(s.http.CloseIdleConnections)
	return s
}

func start(t *testing.T, flags ...string) *site {
	t.Parallel()
	s := newSite(t, flags...)
	s.Start()
	return s
}

// request makes an authenticated request from "VERB /path". headers holds names and values in turn.
func (s *site) request(line, body string, headers ...string) *http.Request {
	verb, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequest(verb, s.url+path, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	r.Header.Set("Authorization", bearer)
	r.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return r
}

func (s *site) open(r *http.Request) *http.Response {
	s.t.Helper()
	response, err := s.http.Do(r)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { response.Body.Close() })
	return response
}

// expect fails unless the reply has the status and holds want. It returns the reply.
func (s *site) expect(line, body string, status int, want string, headers ...string) string {
	s.t.Helper()
	return expectReply(s.t, s.open(s.request(line, body, headers...)), status, want)
}

func expectReply(t *testing.T, response *http.Response, status int, want string) string {
	t.Helper()
	reply, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status || !strings.Contains(string(reply), want) {
		t.Fatalf("got %d %.400s (%v), want %d with %s", response.StatusCode, reply, err, status, want)
	}
	if status >= 400 && (response.Header.Get("Content-Type") != "application/json" || !json.Valid(reply)) {
		t.Fatalf("the error is not JSON: %s", reply)
	}
	return strings.TrimSpace(string(reply))
}

func (s *site) addNode(graph, id string) {
	s.t.Helper()
	s.expect("POST /v1/commit", fmt.Sprintf(`{"graph":%q,"operations":[{"op":"add_node","id":%q}]}`, graph, id), 200, `"committed"`)
}

func (s *site) connect() *client.Client {
	s.t.Helper()
	c, err := client.Connect(s.t.Context(), s.Addr, client.WithSecret(testserver.Secret), client.WithRetry(0))
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { c.Close() })
	return c
}

// fill writes count nodes of size bytes each.
func (s *site) fill(count, size int) {
	s.t.Helper()
	c := s.connect()
	for i := range count {
		params := map[string]any{"node_id": fmt.Sprint("filler", i), "properties": strings.Repeat("x", size)}
		if err := c.Call(context.Background(), "AddNode", params, nil); err != nil {
			s.t.Fatal(err)
		}
	}
}

// dial sends raw text on a new connection.
func (s *site) dial(format string, args ...any) net.Conn {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.host)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testTimeout))
	fmt.Fprintf(conn, format, args...)
	return conn
}

// beginPost sends the headers of a request whose body is still to come.
func (s *site) beginPost(path, authorization string, length int) net.Conn {
	return s.dial("POST %s HTTP/1.1\r\nHost: x\r\nAuthorization: %s\r\nContent-Length: %d\r\n\r\n", path, authorization, length)
}

func readResponse(t *testing.T, conn net.Conn) *http.Response {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func (s *site) metric(name string) float64 {
	s.t.Helper()
	r, _ := http.NewRequest(http.MethodGet, "http://"+s.MetricsAddr+"/metrics", nil)
	_, rest, _ := strings.Cut(expectReply(s.t, s.open(r), 200, name), "\n"+name+" ")
	line, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(line, 64)
	if err != nil {
		s.t.Fatal(err)
	}
	return value
}

// An event is one block of a stream. A heartbeat has only an id.
type event struct{ name, id, data string }

type events struct {
	t     *testing.T
	lines *bufio.Reader
}

func (s *site) subscribe(query string, headers ...string) events {
	s.t.Helper()
	response := s.open(s.request("GET /v1/subscribe?"+query, "", headers...))
	if response.StatusCode != 200 || response.Header.Get("Content-Type") != "text/event-stream" {
		expectReply(s.t, response, 200, "a stream")
	}
	return newEvents(s.t, response)
}

func newEvents(t *testing.T, response *http.Response) events {
	return events{t, bufio.NewReader(response.Body)}
}

// read drops a block that the end of the stream cuts short, as the standard asks.
func (e events) read() (next event, err error) {
	for {
		line, err := e.lines.ReadString('\n')
		if err != nil || line == "\n" {
			return next, err
		}
		switch field, value, _ := strings.Cut(line[:len(line)-1], ": "); field {
		case "event":
			next.name = value
		case "id":
			next.id = value
		case "data":
			next.data = value
		}
	}
}

// expect fails unless the next event, heartbeats aside, has the name and holds want.
func (e events) expect(name, want string) event {
	e.t.Helper()
	for {
		next, err := e.read()
		if err == nil && next.name == "" {
			continue
		}
		if err != nil || next.name != name || !strings.Contains(next.data, want) {
			e.t.Fatalf("got %.300v (%v), want %s with %s", next, err, name, want)
		}
		return next
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.300s", err, text)
	}
	return value
}
