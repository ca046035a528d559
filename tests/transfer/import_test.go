package transfer

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFilesComeInAnyOrder(t *testing.T) {
	b := start(t)
	b.write("edges.csv", "source,target,type\na,b,r\na,b,r\nb,c,s\n")
	b.write("nodes.csv", "id,n\na,1\nb,2\n")
	b.write("more.jsonl", `{"id":"a","m":true}`)
	b.run(0, "import -g g edges.csv nodes.csv more.jsonl", "3 nodes and 3 edges into the new graph g", "1 missing end created", "1 node record merged")
	b.wantGraph("g", `["a",{"n":1,"m":true},null]`, `["b",{"n":2},null]`, `["c",{},null]`,
		`["a","b",{"type":"r"}]`, `["a","b",{"type":"r"}]`, `["b","c",{"type":"s"}]`)

	b.run(0, "import -g merged --merge edges.csv", "1 edge record merged")
	b.wantCounts("merged", 3, 2)
}

func TestStandardInputAndGzip(t *testing.T) {
	b := start(t)
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write([]byte("\xff\xfei\x00d\x00\r\x00\n\x00\xe9\x00"))
	_ = w.Close()
	b.stdin = zipped.String()
	b.run(0, "import -g dash -")
	b.run(0, "import -g bare")
	b.run(0, "import -g pipe /dev/stdin")
	for _, graph := range []string{"dash", "bare", "pipe"} {
		b.wantGraph(graph, `["é",{},null]`)
	}
}

func TestNTriplesMergeAndCollect(t *testing.T) {
	b := start(t)
	b.write("a.nt", "<e:s> <e:p> \"1\" .\n<e:s> <e:q> _:o .\n_:o <e:p> \"x\" .\n<e:s> <e:p> \"2\" .\n<e:s> <e:q> _:o .\n")
	b.write("b.nt", "<e:s> <e:p> \"3\" .\n<e:s> <e:p> \"1\" .\n<e:s> <e:q> _:o .\n")
	b.run(0, "import -g g a.nt b.nt", "--blank-prefix")
	b.run(0, "import -g g --again a.nt")
	b.wantGraph("g", `["e:s",{"e:p":["1","2","3"]},null]`, `["_:o",{"e:p":"x"},null]`, `["e:s","_:o",{"type":"e:q"}]`)
}

func TestDryRunNeedsNoServer(t *testing.T) {
	b := start(t)
	b.server.Kill()
	b.write("n.csv", "ID;zip;n\na;01;2\n")
	b.run(0, "import --dry-run n.csv", "node table", `separator ';'`, `"zip" (string)`, `"n" (int)`, `node "a" {"zip":"01","n":2}`)
	b.run(1, "import --dry-run --column-type typo=int n.csv", `no file has a column named "typo"`)
	b.run(2, "import --dry-run --column-type n=date n.csv", "the types are")
	b.run(1, "import --dry-run absent.csv", "absent.csv")
}

func TestBadRows(t *testing.T) {
	b := start(t)
	b.write("good.csv", "id\na\n")
	b.write("e.csv", "source,target,n:int\na,b,1\na,,2\nb,c,x\nc,a,4\n")
	b.run(1, "import -g g good.csv e.csv", "e.csv:3: its target is empty", `e.csv:4: column "n:int": "x" is not an integer`, "nothing was imported")
	b.wantNoGraph("g")

	b.run(0, "import -g g --skip-bad good.csv e.csv", "2 bad rows skipped and written to graphd-rejects.txt")
	b.wantCounts("g", 3, 2)

	b.run(1, "import -g g --skip-bad graphd-rejects.txt", "is being imported")
	b.write("mended", strings.NewReplacer("a,,2", "a,c,2", "b,c,x", "b,c,3").Replace(b.read("graphd-rejects.txt")))
	b.run(0, "import -g g mended")
	b.wantCounts("g", 3, 4)
}

