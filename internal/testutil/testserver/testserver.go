// Package testserver runs real graphd processes for tests.
package testserver

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Secret is the secret of every test server.
const Secret = "test-secret"

const patience = 60 * time.Second

var build = sync.OnceValues(func() (string, error) {
	_, file, _, _ := runtime.Caller(0)
	root := filepath.Join(filepath.Dir(file), "..", "..", "..")
	path := filepath.Join(root, ".cache", "test", "graphd")
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	// Test packages run side by side, so one builds at a time.
	lock, err := os.Create(path + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	cmd := exec.Command("go", "build", "-pgo=off", "-o", path, "./cmd/graphd")
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
})

// Binary returns the graphd under test: $GRAPHD_TEST_BINARY, or a fresh build.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("GRAPHD_TEST_BINARY"); path != "" {
		return path
	}
	path, err := build()
	if err != nil {
		t.Fatalf("building graphd: %v", err)
	}
	return path
}

// A Server is one graphd process with its own directory and loopback ports.
// Change its fields between New and Start.
type Server struct {
	Addr, MetricsAddr string
	Socket            string
	Dir               string   // the persist directory; "" runs without one
	Flags             []string // added to the command line
	Env               []string // added to the environment
	Wrapper           []string // a command that execs the server, such as prlimit

	t       testing.TB
	logPath string
	cmd     *exec.Cmd
	exited  chan struct{}
}

// New prepares a server, which is killed when the test ends.
func New(t testing.TB, flags ...string) *Server {
	t.Helper()
	home, err := os.MkdirTemp("", "graphd") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{
		Addr: FreeAddr(t), MetricsAddr: FreeAddr(t), Flags: flags, t: t,
		Socket: filepath.Join(home, "sock"), Dir: filepath.Join(home, "data"), logPath: filepath.Join(home, "log"),
	}
	t.Cleanup(func() {
		s.Kill()
		if log := s.Log(); hasRace(log) || strings.Contains(log, "panic: ") {
			t.Errorf("the server crashed or raced:\n%s", log)
		} else if t.Failed() {
			t.Logf("server log:\n%s", log[max(0, len(log)-4000):])
		}
		_ = os.RemoveAll(home)
	})
	return s
}

// Start is New and then Server.Start.
func Start(t testing.TB, flags ...string) *Server {
	t.Helper()
	s := New(t, flags...)
	s.Start()
	return s
}

// Start runs the process and waits until it can answer.
func (s *Server) Start() {
	s.t.Helper()
	if err := s.TryStart(); err != nil {
		s.t.Fatal(err)
	}
}

// TryStart is Start for a server that may refuse. The error holds its output.
func (s *Server) TryStart() error {
	args := append([]string{}, s.Wrapper...)
	args = append(args, Binary(s.t), "--tcp-addr", s.Addr, "--metrics-addr", s.MetricsAddr, "--socket-path", s.Socket, "--auth-secret", Secret)
	if s.Dir != "" {
		args = append(args, "--persist-dir", s.Dir)
	}
	log, err := os.OpenFile(s.logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	earlier := len(s.Log())
	cmd := exec.Command(args[0], append(args[1:], s.Flags...)...)
	cmd.Env = append(os.Environ(), s.Env...)
	cmd.Stdout = log
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.cmd, s.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Wait reports the status
		close(exited)
	}()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if conn, err := net.Dial("unix", s.Socket); err == nil {
			return hangUp(conn.(*net.UnixConn))
		}
		select {
		case <-exited:
			return fmt.Errorf("graphd exited with status %d: %s", cmd.ProcessState.ExitCode(), s.Log()[earlier:])
		case <-time.After(5 * time.Millisecond):
		}
	}
	return fmt.Errorf("graphd did not start: %s", s.Log()[earlier:])
}

// hangUp waits for the server to close too, so that the probe cannot later be
// accepted and take a connection's place.
func hangUp(conn *net.UnixConn) error {
	defer conn.Close()
	if err := errors.Join(conn.SetDeadline(time.Now().Add(patience)), conn.CloseWrite()); err != nil {
		return err
	}
	_, _ = io.Copy(io.Discard, conn) // a reset will do as well as an end
	return nil
}

// Pid returns the process id.
func (s *Server) Pid() int { return s.cmd.Process.Pid }

// Signal sends sig to the process, if it runs.
func (s *Server) Signal(sig os.Signal) {
	if s.cmd != nil {
		_ = s.cmd.Process.Signal(sig) // fails only once it has exited
	}
}

// Kill is kill -9. It returns when the process is gone.
func (s *Server) Kill() {
	if s.cmd != nil {
		s.Signal(syscall.SIGKILL)
		<-s.exited
	}
}

// Stop asks for a clean stop and fails the test unless it gets one.
func (s *Server) Stop() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	if status := s.Wait(); status != 0 {
		s.t.Fatalf("graphd stopped with status %d", status)
	}
}

// Wait returns the exit status once the process has ended.
func (s *Server) Wait() int {
	s.t.Helper()
	select {
	case <-s.exited:
	case <-time.After(patience):
		s.t.Fatal("graphd did not exit")
	}
	return s.cmd.ProcessState.ExitCode()
}

// Log returns all that the server has printed, over all its starts.
func (s *Server) Log() string {
	text, _ := os.ReadFile(s.logPath) // absent before the first start
	return string(text)
}

// Run runs a client command against this server and returns its output.
func (s *Server) Run(args ...string) (stdout, stderr string, err error) {
	cmd := exec.Command(Binary(s.t), append(args, "--addr", s.Addr)...)
	var out, errOut bytes.Buffer
	cmd.Env = append(os.Environ(), "GRAPH_SERVICE_AUTH_SECRET="+Secret)
	cmd.Stdout = &out
	cmd.Stderr = &errOut
	err = cmd.Run()
	return out.String(), errOut.String(), err
}
