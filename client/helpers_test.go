package client_test

import (
	"errors"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

type fields = map[string]any

// longTimeout is far more than anything needs, even on a loaded machine.
const longTimeout = time.Minute

func connect(t testing.TB, addr string, options ...client.Option) *client.Client {
	t.Helper()
	options = append([]client.Option{client.WithSecret(testserver.Secret), client.WithRetry(longTimeout)}, options...)
	c := must(client.Connect(t.Context(), addr, options...))
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// start returns a server and its default graph. The test fails if the client sends
// it a parameter that the catalog lacks.
func start(t *testing.T, flags ...string) (*testserver.Server, *client.Client, *client.Graph) {
	t.Helper()
	t.Parallel()
	s := testserver.Start(t, flags...)
	t.Cleanup(func() {
		if strings.Contains(s.Log(), "does not take the key") {
			t.Error("the server was sent a parameter that it does not know")
		}
	})
	c := connect(t, s.Addr)
	return s, c, c.Graph("")
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func is(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func mentions(t testing.TB, got any, want string) {
	t.Helper()
	if text := fmt.Sprint(got); !strings.Contains(text, want) {
		t.Errorf("got %s, want it to hold %q", text, want)
	}
}

// shows compares by how got prints.
func shows(t testing.TB, got any, want string) {
	t.Helper()
	if text := fmt.Sprint(got); text != want {
		t.Errorf("got %s, want %s", text, want)
	}
}

func collect[T any](items iter.Seq2[T, error]) (all []T) {
	for item, err := range items {
		all = append(all, must(item, err))
	}
	return all
}

// background runs work, and returns what waits for its error.
func background(work func() error) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return func() error { return <-done }
}
