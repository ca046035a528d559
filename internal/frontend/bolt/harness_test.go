package bolt

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"go.uber.org/goleak"

	"github.com/graphd/graphd/internal/codec/packstream"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type object = map[string]any

// A call is a native request, as the scripted backend sees it.
type call struct {
	ctx           context.Context
	graph, method string
	params        object
}

// A rig is a Server on a loopback port, with a script for a backend.
type rig struct {
	*Server
	t testing.TB

	mu     sync.Mutex
	calls  []call
	script map[string]func(call) any // by method, or by query; it returns a result or an error
}

func newRig(t testing.TB, adjust ...func(*Options)) *rig {
	r := &rig{t: t, script: map[string]func(call) any{}}
	r.answer("CypherBegin", "t1")
	r.answer("CypherCommit", object{"version": 9})
	r.answer("CypherRollback", true)
	r.on("NodeCount", func(c call) any {
		if c.graph != "home" && c.graph != "films" {
			return wire.Errorf(wire.NotFound, "Graph '%s' not found", c.graph)
		}
		return 0
	})
	r.answer("three", object{"columns": []string{"n"}, "rows": [][]int{{1}, {2}, {3}}, "type": "r", "version": 4})
	r.answer("write", object{"columns": []string{}, "rows": []any{}, "type": "w", "version": 5, "stats": object{"nodes_created": 2}})
	r.on("echo", func(c call) any {
		return object{"columns": []string{"p"}, "rows": [][]any{{c.params["parameters"]}}, "type": "r"}
	})
	r.on("endless", func(c call) any {
		<-c.ctx.Done()
		return wire.Errorf(wire.Unavailable, "the client has left")
	})
	options := Options{
		NewSession: func(ctx context.Context) Session {
			return &scriptedSession{r, ctx, make(chan wire.Reply), make(chan bool, 1)}
		},
		DefaultGraph: "home", Secret: "first", SecondSecret: "second",
		MaxMessage: 1 << 20, MaxConnections: 100, StallTimeout: time.Minute, Metrics: metrics.New(),
	}
	for _, change := range adjust {
		change(&options)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testserver.Must(t, err)
	r.Server = Serve(listener, options)
	t.Cleanup(r.Close)
	return r
}

func (r *rig) on(key string, respond func(call) any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.script[key] = respond
}

func (r *rig) answer(key string, result any) { r.on(key, func(call) any { return result }) }

func (r *rig) callsOf(method string) []call {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.calls), func(c call) bool { return c.method != method })
}

func (r *rig) awaitCalls(method string, count int) []call {
	r.t.Helper()
	testserver.Eventually(r.t, method+" is called", func() bool { return len(r.callsOf(method)) == count })
	return r.callsOf(method)
}

// A scriptedSession is as strict as the pipeline may be: Flush blocks until the
// reply has been taken, and the reply's bytes are then overwritten.
type scriptedSession struct {
	rig     *rig
	ctx     context.Context
	replies chan wire.Reply
	taken   chan bool
}

func (s *scriptedSession) Handle(request *wire.Request) {
	c := call{ctx: s.ctx, graph: string(request.Graph), method: string(request.Method)}
	if request.Params != nil {
		_ = msgpack.Unmarshal(request.Params, &c.params) // it lacks our extensions
	}
	key, isQuery := c.params["query"].(string)
	if !isQuery {
		key = c.method
	}
	s.rig.mu.Lock()
	s.rig.calls = append(s.rig.calls, c)
	respond := s.rig.script[key]
	s.rig.mu.Unlock()
	reply := wire.Reply{Err: wire.Errorf(wire.Invalid, "Neo.ClientError.Statement.SyntaxError: no: not that")}
	if respond != nil {
		result := respond(c)
		if reply.Err, _ = result.(error); reply.Err == nil {
			reply.Result, reply.Err = msgpack.Marshal(result)
		}
	}
	s.replies <- reply
}

func (s *scriptedSession) Flush() { <-s.taken }
func (s *scriptedSession) Close() { close(s.replies) }

func (s *scriptedSession) Replies(send func(wire.Reply)) bool {
	reply, open := <-s.replies
	if open {
		send(reply)
		clear(reply.Result)
		s.taken <- true
	}
	return open
}

