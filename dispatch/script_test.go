package dispatch

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Each line of a script is "request => reply", a comment, or "restart".
func TestScripts(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("no scripts")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			script, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			r := newRig(t, nil)
			for line := range strings.Lines(string(script)) {
				if request, want, ok := strings.Cut(strings.TrimSpace(line), " => "); ok {
					r.expect(want, "%s", request)
				} else if request == "restart" {
					r.restart()
				} else if request != "" && request[0] != '#' {
					t.Fatalf("cannot read %q", line)
				}
			}
		})
	}
}
