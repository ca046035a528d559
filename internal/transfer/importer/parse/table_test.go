package parse

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var tableCases = []parseCase{
	{name: "ids are text", text: "ID,n\n007,1\n1e3,2\n", want: "007 {\"n\":1}\n1e3 {\"n\":2}"},
	{name: "empty cells are absent", text: "id,a,b\nx,,\"\"\ny,1,z\n", want: "x {}\ny {\"a\":1,\"b\":\"z\"}"},
	{name: "one column", text: "id\na b\n", want: "a b {}"},
	{name: "only a header", text: "source,target\n"},
	{name: "from and to", text: "To,FROM,Relation\nb,a,knows\n", want: `a>b {"type":"knows"}`},
	{name: "src and dst", text: "src;dst;type;relation\na;b;x;y\n", want: `a>b {"type":"x","relation":"y"}`},
	{name: "a node named source", text: "source,target\nsource,a\na,target\n", want: "source>a {}\na>target {}"},
	{name: "start and end of a node", text: "id,start,end\na,1,2\n", want: `a {"start":1,"end":2}`},
	{name: "Gephi", text: "Source,Target,Type,Id,Label,Weight\n1,2,Undirected,0,knows,1.5\n", note: "direction",
		want: `1>2 {"type":"knows","direction":"Undirected","Id":0,"label":"knows","weight":1.5}`},
	{name: "neo4j nodes", text: "pid:ID(Person){label:Human},born:int,tags:string[],ok:boolean,d:date,x:IGNORE,:LABEL\n7,1964,a;b,TRUE,2020,q,Actor;Star\n",
		want: `Person:7 {"labels":["Human","Actor","Star"],"pid":"7","born":1964,"tags":["a","b"],"ok":true,"d":"2020"}`},
	{name: "neo4j edges", text: ":START_ID(A),type,:END_ID(B),:TYPE\n1,x,1,R\n", want: `A:1>B:1 {"type":"R","original_type":"x"}`, note: "original_type"},
	{name: "no id spaces", text: ":ID(A)\n1\n", options: Options{IgnoreIDSpaces: true}, want: "1 {}"},
	{name: "colons in names", text: "id,rdfs:label,dc:date\na,x,y\n", want: `a {"rdfs:label":"x","dc:date":"y"}`},
	{name: "APOC", text: "_id,_labels,n,_start,_end,_type\n0,:A:B,1,,,\n,,2,0,0,R\n", want: "0 {\"labels\":[\"A\",\"B\"],\"n\":1}\n0>0 {\"type\":\"R\",\"n\":2}"},
	{name: "a type for both", text: ":ID,:START_ID,:END_ID,type\na,,,T\n,a,a,R\n", want: "a {\"type\":\"T\"}\na>a {\"type\":\"R\"}"},
	{name: "Neptune", text: "~id,~from,~to,~label,w:Double\ne,a,b,R,1\n", want: `a>b {"type":"R","~id":"e","w":1.0}`},
	{name: "pandas' counter", text: ",source,target\n0,a,b\n1,b,c\n", want: "a>b {}\nb>c {}", note: "numbers the rows"},
	{name: "pandas' index", text: ",n\na,1\n", want: `a {"n":1}`, note: "taken as the id"},
	{name: "R", text: "\"from\" \"to\"\n\"a b\" \"c\"\n", want: "a b>c {}"},
	{name: "a likely id", text: "person_id,name\n1,A\n", want: `1 {"person_id":"1","name":"A"}`, note: "--id-column"},
	{name: "two likely ids", text: "user_id,movie_id,stars\n1,2,3\n", err: "--source-column"},
	{name: "named ends", text: "user_id,movie_id,stars\n1,2,3\n", want: `1>2 {"type":"rated","stars":3}`,
		options: Options{SourceColumn: "user_id", TargetColumn: "movie_id", Relation: "rated"}},
	{name: "by position", text: "a,b\n1,x\n", options: Options{Format: "nodes"}, want: `1 {"b":"x"}`},
	{name: "forced to be nodes", text: "id,from,to\na,1,2\n", options: Options{Format: "nodes"}, want: `a {"from":1,"to":2}`},
	{name: "a missing column", text: "a,b\n1,2\n", options: Options{IDColumn: "c"}, err: `no column is named "c"`},
	{name: "twice the same name", text: "id,a,a\nx,1,2\n", err: `two columns are named "a"`},
	{name: "a matrix", text: ",a,b\na,0,1\nb,1,0\n", err: "adjacency matrix"},
	{name: "types by flag", text: "id,zip,n,l\na,123,7,1|2\n", want: `a {"zip":"123","n":7.0,"l":[1,2]}`,
		options: Options{ColumnType: map[string]string{"zip": "string", "n": "float", "l": "int[]"}, ListSeparator: "|"}},
	{name: "all text", text: "id,n\na,1\n", options: Options{AllText: true}, want: `a {"n":"1"}`},
	{name: "NA", text: "id,n\na,1\nNA,NA\n", want: "a {\"n\":\"1\"}\nNA {\"n\":\"NA\"}", note: "--absent"},
	{name: "NA is absent", text: "id,n\na,1\nNA,NA\n", options: Options{Absent: []string{"NA"}}, want: "a {\"n\":1}\nNA {}"},
	{name: "decimal commas", text: "id;x;y\na;1,5;3.000\n", want: `a {"x":"1,5","y":"3.000"}`, note: "--decimal-comma"},
	{name: "decimal commas by flag", text: "id;x;y\na;1,5;3.000\n", options: Options{DecimalComma: true}, want: `a {"x":1.5,"y":"3.000"}`},
	{name: "spaces are kept", text: "id,s\na, x \nb,y\n", want: "a {\"s\":\" x \"}\nb {\"s\":\"y\"}", note: "--trim"},
	{name: "spaces are trimmed", text: "id,s,t\n a , x ,\" y \"\n", options: Options{Trim: true}, want: `a {"s":"x","t":" y "}`},
	{name: "an id like a comment", text: "id,n\n#a,1\n# b,2\n", want: "#a {\"n\":1}\n# b {\"n\":2}"},
	{name: "CRLF in quotes", text: "id,s\r\na,\"x\r\ny\"\r\n", want: `a {"s":"x\r\ny"}`},
	{name: "no quotes", text: "id,s\na,\"x\n", options: Options{NoQuotes: true}, want: `a {"s":"\"x"}`},
	{name: "totals", text: "id,n\na,1\nTotal,1\n", want: "a {\"n\":1}\nTotal {\"n\":1}", note: "totals"},
	{name: "bad rows", text: "id,n:int,s\na,1,\"x\ny\"\nb,2\n,3,z\nc,x,z\nd,4,z,extra\ne,5,\xff\nf,18446744073709551616,z\ng,6,\"open\nh,7,\"z\"\ni,8,\"open\n",
		want: `a {"n":1,"s":"x\ny"}` + "\nbad 4: it has 2 of\nbad 5: its id is empty\nbad 6: column \"n:int\": \"x\" is not an integer\nbad 7: it has 4 cells\n" +
			"bad 8: it holds bytes\nbad 9: column \"n:int\": \"18446744073709551616\" does not fit\nbad 10: text follows\nh {\"n\":7,\"s\":\"z\"}\nbad 12: a quote is opened"},
	{name: "a bad row types no column", text: "id,n\na,1\n,x\n", want: "a {\"n\":1}\nbad 3"},
	{name: "a long id", text: "id\n" + strings.Repeat("x", 4097), want: "bad 2: its id is 4097 bytes"},
	{name: "ours", text: "graphd_record,id,source,target,'=s,id:int,graphd_properties,graphd_embedding\nnode,'=a,,,',-1,,\"[1.0,2.0]\"\nedge,,'=a,b,,,null,\n",
		want: "=a {\"=s\":\"\",\"id\":-1} [1.0,2.0]\n=a>b null"},
}

