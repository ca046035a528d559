package checkpoint

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

var errMalformed = errors.New("the block holds a malformed item")

// Read reads a file that Write wrote. name is for error messages.
func Read(source io.Reader, name string) (*state.State, disk.StoreID, error) {
	r, err := openBlocks(source, name, nil)
	if err != nil {
		return nil, disk.StoreID{}, err
	}
	l, err := startLoading(r)
	if err != nil {
		return nil, r.store, err
	}
	if len(l.missingFiles()) > 0 {
		return nil, r.store, fmt.Errorf("%s holds only some graphs: it is a checkpoint, not a backup", name)
	}
	return state.Restore(l.snapshot), r.store, nil
}

// A loader builds a snapshot from a checkpoint and the older files it names.
type loader struct {
	snapshot *state.Snapshot
	parts    map[string]*state.GraphSnapshot
	sections map[string]section
	sizes    map[uint64]int64 // of the files read
}

// startLoading reads the newest file.
func startLoading(r *blockReader) (*loader, error) {
	var m manifest
	if err := r.advance(); err != nil {
		return nil, err
	}
	if err := r.document(manifestBlock, &m); err != nil {
		return nil, err
	}
	l := &loader{
		snapshot: &state.Snapshot{Format: r.format, Version: m.Version, Forgotten: m.Forgotten, Policies: map[string]state.Policy{}},
		parts:    map[string]*state.GraphSnapshot{}, sections: map[string]section{}, sizes: map[uint64]int64{},
	}
	for _, p := range m.Policies {
		l.snapshot.Policies[p.Namespace] = state.Policy{Window: time.Duration(p.WindowNS), Async: p.Async}
	}
	for _, g := range m.Graphs {
		if l.parts[g.Name] != nil {
			return nil, r.damage(fmt.Errorf("graph %q is listed twice", g.Name))
		}
		part := &state.GraphSnapshot{Name: g.Name, Type: g.Type, Created: g.Created, Version: g.Version}
		l.snapshot.Graphs = append(l.snapshot.Graphs, part)
		l.parts[g.Name], l.sections[g.Name] = part, section{file: g.File, version: g.Version}
	}
	return l, l.readFile(r, m.Version)
}

func (l *loader) missingFiles() map[uint64]bool {
	files := map[uint64]bool{}
	for name, s := range l.sections {
		if l.parts[name].Data == nil {
			files[s.file] = true
		}
	}
	return files
}

// readFile takes from a file all that the manifest expects of it.
func (l *loader) readFile(r *blockReader, file uint64) error {
	err := r.advance()
	for err == nil && r.kind != endBlock {
		switch {
		case r.kind == graphBlock:
			err = l.readGraph(r, file)
			continue
		case r.kind == requestsBlock && file == l.snapshot.Version:
			err = l.readRequests(r.data.Bytes())
			if err != nil {
				return r.damage(err)
			}
		}
		err = r.advance()
	}
	if err != nil {
		return err
	}
	if err := r.finish(); err != nil {
		return err
	}
	l.sizes[file] = r.next
	if l.missingFiles()[file] {
		return r.damage(errors.New("it lacks a graph that the manifest expects in it"))
	}
	return nil
}

func (l *loader) readRequests(block []byte) error {
	var run []state.Request
	for d := (varint.Decoder{Rest: block}); len(d.Rest) > 0; {
		key := d.Bytes()
		r := state.Request{Version: d.Uint(), Leader: d.Uint(), Banned: d.Uint() == 1}
		if l.snapshot.Format >= disk.Format2 {
			r.Graph = uint32(d.Uint())
		}
		if copy(r.Key[:], key) != len(r.Key) || d.Failed {
			return errMalformed
		}
		run = append(run, r)
	}
	l.snapshot.Requests = append(l.snapshot.Requests, run)
	return nil
}

// readGraph loads the graph that starts at the current block, if it is still
// wanted, and stops on a later block.
func (l *loader) readGraph(r *blockReader, file uint64) error {
	var h graphHeader
	if err := r.document(graphBlock, &h); err != nil {
		return err
	}
	if s, listed := l.sections[h.Name]; !listed || s.file != file || s.version != h.Version {
		return r.advance()
	}
	start := r.offset
	g := graph.New()
	for _, field := range h.Indexes {
		g.CreateIndex(field)
	}
	for {
		if err := r.advance(); err != nil {
			return err
		}
		if r.kind == graphBlock || r.kind == endBlock {
			break
		}
		if err := restoreBlock(g, r.kind, r.data.Bytes()); err != nil {
			return r.damage(err)
		}
	}
	if g.NodeCount() != h.Nodes || g.EdgeCount() != h.Edges {
		return r.damage(fmt.Errorf("graph %q has %d nodes and %d edges, not %d and %d", h.Name, g.NodeCount(), g.EdgeCount(), h.Nodes, h.Edges))
	}
	part := l.parts[h.Name]
	part.Data = g
	part.Seq = h.Seq
	part.Mutations = h.Mutations
	part.FeedIndex = h.feedIndex()
	part.Progress = h.Progress
	part.Schema = h.Schema
	l.sections[h.Name] = section{file, h.Version, r.offset - start}
	return nil
}

func restoreBlock(g *graph.Graph, kind byte, block []byte) (err error) {
	var vector []float32
	for d := (varint.Decoder{Rest: block}); len(d.Rest) > 0 && err == nil; {
		number := d.Uint()
		err = errMalformed
		switch kind {
		case nodesBlock:
			if id, properties := d.Bytes(), d.Bytes(); mp.Check(properties, wire.MaxDepth) == nil {
				err = g.RestoreNode(graph.Node(number), id, properties)
			}
		case edgesBlock:
			if source, target, properties := d.Uint(), d.Uint(), d.Bytes(); mp.Check(properties, wire.MaxDepth) == nil {
				err = g.RestoreEdge(graph.Edge(number), graph.Node(source), graph.Node(target), properties)
			}
		case vectorsBlock:
			vector = effect.Vector(vector, d.Bytes())
			if g.NodeAge(graph.Node(number)) != 0 && len(vector) > 0 && (g.Dimension() == 0 || g.Dimension() == len(vector)) {
				g.SetEmbedding(graph.Node(number), vector)
				err = nil
			}
		}
	}
	return err
}

// A Summary says what a file holds.
type Summary struct {
	Version              uint64
	Graphs, Nodes, Edges int
}

// Skim checks every checksum of a file without building its graphs.
func Skim(source io.Reader, name string) (s Summary, err error) {
	r, err := openBlocks(source, name, nil)
	for err == nil && r.kind != endBlock {
		var m manifest
		var h graphHeader
		err = r.advance()
		switch {
		case err != nil:
		case r.number == 1:
			err = r.document(manifestBlock, &m)
			s.Version = m.Version
		case r.kind == graphBlock:
			err = r.document(graphBlock, &h)
			s.Graphs = s.Graphs + 1
			s.Nodes = s.Nodes + h.Nodes
			s.Edges = s.Edges + h.Edges
		}
	}
	if err != nil {
		return s, err
	}
	return s, r.finish()
}
