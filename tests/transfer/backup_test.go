package transfer

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// restored starts a server on a backup in b's directory.
func (b *bench) restored(file string) *bench {
	server := testserver.New(b.t)
	b.run(0, "restore "+file+" --persist-dir "+server.Dir, "Restored")
	b.run(0, "verify --persist-dir "+server.Dir, "is sound")
	server.Start()
	other := attach(b.t, server)
	other.dir = b.dir
	return other
}

func TestBackupThenRestoreGivesTheSameGraphs(t *testing.T) {
	b := start(t)
	var graphs []string
	rapid.Check(t, func(t *rapid.T) { graphs = append(graphs, b.drawGraph(t)) })
	b.run(0, "import -g loaded "+b.write("e.csv", "source,target\na,b\n"))
	b.call("", "SetPolicy", map[string]any{"namespace": "n", "durability": "async"})
	b.run(0, "backup all.bak", fmt.Sprint(len(graphs)+2, " graphs"))
	if info, err := os.Stat(b.path("all.bak")); err != nil || info.Mode() != 0o600 {
		t.Errorf("the backup is %v, %v", info, err)
	}
	b.run(0, "verify all.bak", "is sound")

	other := b.restored("all.bak")
	for _, graph := range graphs {
		if difference := differ(b.scan(graph), other.scan(graph), true); difference != "" {
			t.Errorf("graph %s: %s", graph, difference)
		}
	}
	for _, method := range []string{"ListGraphs", "GetPolicies"} {
		if want, got := b.call("", method, nil), other.call("", method, nil); got.String() != want.String() {
			t.Errorf("%s gives %v, want %v", method, got, want)
		}
	}
	other.run(0, "import -g loaded e.csv", "Nothing changed")
}

func TestABackupIsOfOneMomentInEveryGraph(t *testing.T) {
	b := start(t)
	b.writeNumberedEdges() // makes the backup take a while between the two graphs
	for _, graph := range []string{"first", "between", "second"} {
		b.call("", "CreateGraph", map[string]any{"graph_name": graph})
	}
	b.run(0, "import -g between e.csv")
	cmd, output := b.command("backup", "b")
	done := make(chan error, 1)
	for i := 0; len(done) == 0; i++ {
		for _, graph := range []string{"first", "second"} {
			b.call(graph, "AddNode", map[string]any{"node_id": fmt.Sprint(i), "properties": map[string]any{}})
		}
		if i == 0 {
			go func() { done <- cmd.Run() }()
		}
	}
	if err := <-done; err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	other := b.restored("b")
	first, _ := other.count("first")
	if second, _ := other.count("second"); second == 0 || first != second && first != second+1 {
		t.Errorf("the graphs have %d and %d nodes, which they never had at once", first, second)
	}
}

func TestRestoreRefuses(t *testing.T) {
	b := start(t)
	b.run(0, "import "+b.write("n.csv", "id\na\n"))
	b.run(0, "backup good")
	good := b.read("good")
	for name, c := range map[string][2]string{
		"short":   {good[:len(good)-1], "cut short"},
		"flipped": {good[:50] + string(good[50]^1) + good[51:], "checksum"},
		"longer":  {good + "x", "bytes follow"},
		"other":   {strings.Repeat("id\n", 20), "not a graphd"},
	} {
		b.run(1, "verify "+b.write(name, c[0]), name+", offset", c[1], "another backup")
		b.run(1, "restore --persist-dir new "+name, c[1])
	}
	b.run(1, "verify --persist-dir new", "no such file")
	if _, err := os.Stat(b.path("new")); err == nil {
		t.Error("a failed restore or verify made the directory")
	}
	b.run(1, "restore good --persist-dir .", "not empty")
	b.run(1, "verify --persist-dir .", "holds no graphd store")
	if _, err := os.Stat(b.path("lock")); err == nil {
		t.Error("a directory that is not a store was locked")
	}
	b.run(1, "restore good --persist-dir "+b.server.Dir, "not empty")
	b.stdin = good
	b.run(0, "restore - --persist-dir new", "1 node")
	b.run(1, "restore good --persist-dir new", "not empty")
}

func snapshot(dir string) map[string]string {
	files := map[string]string{}
	for _, pattern := range []string{"*", "*/*"} {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		for _, path := range paths {
			content, _ := os.ReadFile(path)
			files[path] = string(content)
		}
	}
	return files
}

func TestVerifyFindsDamageAndChangesNothing(t *testing.T) {
	b := start(t)
	b.run(0, "import "+b.write("1.csv", "id\nin-the-checkpoint\n"))
	b.call("", "Checkpoint", nil)
	b.run(0, "import "+b.write("2.csv", "id\nin-the-log\n"))
	b.run(0, "import "+b.write("3.csv", "id\nlast\n"))
	verify := "verify --persist-dir " + b.server.Dir
	b.run(1, verify, "another graphd")
	b.server.Kill()
	b.run(0, verify, "is sound", "3 nodes")

	edited := 0
	for path, content := range snapshot(b.server.Dir) {
		try := func(changed string, status int, texts ...string) {
			_ = os.WriteFile(path, []byte(changed), 0o600)
			before := snapshot(b.server.Dir)
			if b.run(status, verify, texts...); !maps.Equal(before, snapshot(b.server.Dir)) {
				t.Error("verify changed the directory")
			}
			_ = os.WriteFile(path, []byte(content), 0o600)
			edited++
		}
		if strings.HasSuffix(path, ".ckpt") {
			try(strings.Replace(content, "in-the-c", "in-the-C", 1), 1, path+", offset", "restore a backup")
		} else if strings.Contains(content, "in-the-log") {
			try(strings.Replace(content, "in-the-l", "in-the-L", 1), 1, path+", offset", "restore a backup")
			try(content+"\x40torn", 0, "is sound", "never acknowledged")
		}
	}
	if edited != 3 {
		t.Errorf("made %d edits, not 3", edited)
	}
}
