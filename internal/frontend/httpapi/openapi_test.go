package httpapi

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/graphd/graphd/internal/wire"
)

// A contract checks exchanges against the description that the server gives of itself.
type contract struct {
	*site
	doc  *openapi3.T
	seen map[string]bool // "path status"
}

// check sends a request to one of the document's paths. If the server takes it, the document must too.
func (c *contract) check(path, line, body string, status int, headers ...string) {
	c.t.Helper()
	response, item := c.open(c.request(line, body, headers...)), c.doc.Paths.Value(path)
	input := &openapi3filter.RequestValidationInput{
		Request:    c.request(line, body, headers...),
		PathParams: map[string]string{"graph": "g", "method": "m", "file": "f"},
		Route:      &routers.Route{Spec: c.doc, Path: path, PathItem: item, Operation: item.GetOperation(routes[path].verb)},
		Options:    &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true},
	}
	if err := openapi3filter.ValidateRequest(c.t.Context(), input); err != nil && status == 200 {
		c.t.Errorf("%s: %v", line, err)
	}
	if response.StatusCode != status {
		expectReply(c.t, response, status, "")
	}
	contentType := response.Header.Get("Content-Type")
	if listed := input.Route.Operation.Responses.Status(status); listed == nil || listed.Value.Content.Get(contentType) == nil {
		c.t.Fatalf("%s: %d with %s is not described", line, status, contentType)
	}
	input.Options.ExcludeResponseBody = contentType != "application/json"
	output := &openapi3filter.ResponseValidationInput{RequestValidationInput: input, Status: status, Header: response.Header, Body: response.Body, Options: input.Options}
	if err := openapi3filter.ValidateResponse(c.t.Context(), output); err != nil {
		c.t.Errorf("%s: %v", line, err)
	}
	response.Body.Close()
	c.seen[fmt.Sprint(path, " ", status)] = true
}

func (c *contract) checkEvent(schema string, e event) {
	c.t.Helper()
	if err := c.doc.Components.Schemas[schema].Value.VisitJSON(decode[any](c.t, e.data)); err != nil {
		c.t.Errorf("%s: %v", e.data, err)
	}
}

func TestOpenAPIDescribesTheServer(t *testing.T) {
	s := start(t, "--max-frame-bytes=1MiB", "--log-retention=1")
	served, _ := io.ReadAll(s.open(s.request("GET /openapi.yaml", "")).Body)
	doc, err := openapi3.NewLoader().LoadFromData(served)
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	if described, real := slices.Sorted(maps.Keys(doc.Paths.Map())), slices.Sorted(maps.Keys(routes)); !slices.Equal(described, real) {
		t.Fatalf("the paths are %q, but the routes %q", described, real)
	}
	codes := doc.Components.Schemas["Error"].Value.Properties["code"].Value.Enum
	if len(codes) != len(statuses) || slices.ContainsFunc(codes, func(code any) bool { return statuses[wire.Code(code.(string))] == 0 }) {
		t.Errorf("the codes %v are not those that have a status", codes)
	}

	c := &contract{s, doc, map[string]bool{}}
	for path, r := range routes {
		if operations := doc.Paths.Value(path).Operations(); len(operations) != 1 || operations[r.verb] == nil {
			t.Fatalf("%s takes %s", path, r.verb)
		} else if public := operations[r.verb].Security != nil; public {
			c.check(path, "GET "+strings.Replace(path, "{file}", "main.js", 1), "", 200, "Authorization", "")
		} else {
			c.check(path, r.verb+" "+path, "", 401, "Authorization", "")
		}
	}
	c.check(filePath, "GET /console/absent.js", "", 404)
	c.check("/v1/version", "GET /v1/version", "", 200)
	c.checkCommits()
	c.checkMethods()
	c.checkCypher()
	c.checkStreams()
	c.checkFailedStorage()

	for path, item := range doc.Paths.Map() {
		for status := range item.GetOperation(routes[path].verb).Responses.Map() {
			if status != "default" && !c.seen[path+" "+status] {
				t.Errorf("%s %s is described, but was never seen", path, status)
			}
		}
	}
}

func (c *contract) checkCypher() {
	const line = "POST /v1/graphs/__commons__/Cypher"
	const body = `{"query":"CREATE (d:Day {on: $on}) RETURN d.on + duration('P1D') AS next","parameters":{"on":{"$ext":[103,"date('2020-02-28')"]}}}`
	c.check(methodPath, line, body, 200)
	c.check(methodPath, line, `{"query":"RETURN"}`, 400)
	reply := c.expect(line, body, 200, `"rows":[[{"$ext":[103,"date('2020-02-29')"]}]]`)
	c.checkEvent("Cypher", event{data: body})
	c.checkEvent("CypherResult", event{data: reply})
}

