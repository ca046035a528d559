package parse

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// show writes a record as a line: `a {...}`, `a>b {...}` or `bad 3: cause`.
func show(t testing.TB, r *Record) string {
	if r.Err != nil {
		return fmt.Sprintf("bad %d: %v", r.Line, r.Err)
	} else if err := mp.Check(r.Properties, wire.MaxDepth); err != nil {
		t.Fatalf("line %d has malformed properties: %v", r.Line, err)
	}
	text := string(r.ID)
	if r.Kind == Edge {
		text += ">" + string(r.Target)
	}
	if text += " " + string(jsonpack.AppendJSON(nil, r.Properties)); r.Embedding != nil {
		text += " " + string(jsonpack.AppendJSON(nil, r.Embedding))
	}
	return text
}

// parseAll reads as an import does, and checks that a load sees what the survey counted.
func parseAll(t testing.TB, name string, data []byte, o Options) (records []string, layout Layout, err error) {
	p, err := Detect(name, bytes.NewReader(data), &o)
	if err != nil {
		return nil, layout, err
	}
	read := func() (counts [3]int, err error) {
		records = nil
		err = p.Read(bytes.NewReader(data), func(r *Record) error {
			if records = append(records, show(t, r)); r.Err != nil {
				counts[2]++
			} else {
				counts[r.Kind]++
			}
			return nil
		})
		return counts, err
	}
	var surveyed [3]int
	for again := true; again; again = p.Infer() {
		if surveyed, err = read(); err != nil {
			return nil, layout, err
		}
	}
	layout = p.Layout()
	if loaded, err := read(); err != nil || loaded != surveyed {
		t.Fatalf("the survey counted %v, and the load %v, %v: %q", surveyed, loaded, err, records)
	}
	return records, layout, nil
}

// A parseCase wants these records, a line each. A bad row need only start as written.
type parseCase struct {
	name, text string
	options    Options
	want       string
	note, err  string // parts of them
}

func check(t *testing.T, cases []parseCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			records, layout, err := parseAll(t, c.name, []byte(c.text), c.options)
			if c.err != "" || err != nil {
				if c.err == "" || err == nil || !strings.Contains(err.Error(), c.err) {
					t.Fatalf("got %q and the error %v, want the error %q", records, err, c.err)
				}
				return
			}
			for i, want := range strings.Split(c.want, "\n") {
				if i < len(records) && strings.HasPrefix(want, "bad ") && strings.HasPrefix(records[i], want) {
					records[i] = want
				}
			}
			if got := strings.Join(records, "\n"); got != c.want {
				t.Errorf("got\n%s\nwant\n%s", got, c.want)
			}
			if notes := strings.Join(layout.Notes, "\n"); !strings.Contains(notes, c.note) {
				t.Errorf("the notes are %q, want %q among them", notes, c.note)
			}
		})
	}
}

func fuzz(f *testing.F, format string, seeds ...[]parseCase) {
	for _, cases := range seeds {
		for _, c := range cases {
			f.Add([]byte(c.text), uint8(0))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, flags uint8) {
		o := Options{Format: format, Trim: flags&1 != 0, NoQuotes: flags&2 != 0, DecimalComma: flags&4 != 0, SkipLines: int(flags >> 3 & 1)}
		if format == "csv" {
			o.Format = []string{"csv", "nodes", "edges", "triples", "edgelist"}[flags>>4%5]
		}
		_, _, _ = parseAll(t, "", data, o) // a refusal is a fine answer; parseAll checks the rest
	})
}

func FuzzDetect(f *testing.F) {
	fuzz(f, "", tableCases, headlessCases, jsonCases, graphMLCases, nTriplesCases)
}
func FuzzTable(f *testing.F)    { fuzz(f, "csv", tableCases, headlessCases) }
func FuzzJSON(f *testing.F)     { fuzz(f, "json", jsonCases) }
func FuzzGraphML(f *testing.F)  { fuzz(f, "graphml", graphMLCases) }
func FuzzNTriples(f *testing.F) { fuzz(f, "ntriples", nTriplesCases) }

func TestOtherFormatsAreNamed(t *testing.T) {
	check(t, []parseCase{
		{name: "empty.csv", text: " \n", err: "empty"},
		{name: "fence", text: "```csv\nid\na\n```\n", err: "code fence"},
		{name: "gml", text: "graph [\n  node [\n", err: "GML"},
		{name: "gexf", text: `<?xml version="1.0"?><gexf/>`, err: "GEXF"},
		{name: "turtle", text: "@prefix : <http://e/> .\n", err: "Turtle"},
	})
}