// chunked returns a request in chunks of at most chunkSize.
func chunked(chunkSize int, tag byte, fields ...any) (out []byte) {
	e := packstream.Encoder{Dialect: packstream.Dialect{UTC: true}}
	e.Struct(tag, len(fields))
	for _, field := range fields {
		encoded, err := msgpack.Marshal(field)
		if err != nil {
			panic(err)
		}
		e.Value(encoded)
	}
	for chunk := range slices.Chunk(e.Buffer, chunkSize) {
		out = append(binary.BigEndian.AppendUint16(out, uint16(len(chunk))), chunk...)
	}
	return append(out, 0, 0)
}

func message(tag byte, fields ...any) []byte { return chunked(0xFFFF, tag, fields...) }

func run(query string, extra object) []byte { return message(tagRun, query, object{}, extra) }

func pull(n int) []byte { return message(tagPull, object{"n": n}) }

func login(password string) object {
	return object{"scheme": "basic", "principal": "neo4j", "credentials": password}
}

func greeting(v version) []byte {
	return append([]byte(magic+"\x00\x00"), byte(v), byte(v>>8), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
}

var (
	helloMessage    = message(tagHello, object{})
	logonMessage    = message(tagLogon, login("first"))
	beginMessage    = message(tagBegin, object{})
	commitMessage   = message(tagCommit)
	rollbackMessage = message(tagRollback)
	resetMessage    = message(tagReset)
)

type client struct {
	net.Conn
	t testing.TB
}

func (r *rig) dial() *client {
	conn, err := net.Dial("tcp", r.listener.Addr().String())
	testserver.Must(r.t, err)
	testserver.Must(r.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	r.t.Cleanup(func() { conn.Close() })
	return &client{conn, r.t}
}

func (r *rig) greet(v version) *client {
	c := r.dial()
	c.send(greeting(v))
	if got := c.read(4); got[2] != byte(v) || got[3] != byte(v>>8) {
		r.t.Fatalf("the server chose %v", got)
	}
	return c
}

func (r *rig) connect() *client {
	c := r.greet(bolt54)
	c.send(helloMessage, logonMessage).expect("SUCCESS", "SUCCESS")
	return c
}

func (c *client) send(messages ...[]byte) *client {
	c.t.Helper()
	_, err := c.Write(slices.Concat(messages...))
	testserver.Must(c.t, err)
	return c
}

func (c *client) read(size int) []byte {
	c.t.Helper()
	data := make([]byte, size)
	_, err := io.ReadFull(c, data)
	testserver.Must(c.t, err)
	return data
}

// receive returns the next reply as its name, and its fields as fmt prints them.
func (c *client) receive() string {
	c.t.Helper()
	var reply []byte
	for size := 1; size > 0; {
		size = int(binary.BigEndian.Uint16(c.read(2)))
		reply = append(reply, c.read(size)...)
	}
	d := packstream.Decoder{Dialect: packstream.Dialect{UTC: true}, MaxDepth: 70, MaxSize: 1 << 30}
	encoded, err := d.AppendFields(nil, reply)
	testserver.Must(c.t, err)
	var fields []any
	testserver.Must(c.t, msgpack.Unmarshal(encoded, &fields))
	names := map[byte]string{tagSuccess: "SUCCESS", tagRecord: "RECORD", tagIgnored: "IGNORED", tagFailure: "FAILURE"}
	return names[reply[1]] + " " + fmt.Sprint(fields...)
}

// expect takes a reply for each pattern, whose words it must hold; one after ! it must not.
func (c *client) expect(patterns ...string) {
	c.t.Helper()
	for _, pattern := range patterns {
		got := c.receive()
		for word := range strings.FieldsSeq(pattern) {
			if text, negated := strings.CutPrefix(word, "!"); strings.Contains(got, text) == negated {
				c.t.Fatalf("got %.500s; want %.500s", got, pattern)
			}
		}
	}
}

func (c *client) expectHangUp() {
	c.t.Helper()
	if n, err := c.Read(make([]byte, 1)); n > 0 || strings.Contains(err.Error(), "timeout") {
		c.t.Fatalf("the connection is still open: %d, %v", n, err)
	}
}
