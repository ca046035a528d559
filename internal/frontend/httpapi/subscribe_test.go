package httpapi

import (
	"fmt"
	"io"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/wire"
)

func TestWhereAStreamStarts(t *testing.T) {
	s := start(t)
	for _, id := range []string{"one", "two", "three"} {
		s.addNode("__commons__", id)
	}
	now := s.subscribe("")
	if first, err := now.read(); err != nil || first != (event{id: "3"}) {
		t.Errorf("the stream opened with %v, %v; want its position", first, err)
	}
	s.addNode("__commons__", "four")
	if got := now.expect("transaction", `{"version":4,"graph":"__commons__","operations":[{"op":"add_node","id":"four","properties":{}}]}`); got.id != "4" {
		t.Errorf("the id is %q", got.id)
	}
	s.subscribe("after=0").expect("transaction", "one")
	s.subscribe("after=0", "Last-Event-ID", "2").expect("transaction", "three")
}

func TestHeartbeatsMoveTheCursorOfAQuietGraph(t *testing.T) {
	s := start(t, "--stall-timeout=1s")
	feed := s.subscribe("graph=quiet")
	s.addNode("__commons__", "elsewhere")
	for {
		next, err := feed.read()
		if err != nil || next.name != "" {
			t.Fatalf("got %v, %v; want heartbeats", next, err)
		}
		if next.id == "1" {
			return
		}
	}
}

func TestCheckpointsFollowSemiCommittedTransactions(t *testing.T) {
	s := start(t)
	s.addNode("__commons__", "before")
	leader := decode[map[string]any](t, s.expect("GET /v1/version", "", 200, ""))["leader_id"]
	feed := s.subscribe("durable=false&after=0")
	feed.expect("checkpoint", fmt.Sprintf(`{"committed_version":0,"leader_id":%q}`, leader))
	for version := 1; version < 20; version++ {
		feed.expect("transaction", fmt.Sprintf(`"version":%d,`, version))
		feed.expect("checkpoint", fmt.Sprintf(`"committed_version":%d,`, version))
		s.addNode("__commons__", fmt.Sprint(version))
	}
}

func TestLeaderChangeEndsOnlyASemiCommittedStream(t *testing.T) {
	pages := []string{
		`{"transactions":[{"version":1},{"version":2}],"next":2,"committed_version":1,"leader_id":"old"}`,
		`{"transactions":[{"version":3}],"next":3,"committed_version":3,"leader_id":"new"}`,
	}
	for durable, goesOn := range map[string]bool{"true": true, "false": false} {
		w, served := httptest.NewRecorder(), 0
		script(func(*wire.Request) ([]byte, error) {
			if served++; served > len(pages) {
				return nil, io.EOF
			}
			return jsonpack.Parse(nil, []byte(pages[served-1]))
		}).handler().ServeHTTP(w, httptest.NewRequest("GET", "/v1/subscribe?after=0&durable="+durable, nil))
		if got := w.Body.String(); strings.Contains(got, "id: 3") != goesOn || strings.Contains(got, "after version 1 may be lost") == goesOn {
			t.Errorf("durable=%s:\n%s", durable, got)
		}
	}
}

func TestCursorExpires(t *testing.T) {
	t.Parallel()
	s := newSite(t, "--log-retention=1MiB", "--stall-timeout=1h")
	s.Dir = ""
	s.Start()
	feed := s.subscribe("")
	s.fill(64, 1<<20) // more than the sockets and the log's memory hold
	s.expect("GET /v1/subscribe?after=0", "", 410, "To start again")
	for version := 1; ; {
		switch next, err := feed.read(); {
		case err != nil:
			t.Fatalf("the stream ended without saying why: %v", err)
		case next.name == "error" && strings.Contains(next.data, `"cursor_expired"`):
			return
		case next.name == "transaction" && next.id == fmt.Sprint(version) && version < 64:
			version++
		case next.name != "":
			t.Fatalf("got %.200v at version %d", next, version)
		}
	}
}
