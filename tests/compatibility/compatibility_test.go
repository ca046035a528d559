// Package compatibility_test opens what each released format stored.
//
// A folder in testdata holds a persist directory left by kill -9, a backup of the
// same state, and answers.txt: lines of "GRAPH METHOD PARAMS => ANSWER" that the
// release gave. Lines marked "log" need the log, which a backup lacks.
//
// It also holds a cluster node and a bucket that were seeded with that state and
// killed after some more writes, which later.txt shows.
package compatibility_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// releasedFormats is how many formats a release has stored. The newest may still grow.
const releasedFormats = disk.Format1

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, s *testserver.Server) *client.Client {
	t.Helper()
	db, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
	must(t, err)
	return db
}

// checkAnswers asks what a file lists, but for the lines that start with one of skipped.
func checkAnswers(t *testing.T, s *testserver.Server, file string, skipped ...string) {
	t.Helper()
	answers, err := os.ReadFile(file)
	if err != nil || len(answers) == 0 {
		t.Fatalf("no answers: %v", err)
	}
	db := connect(t, s)
	defer db.Close()
	for line := range strings.Lines(string(answers)) {
		if slices.ContainsFunc(skipped, func(start string) bool { return strings.HasPrefix(line, start) }) {
			continue
		}
		request, want, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "log "), " => ")
		words := strings.SplitN(request, " ", 3)
		params, err := jsonpack.Parse(nil, []byte(words[2]))
		var result client.Value
		if err == nil {
			err = db.Graph(words[0]).Call(t.Context(), words[1], client.Value(params), &result)
		}
		if err != nil {
			t.Fatalf("%s: %v", request, err)
		}
		// Release 0.1.0 did not mark a repeat, and an answer leaves out what changes at each start.
		got := strings.Replace(string(jsonpack.AppendJSON(nil, result)), `,"repeated":true`, "", 1)
		if want == "" || !strings.Contains(got, want) {
			t.Errorf("%s\n got %s\nwant %s", request, got, want)
		}
	}
}

// A sample is a stopped server with a copy of what a release stored.
type sample struct {
	*testserver.Server
	t       *testing.T
	folder  string
	seeded  bool           // it also holds the writes of later.txt
	skipped []string       // the answers that it cannot give
	bucket  *s3test.Server // nil unless it is on S3
}

func directorySample(t *testing.T, folder string) *sample {
	s := &sample{Server: testserver.New(t), t: t, folder: folder}
	must(t, os.CopyFS(s.Dir, os.DirFS(filepath.Join(folder, "store"))))
	return s
}

func backupSample(t *testing.T, folder string) *sample {
	s := &sample{Server: testserver.New(t), t: t, folder: folder, skipped: []string{"log "}}
	runOffline(t, "restore", filepath.Join(folder, "backup.graphd"), "--persist-dir", s.Dir)
	return s
}

func nodeSample(t *testing.T, folder string) *sample {
	addr := testserver.FreeAddr(t)
	s := &sample{Server: testserver.New(t, "--node-id", "n1", "--raft-addr", addr, "--peers", "n1="+addr), t: t, folder: folder, seeded: true}
	s.skipped = []string{"log ", "x Version "}
	must(t, os.CopyFS(s.Dir, os.DirFS(filepath.Join(folder, "node"))))
	return s
}

func bucketSample(t *testing.T, folder string) *sample {
	bucket := s3test.Start(t)
	objects := os.DirFS(filepath.Join(folder, "bucket"))
	must(t, fs.WalkDir(objects, ".", func(key string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(objects, key)
		bucket.Put(key, data)
		return err
	}))
	s := &sample{Server: testserver.New(t, "--s3-url", "s3://"+s3test.Bucket+"/db", "--s3-endpoint", bucket.URL), t: t, folder: folder, seeded: true, bucket: bucket}
	s.skipped = []string{"log ", "x Version "}
	s.Env = s3test.Env(t, bucket.URL)
	return s
}

func runOffline(t *testing.T, args ...string) {
	t.Helper()
	out, err := exec.Command(testserver.Binary(t), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
}

// startWhole starts the server, and checks that it gives the release's answers.
func (s *sample) startWhole() {
	s.t.Helper()
	s.Start()
	checkAnswers(s.t, s.Server, filepath.Join(s.folder, "answers.txt"), s.skipped...)
	if s.seeded {
		checkAnswers(s.t, s.Server, filepath.Join(s.folder, "later.txt"))
	}
}

func (s *sample) call(graph, method string, params map[string]any, result any) {
	s.t.Helper()
	db := connect(s.t, s.Server)
	defer db.Close()
	must(s.t, db.Graph(graph).Call(s.t.Context(), method, params, result))
}

// checkWritesSurvive adds to a running sample, and restarts it after each step:
// from the old files and new log, from old and new checkpoints, and after a clean stop.
func (s *sample) checkWritesSurvive() {
	s.t.Helper()
	const graph = "added"
	s.call("", "CreateGraph", map[string]any{"graph_name": graph}, nil)
	s.skipped = append(s.skipped, "x Version ", "x ListGraphs ", "log x Changes ") // these show the additions
	checkpointAndKill := func() {
		s.call("", "Checkpoint", nil, nil)
		s.Kill()
	}
	for i, end := range []func(){s.Kill, checkpointAndKill, s.Stop} {
		s.call(graph, "AddNode", map[string]any{"node_id": fmt.Sprint(i), "properties": map[string]any{}}, nil)
		end()
		s.startWhole()
		var nodes int
		s.call(graph, "NodeCount", nil, &nodes)
		if nodes != i+1 {
			s.t.Fatalf("%d nodes are left of %d", nodes, i+1)
		}
	}
}

func TestEveryReleasedFormatOpensWholeAndTakesWrites(t *testing.T) {
	folders, _ := filepath.Glob("testdata/format*")
	if len(folders) != releasedFormats {
		t.Fatalf("%d folders for %d formats", len(folders), releasedFormats)
	}
	for _, folder := range folders {
		for kind, open := range map[string]func(*testing.T, string) *sample{
			"directory": directorySample, "backup": backupSample, "node": nodeSample, "bucket": bucketSample,
		} {
			t.Run(folder+"/"+kind, func(t *testing.T) {
				t.Parallel()
				s := open(t, folder)
				s.startWhole()
				s.checkWritesSurvive()
			})
		}
	}
}