var headlessCases = []parseCase{
	{name: "triples", text: "a\tknows\tb c\n\"Al\" Y\tis\ta\n", want: "a>b c {\"type\":\"knows\"}\n\"Al\" Y>a {\"type\":\"is\"}"},
	{name: "numbered entities", text: "01\t_hyponym\t02\n", want: `01>02 {"type":"_hyponym"}`},
	{name: "triples with commas", text: "a,r,b\nb,s,c\n", want: "a>b {\"type\":\"r\"}\nb>c {\"type\":\"s\"}"},
	{name: "the relation last", text: "a\tb\tr\nb\tc\ts\n", want: "a>b {\"type\":\"r\"}\nb>c {\"type\":\"s\"}"},
	{name: "triples with a header", text: "head\trelation\ttail\na\tr\tb\n", want: `a>b {"type":"r"}`},
	{name: "triples with a title", text: "My report\n\na\tr\tb\nb\tr\tc\nc\t\td\n", want: "a>b {\"type\":\"r\"}\nb>c {\"type\":\"r\"}\nbad 5: its relation", note: "title"},
	{name: "a hashtag first", text: "#a\tr\tb\nb\tr\tc\n", want: "#a>b {\"type\":\"r\"}\nb>c {\"type\":\"r\"}"},
	{name: "ends like a header", text: "node1 pp node2\nnode2 pd node3\n", want: "node1>node2 {\"type\":\"pp\"}\nnode2>node3 {\"type\":\"pd\"}"},
	{name: "SNAP", text: "# Graph, directed\r\n# FromNodeId\tToNodeId\tSign\r\n0\t1\t-1\r\n#2\t3\t1\r\n1\t1\t1\r\n", want: "0>1 {\"Sign\":-1}\n1>1 {\"Sign\":1}"},
	{name: "KONECT", text: "% sym\n% 2 3 3\n1 2\n 1  3 \n", want: "1>2 {}\n1>3 {}"},
	{name: "Matrix Market", text: "%%MatrixMarket matrix coordinate real\n3 3 1\n2 1 0.5\n", want: `2>1 {"weight":0.5}`},
	{name: "weights and times", text: "6,2,4,12.5\n", want: `6>2 {"weight":4,"column4":12.5}`},
	{name: "networkx", text: "a b {'w': 1, 's': \"it's\", 'l': (True, None)}\nb c {}\nc d {x}\n", want: "a>b {\"w\":1,\"s\":\"it's\",\"l\":[true,null]}\nb>c {}\nbad 3"},
	{name: "three integers", text: "0\t5\t2\n", err: "--format triples"},
	{name: "three integers as triples", text: "0\t5\t2\n", options: Options{Format: "triples"}, want: `0>2 {"type":"5"}`},
	{name: "three integers as edges", text: "0\t5\t2\n", options: Options{Format: "edgelist"}, want: `0>5 {"weight":2}`},
	{name: "an unknown header", text: "who\tage\tcity\nAl\t3\tRome\n", err: "--id-column"},
	{name: "given columns", text: "x|y|z\n1|a|b\n", options: Options{Columns: []string{"n:float", "target", "source"}, SkipLines: 1}, want: `b>a {"n":1.0}`},
}

