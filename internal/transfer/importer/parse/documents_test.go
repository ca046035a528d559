package parse

import (
	"os"
	"slices"
	"strings"
	"testing"
)

var jsonCases = []parseCase{
	{name: "ours", text: `{"type":"graphd","format":1,"nodes":1,"edges":2}
{"type":"node","id":"a","properties":{"b":{"$bin":"AA=="},"f":3.0},"embedding":[1.0,0.5]}
{"type":"edge","source":"a","target":"a","properties":"text"}`,
		want: "a {\"b\":{\"$bin\":\"AA==\"},\"f\":3.0} [1.0,0.5]\na>a \"text\"", note: "cut short"},
	{name: "a newer export", text: `{"type":"graphd","format":2}`, err: "newer graphd"},
	{name: "tags of others", text: `{"id":1,"b":{"$bin":"AA=="}}`, want: `1 {"b":{"$map":[["$bin","AA=="]]}}`},
	{name: "APOC.json", text: `{"type":"node","id":"0","labels":["A"],"properties":{"type":"t","n":null}}
{"id":"0","type":"relationship","label":"R","properties":{"type":"x"},"start":{"id":"0","labels":["A"]},"end":{"id":"0"}}`,
		want: "0 {\"labels\":[\"A\"],\"type\":\"t\",\"n\":null}\n0>0 {\"type\":\"R\",\"original_type\":\"x\"}"},
	{name: "APOC, only relationships", text: `{"type":"relationship","label":"R","start":{"id":"0","labels":["A"],"properties":{"n":1}},"end":{"id":"1"}}`,
		want: "0 {\"n\":1,\"labels\":[\"A\"]}\n0>1 {\"type\":\"R\"}"},
	{name: "an empty first record", text: "{}\n{\"id\":\"a\"}", want: "bad 1: it has no id, nor a source and a target; --id-column, or --source-column and --target-column, name other keys\na {}"},
	{name: "flat lines", text: "{\"id\":\"a\",\"links\":[1]}\r\n\r\n{\"from\":\"a\",\"to\":7,\"relation\":\"r\"}\r\n", want: "a {\"links\":[1]}\na>7 {\"type\":\"r\",\"relation\":\"r\"}"},
	{name: "bad lines", text: `{"id":"a",` + "\n" + `{"id":"b","n":18446744073709551616}
{"name":"c"}
{"id":null}
[1]
{"type":"node","id":"d","embedding":[1,2]}
{"type":"node","id":"e","embedding":[1]}
{"id":"f","n":18446744073709551615}`,
		want: "bad 1: invalid JSON\nbad 2: invalid JSON in n: the integer\nc {\"name\":\"c\"}\nbad 4: it has no id\nbad 5\nd {} [1,2]\nbad 7: its embedding has 1\nf {\"n\":18446744073709551615}"},
	{name: "a name is no id beside ids", text: "{\"id\":\"a\"}\n{\"name\":\"b\"}\n", want: "a {}\nbad 2: it has no id"},
	{name: "a list", text: "[\n {\"source\": 1,\n  \"target\": 2},\n [\"a\", \"r\", \"b\"]\n]", want: "1>2 {}\na>b {\"type\":\"r\"}"},
	{name: "spread out", text: "{\n \"id\": \"a\"\n}\n{\n \"id\": \"b\"\n}\n", want: "a {}\nb {}"},
	{name: "networkx", text: `{"directed":false,"multigraph":true,"graph":{"nodes":[1]},"edges":[{"source":[0,1],"target":2,"key":0,"w":NaN}],"nodes":[{"id":2,"type":"node","properties":{"a":1}}]}`,
		want: "[0,1]>2 {\"w\":{\"$float\":\"NaN\"}}\n2 {\"type\":\"node\",\"properties\":{\"a\":1}}", note: "undirected"},
	{name: "d3", text: `{"links":[{"source":1,"target":0},{"source":0,"target":2}],"nodes":[{"name":"A"},{"name":"B"}]}`,
		want: "B>A {}\nbad 1: its target is position 2\nA {\"name\":\"A\"}\nB {\"name\":\"B\"}"},
	{name: "d3 with twins", text: `{"nodes":[{"name":"A"},{"name":"A"},{}],"links":[{"source":1,"target":0}]}`,
		want: "0 {\"name\":\"A\"}\n1 {\"name\":\"A\"}\n2 {}\n1>0 {}", note: "position"},
	{name: "numbers as ids", text: `{"nodes":[{"id":1},{"id":0}],"links":[{"source":1,"target":0}]}`, want: "1 {}\n0 {}\n1>0 {}"},
	{name: "Cytoscape", text: `{"data":{},"elements":{"nodes":[{"data":{"id":"a","n":1},"position":{}}],"edges":[{"data":{"id":"e","source":"a","target":"a","interaction":"pp"}}]}}`,
		want: "a {\"n\":1}\na>a {\"type\":\"pp\",\"id\":\"e\",\"interaction\":\"pp\"}"},
	{name: "graphology", text: `{"options":{},"nodes":[{"key":"a","attributes":{"n":1}}],"edges":[]}`, want: `a {"n":1}`},
	{name: "JSON Graph Format", text: `{"graph":{"nodes":{"a":{"label":"A"}},"edges":[{"source":"a","target":"a"}]}}`, want: "a {\"label\":\"A\"}\na>a {}"},
	{name: "other keys", text: `{"p":"a","q":"b","r":"x"}`, options: Options{SourceColumn: "p", TargetColumn: "q", RelationColumn: "r"}, want: `a>b {"type":"x","r":"x"}`},
	{name: "a bad element", text: "{\"nodes\":[\n{\"id\":\"a\",\n\"n\":oops},\n{\"id\":\"b\"}]}", want: "bad 3: invalid JSON\nb {}"},
	{name: "cut short", text: "{\"nodes\":[{\"id\":\"a\"},\n{\"id\":", err: "line 2: the JSON is cut short"},
	{name: "no graph", text: `{"a":1}`, options: Options{Format: "node-link"}, err: `no "nodes"`},
}

