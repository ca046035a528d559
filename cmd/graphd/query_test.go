package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func (t *terminal) printsExactly(want string, args ...string) {
	t.Helper()
	if got := t.prints("", args...); got != want {
		t.Errorf("%v printed\n%s\nwant\n%s", args, got, want)
	}
}

func (t *terminal) notes(want string) {
	t.Helper()
	if !strings.Contains(t.stderr.String(), want) {
		t.Errorf("standard error has %q; want %q", &t.stderr, want)
	}
}

func TestQueryFormats(test *testing.T) {
	t := newTerminal(test)
	t.printsExactly("", "query", "-p", "name=Ada, L", "-p", "tags=[1,2]", "CREATE (:Person {id: 'ada', name: $name})<-[:KNOWS {tags: $tags}]-()")
	t.notes("nodes created: 2, relationships created: 1")
	t.prints("(:Person {id: 'ada', name: 'Ada, L'})<-[:KNOWS {tags: [1, 2]}]-()", "query", "MATCH p = (:Person)--() RETURN p")

	const values = `UNWIND ['日本', 'a,\u001b'] AS s RETURN s, null AS n, date('2020-01-31') AS d`
	t.printsExactly(`s          | n    | d
-----------+------+-------------------
'日本'     | null | date('2020-01-31')
'a,\u001b' | null | date('2020-01-31')
`, "query", values)
	t.notes("rows: 2")
	t.printsExactly("s,n,d\n日本,,2020-01-31\n\"a,\x1b\",,2020-01-31\n", "query", "--format=csv", values)
	t.printsExactly("n\n\"\"\n", "query", "--format=csv", "RETURN null AS n")
	t.prints(`{"s":"日本","n":null,"d":{"$ext":[103,"date('2020-01-31')"]}} {"s":`, "query", "--format=json", values)
	t.prints(`"element_id":"ada","labels":["Person"]`, "query", "--format=json", "MATCH (n:Person) RETURN n")
	t.prints("Person", "query", "EXPLAIN MATCH (n:Person) RETURN n")
	t.prints("null", "query", "-p", "x=null", "RETURN $x")
}

func TestQueryScripts(test *testing.T) {
	t := newTerminal(test)
	count := func(want int) {
		t.Helper()
		t.printsExactly(fmt.Sprintf("n\n%d\n", want), "query", "--format=csv", "MATCH (n) RETURN count(n) AS n")
	}
	file := filepath.Join(t.TempDir(), "script")
	testserver.Must(t, os.WriteFile(file, []byte("\ufeff:param s => 'a;' + 'b'\r\nCREATE ({s: $s}); // ;\n:begin\nCREATE ();\n:rollback\nMATCH (n) RETURN n.s"), 0o600))
	t.prints("'a;b'", "query", "-f", file)
	count(1)
	t.stdin = "CREATE ();\n:begin\nCREATE ();\n\nRETURN 1 / 0;\n:commit\nCREATE ()"
	t.fails(false, "at line 5: Neo.ClientError.Statement.ArithmeticError", "query")
	count(2)
	t.fails(false, ":begin without :commit", "query", ":begin\nCREATE ()")
	t.fails(false, "AccessMode", "query", "--read-only", "CREATE ()")
	t.fails(false, "AccessMode", "query", "--read-only", ":begin\nCREATE ();\n:commit")
	t.prints("", "query", "--request-id=r", "CREATE ();")
	t.prints("", "query", "--request-id=r", "CREATE ();")
	t.notes("already committed")
	count(3)

	t.fails(false, "one statement", "query", "--request-id=s", "CREATE (); CREATE ()")
	t.fails(false, "timed out", "query", "--timeout=50ms", endless)
	t.fails(false, "not found", "query", ":use absent")
	t.fails(false, "no command :begn", "query", ":begn")
	t.fails(true, "not NAME=VALUE", "query", "-p", "x", "RETURN 1")
	t.fails(true, "not JSON", "query", "-p", "x=[1", "RETURN 1")
	t.fails(true, "is empty", "query", "")
	t.fails(true, "not both", "query", "-f", file, "RETURN 1")
}

