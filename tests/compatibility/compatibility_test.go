// Package compatibility_test opens what each released format stored.
//
// A folder in testdata holds a persist directory left by kill -9, a backup of the
// same state, and answers.txt: lines of "GRAPH METHOD PARAMS => ANSWER" that the
// release gave. Lines marked "log" need the log, which a backup lacks.
package compatibility_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/testserver"
)

func checkAnswers(t *testing.T, s *testserver.Server, folder string, withLog bool) {
	t.Helper()
	answers, err := os.ReadFile(filepath.Join(folder, "answers.txt"))
	if err != nil || len(answers) == 0 {
		t.Fatalf("no answers: %v", err)
	}
	for line := range strings.Lines(string(answers)) {
		line, needsLog := strings.CutPrefix(strings.TrimSpace(line), "log ")
		request, want, _ := strings.Cut(line, " => ")
		if needsLog && !withLog {
			continue
		}
		words := strings.SplitN(request, " ", 3)
		got, errOut, _ := s.Run("call", "--graph", words[0], words[1], words[2]) // it fails for a banned id
		if want == "" || !strings.Contains(got, want) {                          // an answer leaves out what changes at each start
			t.Errorf("%s\n got %s%s\nwant %s", request, got, errOut, want)
		}
	}
}

func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	folders, _ := filepath.Glob("testdata/format*")
	if len(folders) != disk.Format {
		t.Fatalf("%d folders for %d formats", len(folders), disk.Format)
	}
	for _, folder := range folders {
		t.Run(folder+"/directory", func(t *testing.T) {
			s := testserver.New(t)
			if err := os.CopyFS(s.Dir, os.DirFS(filepath.Join(folder, "store"))); err != nil {
				t.Fatal(err)
			}
			for range 2 { // the second time from a checkpoint of today's
				s.Start()
				checkAnswers(t, s, folder, true)
				s.Stop()
			}
		})
		t.Run(folder+"/backup", func(t *testing.T) {
			s := testserver.New(t)
			if out, err := exec.Command(testserver.Binary(t), "restore", filepath.Join(folder, "backup.graphd"), "--persist-dir", s.Dir).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, out)
			}
			s.Start()
			checkAnswers(t, s, folder, false)
		})
	}
}
