package transfer

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
)

const resumeEdges = 30_000

// choke relays to the server, but passes on only so many bytes of the first
// connection's requests. That holds an import in the middle of a transaction.
// cut ends that connection.
func (b *bench) choke(allowed int64) (addr string, choked <-chan struct{}, cut func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.t.Fatal(err)
	}
	reached, ended := make(chan struct{}), make(chan struct{})
	cut = sync.OnceFunc(func() { close(ended) })
	b.t.Cleanup(func() {
		cut()
		_ = listener.Close()
	})
	relay := func(from net.Conn, first bool) {
		defer from.Close()
		to, err := net.Dial("tcp", b.server.Addr)
		if err != nil {
			return
		}
		defer to.Close()
		go func() { _, _ = io.Copy(from, to) }()
		if !first {
			_, _ = io.Copy(to, from)
			return
		}
		_, _ = io.CopyN(to, from, allowed)
		close(reached)
		<-ended
	}
	go func() {
		for first := true; ; first = false {
			from, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(from, first)
		}
	}()
	return listener.Addr().String(), reached, cut
}

func (b *bench) writeNumberedEdges() {
	var text strings.Builder
	text.WriteString("source,target,n\n")
	for i := range resumeEdges {
		fmt.Fprintf(&text, "a%d,b%d,%d\n", i%97, i%89, i)
	}
	b.write("e.csv", text.String())
}

// wantEachEdge checks that the graph holds the file's edges so many times, in order.
func (b *bench) wantEachEdge(graph string, times int) {
	b.t.Helper()
	edges := b.scan(graph)[97+89:]
	if len(edges) != times*resumeEdges {
		b.t.Fatalf("there are %d edges, want %d", len(edges), times*resumeEdges)
	}
	for i, edge := range edges {
		_, rest, _ := mp.AsArray(edge)
		_, rest = mp.Next(rest)
		_, properties := mp.Next(rest)
		if n, _ := mp.AsInt(mp.Field(properties, "n")); n != int64(i%resumeEdges) {
			b.t.Fatalf("edge %d is the file's edge %d", i, n)
		}
	}
}

// killMidway runs an import until part of it has reached the server.
func (b *bench) killMidway(args ...string) {
	addr, choked, cut := b.choke(900_000)
	cmd, _ := b.command(append(args, "--addr", addr)...)
	if err := cmd.Start(); err != nil {
		b.t.Fatal(err)
	}
	<-choked
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	cut()
}

func TestResumeAfterTheClientIsKilled(t *testing.T) {
	b := start(t)
	b.writeNumberedEdges()
	b.killMidway("import", "-g", "g", "e.csv")
	if _, edges := b.count("g"); edges >= resumeEdges {
		t.Fatalf("the import was not interrupted: %d edges", edges)
	}
	b.run(0, "import -g g e.csv")
	b.wantEachEdge("g", 1)

	b.killMidway("import", "-g", "g", "--again", "e.csv")
	b.run(0, "import -g g --again e.csv")
	b.wantEachEdge("g", 2)
}

func TestResumeAfterBothAreKilled(t *testing.T) {
	b := start(t)
	b.writeNumberedEdges()
	b.killMidway("import", "-g", "g", "e.csv")
	b.server.Kill()
	b.server.Start()
	b.run(0, "import -g g e.csv")
	b.wantEachEdge("g", 1)
}

func TestAnImportRidesOutARestart(t *testing.T) {
	b := start(t)
	b.writeNumberedEdges()
	addr, choked, cut := b.choke(900_000)
	cmd, output := b.command("import", "-g", "g", "e.csv", "--addr", addr)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	<-choked
	b.server.Kill()
	b.server.Start()
	cut()
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	b.wantEachEdge("g", 1)
}

func TestTwoImportsAtOnceLoadItOnce(t *testing.T) {
	b := start(t)
	b.writeNumberedEdges()
	other, output := b.command("import", "-g", "g", "e.csv")
	if err := other.Start(); err != nil {
		t.Fatal(err)
	}
	b.run(0, "import -g g e.csv")
	if err := other.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	b.wantEachEdge("g", 1)
}
