// Package cypher asks a real server the statements under testdata, through Neo4j's Go driver.
//
// Each folder has a graph.cypher, which every case starts from, and scripts of
// cases with a blank line between them:
//
//	$ {"year": 1999}              parameters, if any
//	? MATCH (m:Movie) RETURN ...  a statement; with ~ for ?, its lists are in any order
//	  title | year                the columns, then the rows; or an error's code
//	  = rw +nodes 1               the type and the counters, unless it only reads
//
// Rows are sorted unless the last RETURN has an ORDER BY. The answers are those of
// Neo4j 5.26, except in a case that starts with "# Differs". To record new ones:
//
//	go test ./tests/cypher -record bolt://neo4j:PASSWORD@127.0.0.1:7687
//
// That deletes everything in the database there.
package cypher

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

var record = flag.String("record", "", "rewrite the scripts with the answers of the Neo4j at this `URL`, whose data is deleted")

func TestScripts(t *testing.T) {
	session := connect(t)
	scripts, err := filepath.Glob("testdata/*/*.txt")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("found no scripts: %v", err)
	}
	for _, path := range scripts {
		t.Run(strings.TrimPrefix(path, "testdata/"), func(t *testing.T) {
			p := &player{t: t, session: session, graph: read(t, filepath.Join(filepath.Dir(path), "graph.cypher")), changed: true}
			cases := strings.Split(strings.TrimSpace(read(t, path)), "\n\n")
			for i, want := range cases {
				if *record == "" {
					if got := p.play(want); got != want {
						t.Errorf("want\n%s\ngot\n%s\n%s", want, got, p.message)
					}
				} else if !strings.HasPrefix(want, "# Differs") {
					cases[i] = p.play(want)
				}
			}
			if *record != "" {
				testserver.Must(t, os.WriteFile(path, []byte(strings.Join(cases, "\n\n")+"\n"), 0o644))
			}
		})
	}
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	testserver.Must(t, err)
	return string(text)
}

func connect(t *testing.T) neo4j.SessionWithContext {
	target := *record
	if target == "" {
		addr := testserver.FreeAddr(t)
		testserver.Start(t, "--bolt-addr", addr)
		target = (&url.URL{Scheme: "bolt", User: url.UserPassword("neo4j", testserver.Secret), Host: addr}).String()
	}
	u, err := url.Parse(target)
	testserver.Must(t, err)
	password, _ := u.User.Password()
	driver, err := neo4j.NewDriverWithContext(u.Scheme+"://"+u.Host, neo4j.BasicAuth(u.User.Username(), password, ""))
	testserver.Must(t, err)
	t.Cleanup(func() { driver.Close(context.Background()) })
	return driver.NewSession(t.Context(), neo4j.SessionConfig{})
}

// A player runs the cases of one script.
type player struct {
	t       *testing.T
	session neo4j.SessionWithContext
	graph   string
	changed bool   // the graph must be loaded again
	message string // of the case's last error
}

// play returns a case with the answers that the server gives.
func (p *player) play(text string) string {
	if p.changed {
		p.load()
	}
	p.message = ""
	var lines []string
	var parameters map[string]any
	for line := range strings.SplitSeq(text, "\n") {
		mark, rest, _ := strings.Cut(line, " ")
		switch mark {
		case "":
		case "#":
			lines = append(lines, line)
		case "$":
			lines = append(lines, line)
			parameters = p.decode(rest)
		case "?", "~":
			lines = append(lines, line)
			for _, answer := range p.ask(rest, parameters, mark == "~") {
				lines = append(lines, "  "+answer)
			}
		default:
			p.t.Fatalf("cannot read the line %q", line)
		}
	}
	return strings.Join(lines, "\n")
}

func (p *player) load() {
	for _, statement := range []string{"MATCH (n) DETACH DELETE n", p.graph} {
		_, _, err := p.run(statement, nil)
		testserver.Must(p.t, err)
	}
	p.changed = false
}

func (p *player) run(statement string, parameters map[string]any) (table neo4j.EagerResult, wrote bool, err error) {
	result, err := p.session.Run(p.t.Context(), statement, parameters)
	if err != nil {
		return table, false, err
	}
	table.Keys, _ = result.Keys() // Collect returns the same error
	table.Records, err = result.Collect(p.t.Context())
	if err != nil {
		return table, false, err
	}
	table.Summary, err = result.Consume(p.t.Context())
	return table, err == nil && table.Summary.StatementType() != neo4j.StatementTypeReadOnly, err
}

func (p *player) ask(statement string, parameters map[string]any, anyListOrder bool) (lines []string) {
	table, wrote, err := p.run(statement, parameters)
	var failure *neo4j.Neo4jError
	if errors.As(err, &failure) {
		p.message = failure.Msg
		return []string{"error " + strings.TrimPrefix(failure.Code, "Neo.ClientError.")}
	}
	testserver.Must(p.t, err)
	for _, row := range table.Records {
		lines = append(lines, strings.Join(formatAll(row.Values, anyListOrder), " | "))
	}
	upper := strings.ToUpper(statement)
	if strings.LastIndex(upper, "ORDER BY") <= strings.LastIndex(upper, "RETURN") {
		slices.Sort(lines)
	}
	if len(table.Keys) > 0 {
		lines = slices.Insert(lines, 0, strings.Join(table.Keys, " | "))
	}
	if wrote {
		p.changed = true
		lines = append(lines, formatSummary(table.Summary))
	}
	return lines
}

// decode reads parameters, in which a number without a point is an integer.
func (p *player) decode(text string) (parameters map[string]any) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	testserver.Must(p.t, decoder.Decode(&parameters))
	convertNumbers(parameters)
	return parameters
}

func convertNumbers(v any) any {
	switch v := v.(type) {
	case json.Number:
		if n, err := v.Int64(); err == nil {
			return n
		}
		f, _ := v.Float64() // the decoder has checked it
		return f
	case []any:
		for i, item := range v {
			v[i] = convertNumbers(item)
		}
	case map[string]any:
		for key, item := range v {
			v[key] = convertNumbers(item)
		}
	}
	return v
}
