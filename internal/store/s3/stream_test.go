package s3

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/graphd/graphd/internal/testutil/s3test"
)

func startFake(t *testing.T) (*s3test.Server, Access) {
	fake := s3test.Start(t)
	s3test.Setenv(t, fake.URL)
	return fake, Access{Endpoint: fake.URL}
}

func writing(data []byte, then error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return errors.Join(err, then)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func TestObjectsSurviveLostReplies(t *testing.T) {
	fake, access := startFake(t)
	var seen sync.Map
	fake.Inject(func(r *s3test.Request) {
		if _, again := seen.LoadOrStore(r.Method+r.URL.String()+r.Header.Get("Range"), true); !again {
			r.Apply()
			r.Drop()
		}
	})
	for _, size := range []int{0, partSize, 2*partSize + 1} {
		data := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)
		const url = "s3://graphs/a b/ü+%.backup"
		if err := PutObject(t.Context(), access, url, writing(data, nil)); err != nil {
			t.Fatal(err)
		}
		r, err := OpenObject(t.Context(), access, url)
		if err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(r)
		if err := errors.Join(err, r.Close()); err != nil || !bytes.Equal(got, data) {
			t.Fatalf("put %d bytes, got %d: %v", size, len(got), err)
		}
	}
}

func TestFailedPutKeepsTheOldObject(t *testing.T) {
	fake, access := startFake(t)
	fake.Put("b", []byte("old"))
	large := make([]byte, partSize+1)
	wantError(t, PutObject(t.Context(), access, "s3://graphs/b", writing(large[:1], io.ErrClosedPipe)), "closed pipe")
	wantError(t, PutObject(t.Context(), access, "s3://graphs/b", writing(large, io.ErrClosedPipe)), "closed pipe")
	fake.Inject(func(r *s3test.Request) {
		if r.URL.Query().Get("partNumber") == "2" {
			r.Refuse(http.StatusForbidden, "AccessDenied")
		}
	})
	wantError(t, PutObject(t.Context(), access, "s3://graphs/b", writing(large, nil)), "access denied")
	if got := string(fake.Get("b")); got != "old" {
		t.Fatalf("the object now has %d bytes", len(got))
	}
}

func TestObjectErrorsSayWhich(t *testing.T) {
	_, access := startFake(t)
	open := func(url string) error {
		_, err := OpenObject(t.Context(), access, url)
		return err
	}
	wantError(t, open("s3://graphs/absent"), "s3://graphs/absent", "no such object")
	wantError(t, open("s3://absent/b"), `bucket "absent" does not exist`)
	wantError(t, open("s3://graphs/dir/"), "names no object")
	access.Region = "eu-west-1"
	wantError(t, open("s3://absent/b"), `bucket "absent" does not exist`)
	t.Setenv("AWS_ACCESS_KEY_ID", "another")
	wantError(t, open("s3://graphs/b"), "does not know the access key")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