func TestTables(t *testing.T)              { check(t, tableCases) }
func TestTablesWithoutHeader(t *testing.T) { check(t, headlessCases) }

func TestTablesAsPeopleSaveThem(t *testing.T) {
	const clean = "id,name,n\na,\"x, y\",1\nb,z,2\n"
	rows := strings.TrimPrefix(clean, "id,name,n\n")
	var cases []parseCase
	for name, text := range map[string]string{
		"clean": clean, "CRLF": strings.ReplaceAll(clean, "\n", "\r\n"), "CR": strings.ReplaceAll(clean, "\n", "\r"), "no last line end": strings.TrimSpace(clean),
		"semicolons": "id;name;n\na;x, y;1\nb;z;2\n", "tabs": "id\tname\tn\na\tx, y\t1\nb\tz\t2\n", "bars": "id|name|n\na|x, y|1\nb|z|2\n",
		"sep":           "sep=:\nid:name:n\na:x, y:1\nb:z:2\n",
		"a title":       "People, by id\n\n" + clean,
		"a padded one":  "People,,\n,,\n" + clean,
		"details":       "Exported by,me\nID,42\nSource,the web\n\n" + clean,
		"groups":        "Who,,Values\n" + clean,
		"comments":      "# made by hand\n" + clean,
		"blank rows":    "\nid,name,n\n\na,\"x, y\",1\n   \n,,\nb,z,2\n\n\n",
		"header spaces": " id , name ,n \n" + rows,
		"spaced":        "id, name, n\na, \"x, y\", 1\nb, z, 2\n",
		"all quoted":    "\"id\",\"name\",\"n\"\n\"a\",\"x, y\",\"1\"\n\"b\",\"z\",\"2\"\n",
		"a last comma":  strings.ReplaceAll(clean, "\n", ",\n"),
		"two joined":    "id,name,n\na,\"x, y\",1\nid,name,n\nb,z,2\n",
	} {
		cases = append(cases, parseCase{name: name, text: text, want: "a {\"name\":\"x, y\",\"n\":1}\nb {\"name\":\"z\",\"n\":2}"})
	}
	check(t, cases)
}

