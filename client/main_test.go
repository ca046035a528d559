package client_test

import (
	"fmt"
	"log"
	"os"
	"testing"

	"go.uber.org/goleak"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// TestMain starts the server that the examples use, and checks that Close leaves no goroutine.
func TestMain(m *testing.M) {
	all := &suite{}
	s := testserver.Start(all)
	os.Setenv("GRAPHD_ADDR", s.Addr)
	os.Setenv("GRAPH_SERVICE_AUTH_SECRET", testserver.Secret)
	status := m.Run()
	all.cleanup()
	if err := goleak.Find(); err != nil && status == 0 {
		log.Fatal(err)
	}
	os.Exit(status)
}

// suite is as much of a test as a testserver needs.
type suite struct {
	testing.TB
	cleanup func()
}

func (s *suite) Cleanup(do func())               { s.cleanup = do }
func (*suite) Helper()                           {}
func (*suite) Failed() bool                      { return false }
func (*suite) Fatal(args ...any)                 { panic(fmt.Sprint(args...)) }
func (*suite) Fatalf(format string, args ...any) { log.Panicf(format, args...) }
func (*suite) Errorf(format string, args ...any) { log.Panicf(format, args...) }