func TestWhatCypherWroteSurvivesExport(test *testing.T) {
	t := newTerminal(test)
	t.prints("", "query", `CREATE (a:A:B {id: 'a', type: 'data', d: date('2020-01-31'), p: point({x: 1, y: 2}),
		all: [datetime('2020-01-31T10:00[Europe/Paris]'), duration('P1MT0.5S'), localtime('10:00')]}),
		(a)-[:R {type: 'x', t: time('10:00+02:00')}]->(b {id: 'b', label: 'none'}), (a)-[:S {type: 'x'}]->(b)`)
	const all = "MATCH (a)-[r]->(b) RETURN a, r, b ORDER BY type(r)"
	want := t.prints("[:R {", "query", all)
	for _, format := range []string{"jsonl", "csv", "graphml", "json"} {
		file := filepath.Join(t.TempDir(), "out."+format)
		t.prints("", "export", file)
		if text, _ := os.ReadFile(file); !strings.Contains(string(text), "date('2020-01-31')") {
			t.Errorf("no readable date in %s", text)
		}
		t.prints("", "import", "-g", format, file)
		t.printsExactly(want, "query", "-g", format, all)
	}
}

const endless = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b WITH a WHERE a + b < 0 RETURN a"

// A shellUser types at a real shell, through a pseudo-terminal.
type shellUser struct {
	*testing.T
	process *exec.Cmd
	tty     *os.File

	mu     sync.Mutex
	unread string
}

func (t *terminal) openShell(history string) *shellUser {
	u := &shellUser{T: t.T, process: exec.Command(testserver.Binary(t), "query", "--addr", t.server.Addr, "--auth-secret", testserver.Secret, "--history", history)}
	u.process.Env = append(os.Environ(), "TERM=xterm")
	var err error
	u.tty, err = pty.StartWithSize(u.process, &pty.Winsize{Rows: 40, Cols: 200})
	testserver.Must(t, err)
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(u, u.tty) })
	t.Cleanup(func() {
		_ = u.process.Process.Kill()
		_ = u.process.Wait()
		copying.Wait()
		_ = u.tty.Close()
		if t.Failed() {
			t.Logf("the shell last showed %q", u.unread)
		}
	})
	u.types("", "__commons__> ")
	return u
}

func (u *shellUser) Write(output []byte) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.unread += string(output)
	return len(output), nil
}

// types presses keys, and waits to see each text in turn.
func (u *shellUser) types(keys string, texts ...string) {
	u.Helper()
	_, err := u.tty.WriteString(keys)
	testserver.Must(u, err)
	for _, text := range texts {
		testserver.Eventually(u, fmt.Sprintf("%q shows %q", keys, text), func() bool {
			u.mu.Lock()
			defer u.mu.Unlock()
			_, after, found := strings.Cut(u.unread, text)
			if found {
				u.unread = after
			}
			return found
		})
	}
}

func TestShell(test *testing.T) {
	t := newTerminal(test)
	t.prints("", "call", "CreateGraph", `{"graph_name": "kb"}`)
	history := filepath.Join(t.TempDir(), "history")
	u := t.openShell(history)
	u.types(":use kb\r", "kb> ")
	u.types(":param who => 'A' + 'da'\r", "\n", "kb> ")
	u.types("CREATE (:Person {name: $who}) // first\r", "...> ")
	u.types("-[:KNOWS]->();\r", "nodes created: 2", "kb> ")
	u.types("mat\t (n:Pe\t)-[:K\t]->() RETURN n.na\t;\r", "'Ada'", "kb> ")

	u.types("CREATE (\r", "...> ")
	u.types("\x03", "kb> ")
	u.types(":begin\r", "kb*> ")
	u.types("CREATE (:Lost);\r", "nodes created: 1", "kb*> ")
	u.types(endless+";\r", "\n")
	testserver.Eventually(t, "the statement is taken", func() bool {
		text, _ := os.ReadFile(history)
		return strings.Contains(string(text), endless)
	})
	u.types("\x03", "cancelled", "kb!> ")
	u.types("CREATE (:Lost);\r", "has failed", "kb!> ")
	u.types(":rollback\r", "kb> ")
	u.types(":begin\r", "kb*> ")
	u.types("CREATE (:Kept);\r", "nodes created: 1", "kb*> ")
	u.types(":commit\r", "kb> ")
	u.types("RETURN\r  6 * 7;\r", "42", "kb> ")
	u.types("\x04")
	testserver.Must(t, u.process.Wait())
	labels := strings.Fields(t.prints("", "query", "-g", "kb", "--format=csv", "MATCH (n) UNWIND labels(n) AS l RETURN l ORDER BY l"))
	if !slices.Equal(labels, []string{"l", "Kept", "Person"}) {
		t.Errorf("the labels are %q", labels)
	}

	u = t.openShell(history)
	u.types("\x1b[A\r", "42", "__commons__> ")
	testserver.Must(t, u.process.Process.Signal(syscall.SIGTERM))
	testserver.Must(t, u.process.Wait())
	if info, err := os.Stat(history); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the history is %v, %v", info, err)
	}
}
