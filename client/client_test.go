package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
	"golang.org/x/sync/errgroup"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestConnect(t *testing.T) {
	s := testserver.Start(t)
	ctx, nobody := t.Context(), testserver.FreeAddr(t)
	t.Setenv("GRAPH_SERVICE_AUTH_SECRET", testserver.Secret)
	reach := func(addr string, options ...client.Option) error {
		c, err := client.Connect(ctx, addr, options...)
		if err != nil {
			return err
		}
		return errors.Join(c.Ping(ctx), c.Close())
	}
	for _, addr := range []string{s.Addr, s.Socket, nobody + ", " + s.Addr} {
		ok(t, reach(addr))
	}
	t.Setenv("GRAPHD_ADDR", "")
	t.Setenv("GRAPH_SERVICE_SOCKET", s.Socket)
	ok(t, reach(""))
	t.Setenv("GRAPHD_ADDR", nobody)
	is(t, reach(""), client.ErrUnavailable)
	is(t, reach(s.Addr, client.WithSecret("wrong")), client.ErrUnauthenticated)
	is(t, reach(s.Addr, client.WithTLS(nil)), client.ErrUnavailable)
	for _, addr := range []string{"http://" + s.Addr, s.Addr + ",", "1:2:3"} {
		is(t, reach(addr), client.ErrInvalid)
	}
	t.Setenv("GRAPH_SERVICE_AUTH_SECRET", "")
	is(t, reach(s.Addr), client.ErrUnauthenticated)
	is(t, reach("9100"), client.ErrUnavailable)
	for addr, want := range map[string]string{s.MetricsAddr: "an HTTP port", s.Addr: "no secret was given", "9100": "HOST:PORT", "localhost": "HOST:PORT"} {
		if err := reach(addr); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gave %v, want %q", addr, err, want)
		}
	}
}

func TestWhitespaceAroundASecretIsNamed(t *testing.T) {
	s, _, _ := start(t)
	_, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret+"\n"))
	is(t, err, client.ErrUnauthenticated)
	mentions(t, err, "ends with whitespace")
}

func TestTurnedAway(t *testing.T) {
	s, _, _ := start(t, "--max-connections", "1")
	is(t, failure(client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))), client.ErrBusy)
}

func TestGoroutinesShareOneConnection(t *testing.T) {
	_, c, g := start(t, "--max-connections", "1")
	ctx := t.Context()
	var all errgroup.Group
	for worker := range 64 {
		all.Go(func() error {
			for i := range 20 {
				id := fmt.Sprint(worker, "/", i)
				if err := g.AddNode(ctx, id, fields{"id": id}); err != nil {
					return err
				}
				if got, err := g.NodeProperties(ctx, id); got.Get("id") != id {
					return errors.Join(err, fmt.Errorf("%s got the reply %v", id, got))
				}
			}
			return nil
		})
	}
	ok(t, all.Wait())
	if stats := must(c.Stats(ctx)); stats.LockOps != 64*20 || stats.LockBatches == stats.LockOps {
		t.Errorf("the writes were not pipelined: %+v", stats)
	}
}

func TestStartKeepsOrderAndPassesBytesThrough(t *testing.T) {
	_, _, g := start(t)
	var reads []*client.Pending
	params := msgpack.RawMessage("\x82\xa7node_id\xa1a\xaaproperties\xcd??")
	for i := range 1000 {
		params[len(params)-2], params[len(params)-1] = byte(i>>8), byte(i)
		g.Start("AddNode", params)
		reads = append(reads, g.Start("GetNodeProperties", fields{"node_id": "a"}))
	}
	for i, read := range reads {
		var got msgpack.RawMessage
		ok(t, read.Wait(t.Context(), &got))
		shows(t, fmt.Sprintf("%x", []byte(got)), fmt.Sprintf("cd%04x", i))
	}
}

