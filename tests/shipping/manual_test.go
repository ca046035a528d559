package shipping_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// sample returns the first block of code in a page that contains marker.
func sample(t *testing.T, page, marker string) string {
	t.Helper()
	for _, block := range regexp.MustCompile("(?ms)^```\\w*\n(.*?)^```").FindAllStringSubmatch(read(t, root+"docs/"+page), -1) {
		if strings.Contains(block[1], marker) {
			return block[1]
		}
	}
	t.Fatalf("%s has no sample with %q", page, marker)
	return ""
}

// paste runs a script as a reader would, with the graphd under test.
func paste(t *testing.T, dir, script string, env ...string) string {
	t.Helper()
	cmd := exec.Command("bash", "-e", "-o", "pipefail", "-c", `graphd() { "$binary" "$@"; }`+"\n"+script)
	cmd.Dir, cmd.Env = dir, append(append(os.Environ(), "binary="+testserver.Binary(t)), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s\n%v\n%s", script, err, out)
	}
	return string(out)
}

// fillLog writes five nodes and kills the server. Each of the first four fills
// half a segment, and a checkpoint follows as many as checkpointAfter says.
func fillLog(t *testing.T, checkpointAfter int) (s *testserver.Server, segments []string) {
	s = testserver.Start(t)
	c, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
	testserver.Must(t, err)
	defer c.Close()
	for i, size := range []int{1 << 20, 1 << 20, 1 << 20, 1 << 20, 1 << 10} {
		testserver.Must(t, c.Graph("").AddNode(t.Context(), fmt.Sprint(i), strings.Repeat("x", size)))
		if i+1 == checkpointAfter {
			testserver.Must(t, c.Call(t.Context(), "Checkpoint", nil, nil))
		}
	}
	s.Kill()
	if segments, _ = filepath.Glob(s.Dir + "/wal/0*"); len(segments) != 3 {
		t.Fatalf("the log's segments are %v", segments)
	}
	return s, segments
}

func TestTheCutsForADamagedLog(t *testing.T) {
	const afterCheckpoint, behindCheckpoint = "sound up to version", "if later segments continue from the checkpoint"
	const inFirstEntry, inLastEntry, missing = 100, 1<<20 + 1000, -1
	for name, c := range map[string]struct {
		checkpointAfter, segment, at int
		message, cut                 string
		left                         int
	}{
		"after the checkpoint":         {1, 1, inLastEntry, afterCheckpoint, "truncate", 3},
		"after it, in the last":        {0, 2, inFirstEntry, afterCheckpoint, "truncate", 4},
		"a missing segment":            {1, 1, missing, "is missing", "truncate", 2},
		"behind the checkpoint":        {3, 0, inLastEntry, behindCheckpoint, "[[ !", 5},
		"behind it, in the last":       {5, 2, inFirstEntry, behindCheckpoint, "origin", 5},
		"behind it, with a write lost": {3, 1, inFirstEntry, behindCheckpoint, "origin", 3},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, segments := fillLog(t, c.checkpointAfter)
			if path := segments[c.segment]; c.at == missing {
				testserver.Must(t, os.Remove(path))
			} else {
				log := []byte(read(t, path))
				log[c.at] ^= 1
				testserver.Must(t, os.WriteFile(path, log, 0o600))
			}
			refusal := fmt.Sprint(s.TryStart())
			place := regexp.MustCompile(`wal/(\d{20}), offset (\d+)`).FindStringSubmatch(refusal)
			if place == nil || !strings.Contains(refusal, c.message) {
				t.Fatalf("the start gave %s", refusal)
			}
			paste(t, t.TempDir(), sample(t, "operations.md", c.cut), "dir="+s.Dir, "segment="+place[1], "offset="+place[2])

			s.Start()
			_, _, err := s.Run("call", "AddNode", `{"node_id": "new", "properties": {}}`)
			testserver.Must(t, err)
			s.Kill()
			if out := paste(t, s.Dir, "graphd verify --persist-dir ."); !strings.Contains(out, fmt.Sprintf("%d nodes and 0 edges, at version %[1]d.", c.left+1)) {
				t.Errorf("%d nodes should be left, and one added: %s", c.left, out)
			}
		})
	}
}

// Fetching modules is left out: they are in the cache, and go.sum is copied.
func TestAnotherModuleRunsTheGoSample(t *testing.T) {
	t.Parallel()
	s, home := testserver.Start(t), t.TempDir()
	checkout, err := filepath.Abs(root)
	testserver.Must(t, err)
	program := strings.ReplaceAll(sample(t, "go-sdk.md", "package main"), "127.0.0.1:9100", s.Addr)
	testserver.Must(t, os.WriteFile(filepath.Join(home, "main.go"), []byte(program), 0o600))
	script := strings.NewReplacer("go mod tidy", `cp "$checkout/go.sum" .`, `$(cat "$checkout/data/secret")`, testserver.Secret).Replace(sample(t, "go-sdk.md", "go mod init"))
	if out := paste(t, home, script, "checkout="+checkout, "GOFLAGS=-mod=mod", "GOPROXY=off"); !strings.HasSuffix(out, "\n1815\n") {
		t.Errorf("it printed %s", out)
	}
}