func graphMLText(keys, body string) string {
	return `<?xml version="1.0" encoding="UTF-16"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="y">` + keys + "\n<graph>" + body + "</graph></graphml>"
}

var graphMLCases = []parseCase{
	{name: "types and defaults", text: graphMLText(
		`<key id="a" for="node" attr.name="n" attr.type="long"><default>5</default></key><key id="b" for="edge" attr.name="n" attr.type="double"/>`+
			`<key id="c" attr.name="ok" attr.type="boolean"/><key id="d" for="node" attr.name="s"/>`,
		`<edge source="&quot;A&quot;" target="b"><data key="b">8</data></edge><node id="&quot;A&quot;"><data key="c">True</data><data key="d"> 1&lt;SEP&gt;<![CDATA[&]]></data></node>`),
		want: "\"A\">b {\"n\":8.0}\n\"A\" {\"ok\":true,\"s\":\" 1<SEP>&\",\"n\":5}"},
	{name: "yEd", text: graphMLText(`<key id="g" for="node" yfiles.type="nodegraphics"/>`,
		`<node id="n"><data key="g"><y:Shape><y:NodeLabel>Hi<y:Model> </y:Model></y:NodeLabel></y:Shape></data><graph><node id="n::m"/></graph></node>`),
		want: "n {\"label\":\"Hi\"}\nn::m {}", note: "flattened"},
	{name: "APOC", text: graphMLText(`<key id="k" for="node" attr.name="k" attr.type="string" attr.list="string"/>`,
		`<node id="n0" labels=":A:B"><data key="k">["x"]</data></node><edge id="e0" source="n0" target="n0" label="R"/>`),
		want: "n0 {\"k\":[\"x\"],\"labels\":[\"A\",\"B\"]}\nn0>n0 {\"type\":\"R\",\"label\":\"R\",\"id\":\"e0\"}"},
	{name: "bad elements", text: graphMLText(`<key id="a" attr.name="n" attr.type="int"/>`,
		"<node/>\n<node id=\"a\"><data key=\"a\">x</data></node>\n<hyperedge><endpoint/></hyperedge>\n<edge source=\"a\"/><node id=\"b\"/>"),
		want: "bad 2: its id is empty\nbad 3: attribute \"n\"\nbad 4: a hyperedge\nbad 5: its target is empty\nb {}"},
	{name: "cut short", text: "<graphml><graph>\n<node id=\"a\"/>", err: "line 2: invalid XML"},
	{name: "entities", text: `<!DOCTYPE g [<!ENTITY e "x">]><graphml><graph><node id="&e;"/></graph></graphml>`, err: "invalid XML"},
}

