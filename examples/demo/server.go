package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/client"
)

// A server is a graphd process that keeps its data in a temporary directory.
type server struct {
	binary, home, addr, secret string

	process *os.Process
	exited  chan struct{}
}

func newServer(binary string) (*server, error) {
	binary, err := exec.LookPath(binary)
	if err != nil {
		return nil, fmt.Errorf("%w; run 'make demo', or name the binary with -graphd", err)
	}
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer probe.Close()
	home, err := os.MkdirTemp("", "graphd-demo")
	return &server{binary: binary, home: home, addr: probe.Addr().String(), secret: rand.Text()}, err
}

// start returns once the server answers.
func (s *server) start(ctx context.Context) error {
	socket := filepath.Join(s.home, "socket")
	cmd := exec.Command(s.binary, "--persist-dir", filepath.Join(s.home, "data"), "--tcp-addr", s.addr, "--socket-path", socket)
	// Settings meant for the reader's own server must not reach this one.
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "GRAPH") || strings.HasPrefix(variable, "EPISTEMIC_GRAPH")
	}), "GRAPH_SERVICE_AUTH_SECRET="+s.secret)
	var log strings.Builder
	cmd.Stdout, cmd.Stderr = &log, &log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // it ends by being killed
		close(exited)
	}()
	for {
		if c, err := client.Connect(ctx, socket, client.WithSecret(s.secret)); err == nil {
			return c.Close()
		}
		select {
		case <-exited:
			return fmt.Errorf("the server did not start:\n%s", &log)
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(2 * time.Millisecond):
		}
	}
}

func (s *server) kill() {
	if s.process != nil {
		_ = s.process.Kill() // fails only if it is gone
		<-s.exited
	}
}

func (s *server) remove() {
	s.kill()
	_ = os.RemoveAll(s.home) // it is under the system's temporary directory
}
