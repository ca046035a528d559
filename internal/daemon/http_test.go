package daemon

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestIdleHTTPConnectionsHaveTheirOwnTimeout(t *testing.T) {
	t.Parallel()
	var defaults Config
	if _, err := kong.Must(&defaults).Parse(nil); err != nil || defaults.HTTPIdleTimeout <= time.Minute {
		t.Errorf("the default, %v, does not outlast a load balancer's 60 s (%v)", defaults.HTTPIdleTimeout, err)
	}

	const idle = time.Second
	p := start(t, "--stall-timeout", "300ms", "--http-idle-timeout", idle.String())
	conn, err := net.Dial("tcp", p.httpAddr)
	testserver.Must(t, err)
	defer conn.Close()
	testserver.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	sent := time.Now()
	fmt.Fprint(conn, "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
	in := bufio.NewReader(conn)
	_, err = http.ReadResponse(in, nil)
	testserver.Must(t, err)
	if _, err := io.Copy(io.Discard, in); err != nil || time.Since(sent) < idle {
		t.Errorf("the connection ended after %v with %v", time.Since(sent), err)
	}
}

func TestListenAddressesComeFromVariables(t *testing.T) {
	t.Setenv("GRAPHD_ADDR", "client:1")
	t.Setenv("GRAPHD_TCP_ADDR", "tcp:2")
	t.Setenv("GRAPHD_HTTP_ADDR", "http:3")
	t.Setenv("GRAPHD_PEERS", "a=x:4,b=y:5")
	var c Config
	_, err := kong.Must(&c).Parse(nil)
	if err != nil || c.TCPAddr != "tcp:2" || c.HTTPAddr != "http:3" || len(c.Cluster.Peers) != 2 {
		t.Errorf("got %+v, %v", c, err)
	}
}
