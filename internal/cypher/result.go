package cypher

import (
	"hash/maphash"
	"slices"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A Format says how rows are encoded.
type Format struct {
	// Typed gives nodes, relationships and paths as extensions, and not as maps.
	Typed bool
	// Limit is the most bytes that the rows may take.
	Limit int
}

// A Result is what a statement gave.
type Result struct {
	Rows   []byte // each an encoded list
	Count  int
	Counts store.Counts

	answer  answer
	profile []int
}

// An answer is what a client was told that must stay true.
type answer struct {
	rows             uint64 // a hash
	created, deleted [2]int
}

var seed = maphash.MakeSeed()

func execute(g *store.Graph, r *Request) *Result {
	g.Begin()
	e := &encoder{graph: g, request: r}
	e.element = e.appendElement
	if !r.Writes {
		e.profile = r.program.Run(g, r.inputs, e.addRow)
		return &e.Result
	}

	// A new node gets its element id at the end, so rows are encoded after that.
	var held []value.Value
	e.profile = r.program.Run(g, r.inputs, func(row []value.Value) {
		held = append(held, row...)
		g.Scratch.Hold(2 * value.OfList(row).Size())
	})
	g.End()
	for row := range slices.Chunk(held, max(1, len(r.Columns))) {
		e.addRow(row)
	}
	e.Counts = g.Counts
	e.answer.created = [2]int{g.Counts.NodesCreated, g.Counts.EdgesCreated}
	e.answer.deleted = [2]int{g.Counts.NodesDeleted, g.Counts.EdgesDeleted}
	return &e.Result
}

type encoder struct {
	Result
	request *Request
	graph   *store.Graph
	element func(b []byte, v value.Value) []byte
	held    int
}

func (e *encoder) addRow(row []value.Value) {
	const replyDepth = 4 // of the maps and lists around a row
	start := len(e.Rows)
	e.Rows = mp.AppendArray(e.Rows, len(row))
	for _, v := range row {
		e.graph.Budget.Spend(1 + v.Size()/32)
		e.makeRoom(e.Rows, v.Size())
		e.Rows = value.Append(e.Rows, v, e.element)
	}
	e.makeRoom(e.Rows, 0)
	encoded := e.Rows[start:]
	if len(encoded) > mp.MaxDepth-replyDepth && mp.Check(encoded, mp.MaxDepth-replyDepth) != nil {
		panic(status.Errorf(status.Limit, "a row is nested too deep to be sent"))
	}
	e.Count++
	if e.request.ordered {
		e.answer.rows = maphash.Comparable(seed, e.answer.rows)
	}
	e.answer.rows += maphash.Bytes(seed, encoded)
}

// makeRoom counts the rows so far, as they grow and are copied, and more to come.
func (e *encoder) makeRoom(rows []byte, more int) {
	if len(rows) > e.request.Format.Limit {
		panic(status.Errorf(status.Limit, "the result passes the limit of %d bytes (--max-frame-bytes); return less, or use SKIP and LIMIT", e.request.Format.Limit))
	}
	if needed := 2*len(rows) + more; needed > e.held {
		e.graph.Scratch.Hold(needed - e.held)
		e.held = needed
	}
}