var nTriplesCases = []parseCase{
	{name: "empty.nt"},
	{name: "literals", text: `<e:s> <e:p> "a" . # one
<e:s> <e:p> "\u00e9\n\uD83D\uDE00" .
<e:s><e:p>"a".
<e:s> <e:p> "chat"@FR-be .
<e:s> <e:q> _:b.c.
<e:s> <e:n> "+5"^^<http://www.w3.org/2001/XMLSchema#integer> .
<e:s> <e:big> "123456789012345678901"^^<http://www.w3.org/2001/XMLSchema#integer> .
<e:s> <e:d> "+1.50"^^<http://www.w3.org/2001/XMLSchema#decimal> .
_:b.c <e:ok> "true"^^<http://www.w3.org/2001/XMLSchema#boolean> .`,
		want: `e:s>_:b.c {"type":"e:q"}
e:s {"e:p":["a","é\n😀"],"e:p@fr-be":"chat","e:n":5,"e:big":"123456789012345678901","e:d":1.5}
_:b.c {"e:ok":true}`},
	{name: "blank prefix", text: "_:a <e:p> _:b .", options: Options{BlankPrefix: "f1"}, want: `_:f1a>_:f1b {"type":"e:p"}`},
	{name: "bad.nt", text: "<s> <e:p> <e:o> .\n<e:s> <e:p> 1 .\n<e:s> <e:p> \"\\z\" .\n_:a:b <e:p> <e:o> .\n<e:s> <e:p> <e:o>\n<e: s> <e:p> <e:o> .\n<e:s> <e:p> \"x\"@1 .\n<e:s> <e:p> \"\\uD800\" .\n<e:s> <e:p> <e:o> .",
		want: "bad 1: the IRI\nbad 2: expected an object\nbad 3\nbad 4: expected a predicate\nbad 5: expected a dot\nbad 6: an IRI cannot\nbad 7: expected a language\nbad 8\ne:s>e:o {\"type\":\"e:p\"}"},
}

func TestJSON(t *testing.T)     { check(t, jsonCases) }
func TestGraphML(t *testing.T)  { check(t, graphMLCases) }
func TestNTriples(t *testing.T) { check(t, nTriplesCases) }

func TestRecordsLargerThanAnyBuffer(t *testing.T) {
	long := strings.Repeat("x", headBytes+100)
	want := `a {"s":"` + long + `"}`
	for _, text := range []string{
		"id,s\na,\"" + long + "\"\n", `{"id":"a","s":"` + long + "\"}\n", `{"nodes":[{"id":"a","s":"` + long + `"}]}`,
		`<graphml><graph><node id="a"><data key="s">` + long + "</data></node></graph></graphml>",
	} {
		if records, _, err := parseAll(t, "", []byte(text), Options{}); err != nil || !slices.Equal(records, []string{want}) {
			t.Errorf("%.30q gave %.60q, %v", text, records, err)
		}
	}
}

func TestW3CNTriples(t *testing.T) {
	for _, path := range sampleFiles(t, "w3c-ntriples/*.nt", 72) {
		data, _ := os.ReadFile(path)
		for _, name := range []string{path, "no name"} {
			records, layout, err := parseAll(t, name, data, Options{})
			refused := err != nil || slices.ContainsFunc(records, func(r string) bool { return strings.HasPrefix(r, "bad ") })
			if name == "no name" && len(data) == 0 {
				continue // only its name says that it may be empty
			} else if refused != strings.Contains(path, "-bad-") || len(records) > 0 && layout.Format != "N-Triples" {
				t.Errorf("%s as %s: %s, %q, %v", path, name, layout.Format, records, err)
			}
		}
	}
}
