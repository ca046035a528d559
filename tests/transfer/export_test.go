package transfer

import (
	"bytes"
	"encoding/csv"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/transfer/exporter"
	"github.com/graphd/graphd/internal/transfer/importer"
)

// TestMain makes the property tests repeatable. -rapid.seed=0 draws a new seed.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "40")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

func (b *bench) export(t rapid.TB, graph, format string) []byte {
	view, err := exporter.Open(b.t.Context(), b.client.Graph(graph))
	var out bytes.Buffer
	if err == nil {
		defer view.Close(b.t.Context())
		err = view.Write(b.t.Context(), &out, &exporter.Options{Format: format})
	}
	if err != nil {
		t.Fatalf("%v", err)
	}
	return out.Bytes()
}

var liveCell = regexp.MustCompile(`^[\s\x00-\x20]*[=+@＝-]`)
var plainNumber = regexp.MustCompile(`^-[\d.]+(e[+-]\d+)?$`)

func TestExportThenImportGivesTheSameGraph(t *testing.T) {
	b := start(t)
	rapid.Check(t, func(t *rapid.T) {
		original := b.drawGraph(t)
		want := b.scan(original)
		for _, format := range []string{"jsonl", "csv", "graphml", "node-link"} {
			file, copied := b.export(t, original, format), newName()
			var log strings.Builder
			files, err := importer.Survey(t.Context(), []string{importer.Stdin}, bytes.NewReader(file), &importer.Options{Strict: true}, &log)
			if err == nil {
				_, err = files.Load(t.Context(), b.client.Graph(copied))
				files.Close()
			}
			if err != nil || log.Len() > 0 {
				t.Fatalf("%s: %v\n%s\n%s", format, err, &log, file)
			} else if difference := differ(want, b.scan(copied), format == "jsonl"); difference != "" {
				t.Fatalf("%s: %s\n%s", format, difference, file)
			}
			if format == "csv" {
				checkNoFormula(t, file)
			}
		}
	})
}

func checkNoFormula(t *rapid.T, file []byte) {
	rows, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
	if err != nil {
		t.Fatalf("%v\n%s", err, file)
	}
	for _, row := range rows {
		for _, cell := range row {
			if liveCell.MatchString(cell) && !plainNumber.MatchString(cell) {
				t.Fatalf("a spreadsheet would run %q", cell)
			}
		}
	}
}

func TestExportCommand(t *testing.T) {
	b := start(t)
	b.run(0, "import -g g "+b.write("in", `{"id":"=a","n":-1,"s":"x, y"}`+"\n"+`{"source":"=a","target":"b","type":"r"}`))
	want := b.scan("g")
	for _, files := range [][]string{{"g.jsonl"}, {"g.CSV"}, {"g.graphml.gz"}, {"g.json"}, {"e.csv --only edges", "n.csv --only nodes"}} {
		copied, names := newName(), ""
		for _, file := range files {
			b.run(0, "export -g g "+file, "Exported")
			names += " " + strings.Fields(file)[0]
		}
		b.run(0, "import -g "+copied+names)
		if difference := differ(want, b.scan(copied), false); difference != "" {
			t.Errorf("%s: %s", files, difference)
		}
	}
	if got, want := b.read("g.CSV"), "\ufeffgraphd_record,id,source,target,n:int,s,type\nnode,'=a,,,-1,\"x, y\",\nnode,b,,,,,\nedge,,'=a,b,,,r\n"; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if info, err := os.Stat(b.path("g.jsonl")); err != nil || info.Mode() != 0o600 {
		t.Errorf("the export is %v, %v", info, err)
	}
	b.run(0, "export -g g -", `{"type":"edge","source":"=a","target":"b","properties":{"type":"r"}}`)
	b.run(2, "export -g g g.xlsx", "--format")
	before := b.read("g.json")
	if b.run(1, "export -g absent g.json", "not found"); b.read("g.json") != before {
		t.Error("a failed export changed the file")
	}
}

func TestTimestampsAreReadableInCSVAndComeBack(t *testing.T) {
	b := start(t)
	const stored = `{"$ext":[-1,"XgvhAA=="]}`
	b.run(0, "import -g g "+b.write("in", `{"type":"node","id":"a","properties":{"at":`+stored+`,"log":[`+stored+`]}}`))
	b.run(0, "export -g g -", `"at":`+stored)
	b.run(0, "export -g g g.csv")
	const want = "\ufeffgraphd_record,id,source,target,at:timestamp,log:json\n" +
		`node,a,,,2020-01-01T00:00:00Z,"[{""$ext"":[-1,""2020-01-01T00:00:00Z""]}]"` + "\n"
	if got := b.read("g.csv"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	b.run(1, "import -g bad "+b.write("bad.csv", "graphd_record,id,at:timestamp\nnode,a,1/1/2020\n"), "not an RFC 3339 time")

	for i, value := range timestamps { // each in a column of its own, and in a list
		b.call("g", "AddNode", map[string]any{"node_id": fmt.Sprint(i), "properties": map[string]any{
			fmt.Sprint("t", i): client.Value(value), "log": []any{client.Value(value)},
		}})
	}
	b.run(0, "export -g g g.csv")
	b.run(0, "import -g copy g.csv")
	if difference := differ(b.scan("g"), b.scan("copy"), false); difference != "" {
		t.Error(difference)
	}
	for _, text := range []string{",2020-01-01T00:00:00.000000001Z,", ",1969-12-31T23:59:59Z,", ",0001-01-01T00:00:00Z,"} {
		if !strings.Contains(b.read("g.csv"), text) {
			t.Errorf("no %s in\n%s", text, b.read("g.csv"))
		}
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

func TestExportIsOfOneMoment(t *testing.T) {
	b := start(t)
	b.writeNumberedEdges()
	b.run(0, "import -g g e.csv")
	want := b.export(t, "g", "csv")
	view, err := exporter.Open(t.Context(), b.client.Graph("g"))
	if err != nil {
		t.Fatal(err)
	}
	var got bytes.Buffer
	writes := 0
	meddler := writerFunc(func(p []byte) (int, error) {
		b.call("g", "RemoveNode", map[string]any{"node_id": fmt.Sprint("a", writes)})
		writes++
		return len(p), nil
	})
	if err := view.Write(t.Context(), io.MultiWriter(&got, meddler), &exporter.Options{Format: "csv"}); err != nil || writes < 2 || !bytes.Equal(got.Bytes(), want) {
		t.Errorf("%d bytes in %d writes, want the %d from before; %v", got.Len(), writes, len(want), err)
	}
}