var longID = strings.Repeat("x", wire.MaxID+1)

func (c *contract) checkCommits() {
	for _, commit := range []struct {
		body   string
		status int
	}{
		{`{"request_id":"r","counts":true,"operations":[
			{"op":"add_node","id":"a","properties":null}, {"op":"merge_node","id":"b","properties":{"k":1},"collect":true},
			{"op":"add_edge","source":"a","target":"c","create_missing":true}, {"op":"merge_edge","source":"a","target":"c","properties":{"w":1}},
			{"op":"cas","id":"b","conditions":{"k":1},"updates":{"k":2}}, {"op":"add_embedding","id":"b","embedding":[1,0.5]},
			{"op":"progress","key":"p","from":0,"to":1}, {"op":"remove_edge","source":"a","target":"c"}, {"op":"remove_node","id":"c"}]}`, 200},
		{`{"graph":"__commons__","operations":[{"op":"add_node","id":"d"}],"preconditions":[{"type":"point_read","id":"d","version":1}]}`, 200},
		{`{"operations":[{"op":"add_node","id":"a"}],"preconditions":[{"type":"range_read","begin":"a","end":"z","version":0}]}`, 200},
		{`{"operations":[{"op":"add_edge","source":"a","target":"absent"}]}`, 200},
		{`{"operations":[{"op":"add_node","id":"a"}],"leader_id":"old"}`, 200},
		{`{"operations":[]}`, 400},
		{`{"graph":"absent","operations":[{"op":"add_node","id":"a"}]}`, 404},
		{`{"operations":[{"op":"add_node","id":"` + longID + `"}]}`, 413},
	} {
		c.check("/v1/commit", "POST /v1/commit", commit.body, commit.status)
	}
	c.check("/v1/status", "GET /v1/status?request_id=r&min_version=0", "", 200)
	c.check("/v1/status", "GET /v1/status?request_id=lost", "", 200)
	c.check("/v1/status", "GET /v1/status", "", 400)
}

func (c *contract) checkMethods() {
	c.check(methodPath, "POST "+commons+"GetNodeProperties?stale=true&graph=__commons__", `{"node_id":"absent"}`, 200)
	c.check(methodPath, "POST "+commons+"Stats", "", 200)
	c.check(methodPath, "POST "+commons+"AddNode", "{", 400)
	c.check(methodPath, "POST "+commons+"Absent", "", 404)
	c.check(methodPath, "POST "+commons+"CreateGraph", `{"graph_name":"__commons__"}`, 409)
	c.check(methodPath, "POST "+commons+"RemoveNode", `{"node_id":"`+longID+`"}`, 413)
}

func (c *contract) checkStreams() {
	c.check("/v1/subscribe", "GET /v1/subscribe?after=0&durable=false&graph=g", "", 200, "Last-Event-ID", "1")
	c.check("/v1/subscribe", "GET /v1/subscribe?after=x", "", 400)
	feed := c.subscribe("after=0&durable=false")
	c.checkEvent("CheckpointEvent", feed.expect("checkpoint", ""))
	for range 3 {
		c.checkEvent("TransactionEvent", feed.expect("transaction", ""))
	}
	feed = c.subscribe("graph=quiet")
	c.fill(16, 900<<10)
	c.Stop()
	c.checkEvent("Error", feed.expect("error", ""))
	c.http.CloseIdleConnections()
	c.Start()
	c.check("/v1/subscribe", "GET /v1/subscribe?after=0", "", http.StatusGone)
}

// checkFailedStorage makes the log fail, by a limit on the size of files.
func (c *contract) checkFailedStorage() {
	c.Kill()
	c.http.CloseIdleConnections()
	c.Dir, c.Wrapper = c.t.TempDir(), []string{"sh", "-c", `ulimit -f 200 && exec "$0" "$@"`}
	c.Start()
	c.expect("POST "+commons+"AddNode", `{"node_id":"a","properties":"`+strings.Repeat("x", 500<<10)+`"}`, 500, "outcome_unknown")
	c.check("/readyz", "GET /readyz", "", http.StatusServiceUnavailable)
	c.check("/healthz", "GET /healthz", "", 200)
}