func TestStrict(t *testing.T) {
	b := start(t)
	b.run(0, "import -g g "+b.write("old.csv", "id\nold\n"))
	b.write("n.csv", "id\na\n")
	edges := []byte("source,target,n\n")
	for i := range 20_000 { // enough for several transactions to be in flight behind a refused one
		edges = fmt.Appendf(edges, "a,%s,%d\n", map[bool]string{false: "old", true: "ghost"}[i%7000 == 5], i)
	}
	b.write("e.csv", string(edges))
	b.run(1, "import -g g --strict e.csv n.csv", `e.csv:7: its target "ghost" is not a node`, "3 missing ends")
	b.wantCounts("g", 1, 0)

	for _, summary := range []string{"3 bad rows skipped", "Nothing changed"} {
		b.run(0, "import -g g --strict --skip-bad --rejects r e.csv n.csv", summary)
		b.wantCounts("g", 2, 19_997)
		if rejects := b.read("r"); strings.Count(rejects, "\na,ghost,") != 3 || !strings.Contains(rejects, "e.csv:14007: Target node 'ghost' not found\na,ghost,14005\n") {
			t.Errorf("the rejects are\n%s", rejects)
		}
	}
}

func TestARowThatOnlyTheServerCanRefuse(t *testing.T) {
	b := start(t)
	b.run(0, "import -g g "+b.write("a", `{"type":"node","id":"a","embedding":[1.0]}`))
	b.write("b", `{"type":"node","id":"b"}`+"\n"+`{"type":"node","id":"c","embedding":[1.0,2.0]}`)
	b.run(1, "import -g g b", "b:2: 'embedding' has 2 dimensions")
	b.run(0, "import -g g --skip-bad b", "1 bad row")
	b.wantGraph("g", `["a",{},[1.0]]`, `["b",{},null]`)
}

func TestRepeatingChangesNothing(t *testing.T) {
	b := start(t)
	b.write("e.csv", "source,target\na,b\n")
	b.write("copy.csv", "\ufeffsource;target\r\na;b\r\n")
	b.run(0, "import -g g e.csv copy.csv", "loaded once")
	version := b.call("g", "Version", nil).Get("version")
	b.run(0, "import -g g e.csv", "Nothing changed", "--again")
	b.run(0, "import -g g --trim copy.csv", "Nothing changed")
	if now := b.call("g", "Version", nil).Get("version"); now != version {
		t.Errorf("the version went from %v to %v", version, now)
	}
	for edges := range int64(2) {
		b.run(0, "import -g g --again e.csv")
		b.wantCounts("g", 2, 2+edges)
	}
	b.call("g", "ClearGraph", nil)
	b.run(0, "import -g g e.csv")
	b.wantCounts("g", 2, 1)
}

// TestSamples loads files from other projects, which are not kept in this one.
func TestSamples(t *testing.T) {
	root := os.Getenv("GRAPHD_SAMPLES")
	if root == "" {
		t.Skip("GRAPHD_SAMPLES is not set")
	}
	b := start(t)
	for pattern, want := range map[string][2]int64{
		"stock-knowledge-graph/*.csv": {3400, 12350}, "spanish-newspapers/*.csv": {100, 756}, "pykeen-nations/train.txt": {14, 1592},
		"snap/as20graph.txt": {6474, 26467}, "nano-graphrag/*.graphml": {694, 250}, "apoc/all.json": {3, 1}, "graphify/graph.json": {144, 330},
		"w3c-ntriples/nt-syntax-file-01.nt": {0, 0}, "w3c-ntriples/nt-syntax-bnode-03.nt": {3, 2}, "w3c-ntriples/comment_following_triple.nt": {3, 2},
		"w3c-ntriples/minimal_whitespace.nt": {5, 4}, "w3c-ntriples/nt-syntax-subm-01.nt": {28, 9},
	} {
		paths, _ := filepath.Glob(filepath.Join(root, pattern))
		b.run(0, "import -g "+pattern+" "+strings.Join(paths, " "))
		b.wantCounts(pattern, want[0], want[1])
	}
}
