package httpapi

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestNoBodyIsAwaitedWithoutTheSecret(t *testing.T) {
	s := start(t, "--stall-timeout=1h")
	for _, length := range []int{10, 50 << 20} {
		conn := s.beginPost("/v1/commit", "Bearer wrong", length)
		expectReply(t, readResponse(t, conn), 401, "Authentication failed")
		expectHangUp(t, conn)
	}
}

func expectHangUp(t *testing.T, conn net.Conn) (read int64) {
	t.Helper()
	read, err := io.Copy(io.Discard, conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the server kept the connection")
	}
	return read
}

func TestBodyLimit(t *testing.T) {
	const limit = 64 << 10
	s := start(t, fmt.Sprint("--max-frame-bytes=", limit))
	s.expect("POST "+commons+"Ping", "{}"+strings.Repeat(" ", limit-2), 200, "pong")
	expectReply(t, readResponse(t, s.beginPost("/v1/commit", bearer, limit+1)), 413, "--max-frame-bytes")
	s.expect("POST "+commons+"Ping", `{"a":[`+strings.Repeat("1.0,", limit/5)+`0]}`, 413, "as MessagePack")

	for size, status := range map[int]int{limit: 200, limit + 1: 413} {
		chunked := s.request("POST "+commons+"Ping", strings.Repeat(" ", size))
		chunked.ContentLength = -1
		expectReply(t, s.open(chunked), status, "")
	}
}

func TestStalledBodyTimesOut(t *testing.T) {
	s := start(t, "--stall-timeout=200ms")
	conn := s.beginPost("/v1/commit", bearer, 100)
	fmt.Fprint(conn, `{"op`)
	expectReply(t, readResponse(t, conn), 408, "cut short")
	expectHangUp(t, conn)
}

// The deadline for reading a body must not cancel the request that it carried.
func TestRequestMayOutlastTheStallTimeout(t *testing.T) {
	s := start(t, "--stall-timeout=1s")
	conn := s.beginPost(commons+"Changes", bearer, len(`{"timeout_ms":60000}`))
	fmt.Fprint(conn, `{"timeout_ms":60000}`)
	feed := s.subscribe("")
	for range 4 { // heartbeats, half a second apart
		if _, err := feed.read(); err != nil {
			t.Fatal(err)
		}
	}
	s.addNode("__commons__", "awaited")
	expectReply(t, readResponse(t, conn), 200, "awaited")
}

func TestBodiesShareABudget(t *testing.T) {
	const size = 8 << 20 // the budget is four of these
	s := start(t, fmt.Sprint("--max-frame-bytes=", size), "--stall-timeout=1h")
	large := "{}" + strings.Repeat(" ", 100<<10)
	var stalled []net.Conn
	for range 4 {
		conn := s.beginPost("/v1/commit", bearer, size-1)
		_, _ = conn.Write(make([]byte, size/2+1))
		stalled = append(stalled, conn)
	}
	status := func() int {
		conn := s.beginPost(commons+"Ping", bearer, len(large))
		defer conn.Close()
		fmt.Fprint(conn, large)
		return readResponse(t, conn).StatusCode
	}
	testserver.Eventually(t, "a large body is refused", func() bool {
		if status() == http.StatusTooManyRequests {
			return true
		}
		// This probe may have cost one of the four its place.
		conn := s.beginPost("/v1/commit", bearer, size-1)
		_, _ = conn.Write(make([]byte, size/2+1))
		stalled = append(stalled, conn)
		return false
	})
	s.expect("POST "+commons+"Ping", "{}", 200, "pong")
	for _, conn := range stalled {
		conn.Close()
	}
	testserver.Eventually(t, "the budget is free again", func() bool { return status() == http.StatusOK })
}

// The replies are larger than what the kernel buffers for a socket.
const fillerNodes, fillerSize = 14, 1 << 20

func TestUnreadRepliesAreCutOffToMakeRoom(t *testing.T) {
	s := start(t, "--max-frame-bytes=8MiB", "--max-memory=80MiB", "--stall-timeout=1h") // room for four replies
	s.fill(fillerNodes/2, fillerSize)
	var replies []*http.Response
	for range 5 {
		replies = append(replies, readResponse(t, s.beginPost(commons+"GetNodes", bearer, 0)))
	}
	expectReply(t, replies[4], 200, "filler6")
	if n, err := io.Copy(io.Discard, replies[0].Body); err == nil {
		t.Errorf("the oldest unread reply was kept whole, at %d bytes", n)
	}
}

func TestStalledSubscriberIsDropped(t *testing.T) {
	t.Parallel()
	s := newSite(t, "--stall-timeout=1s", "--max-connections=1")
	s.Start()
	s.fill(fillerNodes, fillerSize)
	conn := s.dial("GET /v1/subscribe?after=0 HTTP/1.1\r\nHost: x\r\nAuthorization: %s\r\n\r\n", bearer)
	readResponse(t, conn)
	// The only HTTP connection is taken, so this is answered once that one is dropped.
	s.expect("GET /healthz", "", 200, "ok")
	if read := expectHangUp(t, conn); read >= fillerNodes*fillerSize {
		t.Errorf("the server sent all %d bytes, so nothing stalled", read)
	}
}
