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

// checkAnswers asks what a file lists, but for the lines that start with one of skipped.
func checkAnswers(t *testing.T, s *testserver.Server, file string, skipped ...string) {
	t.Helper()
	answers, err := os.ReadFile(file)
	if err != nil || len(answers) == 0 {
		t.Fatalf("no answers: %v", err)
	}
	db, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
	if err != nil {
		t.Fatal(err)
	}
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
		// An answer leaves out what changes at each start.
		if got := string(jsonpack.AppendJSON(nil, result)); want == "" || !strings.Contains(got, want) {
			t.Errorf("%s\n got %s\nwant %s", request, got, want)
		}
	}
}

func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	folders, _ := filepath.Glob("testdata/format*")
	if len(folders) != disk.Format1 {
		t.Fatalf("%d folders for %d formats", len(folders), disk.Format1)
	}
	for _, folder := range folders {
		answers := filepath.Join(folder, "answers.txt")
		t.Run(folder+"/directory", func(t *testing.T) {
			s := testserver.New(t)
			if err := os.CopyFS(s.Dir, os.DirFS(filepath.Join(folder, "store"))); err != nil {
				t.Fatal(err)
			}
			for range 2 { // the second time from a checkpoint of today's
				s.Start()
				checkAnswers(t, s, answers)
				s.Stop()
			}
		})
		t.Run(folder+"/backup", func(t *testing.T) {
			s := testserver.New(t)
			if out, err := exec.Command(testserver.Binary(t), "restore", filepath.Join(folder, "backup.graphd"), "--persist-dir", s.Dir).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, out)
			}
			s.Start()
			checkAnswers(t, s, answers, "log ")
		})
		checkSeeded := func(t *testing.T, s *testserver.Server) {
			s.Start()
			checkAnswers(t, s, answers, "log ", "x Version ")
			checkAnswers(t, s, filepath.Join(folder, "later.txt"))
		}
		t.Run(folder+"/node", func(t *testing.T) {
			addr := testserver.FreeAddr(t)
			s := testserver.New(t, "--node-id", "n1", "--raft-addr", addr, "--peers", "n1="+addr)
			if err := os.CopyFS(s.Dir, os.DirFS(filepath.Join(folder, "node"))); err != nil {
				t.Fatal(err)
			}
			checkSeeded(t, s)
		})
		t.Run(folder+"/bucket", func(t *testing.T) {
			bucket, objects := s3test.Start(t), os.DirFS(filepath.Join(folder, "bucket"))
			if err := fs.WalkDir(objects, ".", func(key string, entry fs.DirEntry, err error) error {
				if err != nil || entry.IsDir() {
					return err
				}
				data, err := fs.ReadFile(objects, key)
				bucket.Put(key, data)
				return err
			}); err != nil {
				t.Fatal(err)
			}
			s := testserver.New(t, "--s3-url", "s3://"+s3test.Bucket+"/db", "--s3-endpoint", bucket.URL)
			s.Env = s3test.Env(t, bucket.URL)
			checkSeeded(t, s)
		})
	}
}