func TestBadRequestsLeaveTheConnectionUsable(t *testing.T) {
	_, c, g := start(t, "--max-frame-bytes", "64KiB")
	ctx, loop := t.Context(), fields{}
	loop["self"] = loop
	is(t, g.AddNode(ctx, "a", fields{"text": strings.Repeat("x", 1<<20)}), client.ErrTooLarge)
	is(t, g.AddNode(ctx, "", nil), client.ErrInvalid)
	is(t, g.AddNode(ctx, "a", fields{"c": make(chan int)}), client.ErrInvalid)
	is(t, g.AddNode(ctx, "a", loop), client.ErrInvalid)
	is(t, g.AddNode(ctx, "a", client.Value{0x85}), client.ErrInvalid)
	is(t, failure(g.Apply(ctx, client.Op{})), client.ErrInvalid)
	is(t, failure(g.Apply(ctx, client.Atomic(client.Atomic()))), client.ErrInvalid)
	is(t, failure(g.Transact(ctx, client.Transaction{})), client.ErrInvalid)
	is(t, g.Call(ctx, "HasNode", "a", nil), client.ErrInvalid)
	is(t, g.Start("HasNode", []int{1}).Wait(ctx, nil), client.ErrInvalid)
	is(t, c.Call(ctx, "Nonsense", nil, nil), client.ErrUnknownMethod)
	is(t, c.Graph("absent").AddNode(ctx, "a", nil), client.ErrNotFound)
	if err := c.Call(ctx, "Ping", nil, new(int)); err == nil {
		t.Error("a string was decoded into an int")
	}
	shows(t, must(g.NodeCount(ctx)), "0")
}

func TestCancelAndClose(t *testing.T) {
	s, _, direct := start(t)
	p := newProxy(t, s.Addr)
	c := connect(t, p.addr)
	g := c.Graph("")
	ctx, cancel := context.WithCancel(t.Context())
	p.startLosingReplies()
	write := background(func() error { return g.AddNode(ctx, "sent", nil) })
	read := background(func() error { return failure(g.NodeCount(ctx)) })
	unanswered := background(func() error { return g.AddNode(t.Context(), "unanswered", nil) })
	p.await(3)

	cancel()
	err := write()
	is(t, err, context.Canceled)
	is(t, err, client.ErrOutcomeUnknown)
	shows(t, read(), "context canceled")
	shows(t, g.AddNode(ctx, "never sent", nil), "context canceled")

	ok(t, c.Close())
	err = unanswered()
	is(t, err, client.ErrClosed)
	is(t, err, client.ErrOutcomeUnknown)
	shows(t, g.AddNode(t.Context(), "too late", nil), client.ErrClosed.Error())
	is(t, failure(c.Changes(t.Context(), client.ChangesQuery{})), client.ErrClosed)
	shows(t, must(direct.NodeCount(t.Context())), "2")
}

func TestAnotherModuleCanImportTheClient(t *testing.T) {
	s, _, _ := start(t)
	dir, root := t.TempDir(), must(filepath.Abs(".."))
	const module = "github.com/graphd/graphd"
	// The same requirements and sums, so that nothing has to be fetched.
	mod := strings.Replace(string(must(os.ReadFile("../go.mod"))), "module "+module, "module example.com/user", 1)
	for name, text := range map[string]string{
		"go.mod":  fmt.Sprintf("%s\nrequire %s v0.0.0\nreplace %[2]s => %q\n", mod, module, root),
		"go.sum":  string(must(os.ReadFile("../go.sum"))),
		"main.go": string(must(os.ReadFile("../examples/quickstart/main.go"))),
	} {
		ok(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	run := func(args ...string) string {
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off", "GRAPHD_ADDR="+s.Addr, "GRAPH_SERVICE_AUTH_SECRET="+testserver.Secret)
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("go %v: %v\n%s", args, err, out)
		}
		return string(out)
	}
	shows(t, run("run", "."), "ada was born in 1815 and knew [charles]\n")
	for path := range strings.FieldsSeq(run("list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", module+"/client")) {
		light := strings.HasPrefix(path, "github.com/vmihailenco/") || path == module+"/client" || path == module+"/internal/codec/mp" || path == module+"/internal/codec/jsonpack" ||
			path == module+"/internal/codec/typed" || strings.HasPrefix(path, module+"/internal/wire")
		if !light {
			t.Errorf("the client makes its users build %s", path)
		}
	}
}
