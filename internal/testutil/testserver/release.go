package testserver

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// releaseCommit is the last release that reads only format 1.
const releaseCommit = "f4ed5aff3c775264dedb3fa836b186e6b948eca6"

var errNoHistory = errors.New("the release's source is not in this checkout's git history")

var buildRelease = sync.OnceValues(func() (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", err
	}
	root := filepath.Dir(string(module))
	cache := filepath.Join(root, ".cache", "test")
	path := filepath.Join(cache, "graphd-"+releaseCommit[:7])
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := runIn(root, "git", "cat-file", "-e", releaseCommit); err != nil {
		return "", fmt.Errorf("%w: %w", errNoHistory, err)
	}
	if err := os.MkdirAll(cache, 0o700); err != nil {
		return "", err
	}
	source, err := os.MkdirTemp(cache, "release")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(source)
	if err := runIn(root, "git", "archive", "-o", filepath.Join(source, "source.tar"), releaseCommit); err != nil {
		return "", err
	}
	if err := runIn(source, "tar", "-xf", "source.tar"); err != nil {
		return "", err
	}
	if err := runIn(source, "go", "build", "-pgo=off", "-buildvcs=false", "-o", "built", "./cmd/graphd"); err != nil {
		return "", err
	}
	return path, os.Rename(filepath.Join(source, "built"), path) // so that another test process never finds half of it
})

func runIn(dir string, command ...string) error {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%v: %w\n%s", command, err, out)
	}
	return nil
}

// ReleaseBinary returns the last release's graphd: $GRAPHD_TEST_RELEASE_BINARY, or
// a build from the repository's history. It skips the test if there is no history.
func ReleaseBinary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("GRAPHD_TEST_RELEASE_BINARY"); path != "" {
		return path
	}
	path, err := buildRelease()
	if errors.Is(err, errNoHistory) {
		t.Skipf("run 'git fetch --unshallow', or set GRAPHD_TEST_RELEASE_BINARY: %v", err)
	}
	if err != nil {
		t.Fatalf("building the release: %v", err)
	}
	return path
}

// RunRelease makes the next starts run the last release, or with false the graphd under test again.
func (s *Server) RunRelease(release bool) {
	s.t.Helper()
	s.Wrapper = nil
	if release { // the shell drops the graphd under test from the command line
		s.Wrapper = []string{"sh", "-c", `shift; exec "$0" "$@"`, ReleaseBinary(s.t)}
	}
}
