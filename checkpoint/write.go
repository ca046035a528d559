package checkpoint

import (
	"encoding/binary"
	"io"
	"maps"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

// Write writes a snapshot in which every graph is frozen, as one whole file.
func Write(w io.Writer, id disk.StoreID, snapshot *state.Snapshot) error {
	_, _, err := write(w, id, snapshot, nil)
	return err
}

// A section is where a graph is stored.
type section struct {
	file    uint64
	version uint64
	bytes   int64
}

// write takes the graphs that are not frozen from earlier. It returns where
// each graph now lies, and the size of the file.
func write(out io.Writer, id disk.StoreID, snapshot *state.Snapshot, earlier map[string]section) (map[string]section, int64, error) {
	m := manifest{Version: snapshot.Version, Forgotten: snapshot.Forgotten}
	for _, namespace := range slices.Sorted(maps.Keys(snapshot.Policies)) {
		p := snapshot.Policies[namespace]
		m.Policies = append(m.Policies, policy{namespace, int64(p.Window), p.Async})
	}
	sections := make(map[string]section, len(snapshot.Graphs))
	for _, part := range snapshot.Graphs {
		s := earlier[part.Name]
		if part.View != nil {
			s = section{file: snapshot.Version, version: part.Version}
		}
		sections[part.Name] = s
		m.Graphs = append(m.Graphs, manifestedGraph{part.Name, part.Type, part.Created, part.Version, s.file})
	}

	w := &blockWriter{w: out}
	w.write(fileHeader(max(snapshot.Format, disk.Format1), id))
	w.document(manifestBlock, &m)
	for _, run := range snapshot.Requests {
		for _, request := range run {
			w.request(request, snapshot.Format)
		}
	}
	for _, part := range snapshot.Graphs {
		if part.View != nil && w.err == nil {
			w.flush()
			start := w.written
			w.graph(part)
			sections[part.Name] = section{snapshot.Version, part.Version, w.written - start}
		}
	}
	w.item(endBlock)
	w.flush()
	return sections, w.written, w.err
}

func (w *blockWriter) uint(v uint64) { w.block = binary.AppendUvarint(w.block, v) }

func (w *blockWriter) bytes(b []byte) {
	w.uint(uint64(len(b)))
	w.block = append(w.block, b...)
}

func (w *blockWriter) request(r state.Request, format uint32) {
	banned := uint64(0)
	if r.Banned {
		banned = 1
	}
	w.item(requestsBlock)
	w.bytes(r.Key[:])
	w.uint(r.Version)
	w.uint(r.Leader)
	w.uint(banned)
	if format >= disk.Format2 {
		w.uint(uint64(r.Graph))
	}
}

// graph keeps each element's number and writes them oldest first, so that the
// restored graph orders, scans and numbers as this one does.
func (w *blockWriter) graph(part *state.GraphSnapshot) {
	v := part.View
	header := graphHeader{
		Name: part.Name, Version: part.Version, Nodes: v.NodeCount(), Edges: v.EdgeCount(),
		Seq: part.Seq, Mutations: part.Mutations, Progress: part.Progress, Indexes: part.Indexes, Schema: part.Schema,
	}
	header.setFeedIndex(part.FeedIndex)
	w.document(graphBlock, &header)
	for n := range v.Nodes() {
		id, properties := v.Node(n)
		w.item(nodesBlock)
		w.uint(uint64(n))
		w.bytes(id)
		w.bytes(properties)
	}
	for e := range v.Edges() {
		source, target := v.Ends(e)
		w.item(edgesBlock)
		w.uint(uint64(e))
		w.uint(uint64(source))
		w.uint(uint64(target))
		w.bytes(v.EdgeProperties(e))
	}
	w.vectors(v)
	w.flush()
}

func (w *blockWriter) vectors(v *graph.View) {
	for i := range v.EmbeddingCount() {
		n, vector, _ := v.EmbeddingAt(i)
		w.item(vectorsBlock)
		w.uint(uint64(n))
		w.uint(uint64(4 * len(vector)))
		w.block = effect.AppendVector(w.block, vector)
	}
}
