// Package serializable_test checks what Cypher promises of its writes, on a real server.
package serializable_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

type object = map[string]any

type result struct {
	Rows     [][]any        `msgpack:"rows"`
	Stats    map[string]int `msgpack:"stats"`
	Repeated bool           `msgpack:"repeated"`
}

// A session is one connection, and the transaction that it has open, if any.
type session struct {
	t     *testing.T
	graph *client.Graph
	txn   string
}

func start(t *testing.T, flags ...string) (*testserver.Server, *session) {
	t.Parallel()
	s := testserver.Start(t, flags...)
	return s, connect(t, s)
}

func connect(t *testing.T, s *testserver.Server) *session {
	t.Helper()
	db, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return &session{t: t, graph: db.Graph("")}
}

func (s *session) call(method string, params object) error {
	return s.graph.Call(s.t.Context(), method, params, new(client.Value))
}

func (s *session) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *session) try(query string, parameters object) (r result, err error) {
	params := object{"query": query, "parameters": parameters}
	if s.txn != "" {
		params["txn_id"] = s.txn
	}
	return r, s.graph.Call(s.t.Context(), "Cypher", params, &r)
}

// ask returns the rows as text.
func (s *session) ask(query string) string {
	s.t.Helper()
	r, err := s.try(query, nil)
	s.must(err)
	return fmt.Sprint(r.Rows)
}

func (s *session) expect(query, want string) {
	s.t.Helper()
	if got := s.ask(query); got != want {
		s.t.Errorf("%s\n got %s\nwant %s", query, got, want)
	}
}

func (s *session) fails(err error, want string) {
	s.t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		s.t.Errorf("got %v, want an error with %q", err, want)
	}
}

func (s *session) refuses(query, want string) {
	s.t.Helper()
	_, err := s.try(query, nil)
	s.fails(err, want)
}

func (s *session) begin() *session {
	s.t.Helper()
	open := *s
	s.must(s.graph.Call(s.t.Context(), "CypherBegin", object{}, &open.txn))
	return &open
}

func (s *session) commit() error { return s.call("CypherCommit", object{"txn_id": s.txn}) }

const outdated = "Neo.TransientError.Transaction.Outdated"

// together runs fn on many connections at once.
func together(t *testing.T, server *testserver.Server, clients int, fn func(s *session, i int)) {
	var all sync.WaitGroup
	for i := range clients {
		s := connect(t, server)
		all.Go(func() { fn(s, i) })
	}
	all.Wait()
}