func TestOnlyPlainNumbersAreNumbers(t *testing.T) {
	for cells, want := range map[string]string{
		"1 -2 0": "1 -2 0", "1 2.50": "1.0 2.5", "1e-05 1.5E+3": "0.00001 1500.0", "0.10000000000000001": "0.1",
		"18446744073709551615 -9223372036854775808": "18446744073709551615 -9223372036854775808",
		// These stay text.
		"1 02": "", "1 12e34": "", "1e5": "", "+1": "", "-0": "", "1.": "", ".5": "", "1.2.3": "", "0x10": "", "NaN 1": "", "true": "", "1_0": "", "1.0e999": "", "1.0e-999": "",
		"18446744073709551616": "", "9007199254740993 0.5": "", "0.12345678901234567891": "", "9007199254740993.0": "",
	} {
		if want == "" {
			want = `"` + strings.ReplaceAll(cells, " ", `" "`) + `"`
		}
		records, _, err := parseAll(t, "", []byte("id,v\nx,"+strings.ReplaceAll(cells, " ", "\nx,")), Options{})
		if got := strings.NewReplacer(`x {"v":`, "", "}", "").Replace(strings.Join(records, " ")); err != nil || got != want {
			t.Errorf("%s became %s, %v; want %s", cells, got, err, want)
		}
	}
}

func TestTheLastRowCanTypeAColumn(t *testing.T) {
	records, _, err := parseAll(t, "", []byte("id,zip\n"+strings.Repeat("some long id,12345\n", 60_000)+"z,01234\n"), Options{})
	if err != nil || records[0] != `some long id {"zip":"12345"}` {
		t.Errorf("got %.1q, %v", records, err)
	}
}

// FuzzRows checks the reader against encoding/csv's writer, wherever the buffer's edge falls.
func FuzzRows(f *testing.F) {
	f.Add("a,b", "x\"y\"\nz", "\r\n", uint8(3))
	f.Fuzz(func(t *testing.T, a, b, c string, short uint8) {
		want := [][]string{{strings.Repeat("p", 64<<10-int(short))}, {"k", a, b}, {"k", c}}
		var text bytes.Buffer
		_ = csv.NewWriter(&text).WriteAll(want)
		var got [][]string
		for r := newRows(&text, dialect{separator: ','}); r.next() && r.err == nil; {
			got = append(got, toStrings(r.cells))
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %.50q, want %.50q", got, want)
		}
	})
}

// sampleFiles returns files from other projects, which are not kept in this one.
func sampleFiles(t *testing.T, pattern string, want int) []string {
	if os.Getenv("GRAPHD_SAMPLES") == "" {
		t.Skip("GRAPHD_SAMPLES is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(os.Getenv("GRAPHD_SAMPLES"), pattern))
	if len(paths) != want {
		t.Fatalf("%s matches %d files, not %d", pattern, len(paths), want)
	}
	return paths
}

func TestCSVSpectrum(t *testing.T) {
	for _, path := range sampleFiles(t, "csv-spectrum/csvs/*.csv", 12) {
		data, _ := os.ReadFile(path)
		records, layout, err := parseAll(t, path, data, Options{Format: "nodes", AllText: true})
		if strings.Contains(path, "location_coordinates") { // its listed answer is wrong
			if err != nil || len(records) != 1 || !strings.Contains(records[0], `37.8\"N 121`) {
				t.Errorf("%s: got %q, %v", path, records, err)
			}
			continue
		}
		var want, got []map[string]string
		answer, _ := os.ReadFile(strings.NewReplacer("csvs", "json", ".csv", ".json").Replace(path))
		_ = json.Unmarshal(answer, &want)
		for i, record := range records {
			id, properties, _ := strings.Cut(record, " {")
			row := map[string]string{layout.Names[0]: id}
			_ = json.Unmarshal([]byte("{"+properties), &row)
			for name, value := range want[min(i, len(want)-1)] {
				if _, stored := row[name]; value == "" && !stored {
					row[name] = "" // an empty cell is absent
				}
			}
			got = append(got, row)
		}
		if err != nil || len(want) == 0 || !slices.EqualFunc(got, want, func(a, b map[string]string) bool { return reflect.DeepEqual(a, b) }) {
			t.Errorf("%s: got %q, %v; want %q", path, got, err, want)
		}
	}
}
