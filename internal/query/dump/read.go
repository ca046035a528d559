package dump

import (
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// A parser builds a graph from a dump.
type parser struct {
	contents *graph.Graph
	scratch  []byte
}

// Parse checks untrusted bytes, and returns their graph with some fields indexed.
// It first calls reserve with the memory that will take. Any other error names
// the element at fault.
func Parse(encoded []byte, indexes []string, reserve func(bytes int) error) (*graph.Graph, error) {
	if err := mp.Check(encoded, mp.MaxDepth); err != nil {
		return nil, err
	}
	var nodes, edges, store []byte
	for key, value := range mp.Pairs(encoded) {
		switch name, _ := mp.AsStr(key); string(name) {
		case "nodes":
			nodes = value
		case "edges":
			edges = value
		case "semantic_store":
			store = value
		}
	}
	embeddings := mp.Field(store, "embeddings")
	if mp.KindOf(nodes) != mp.Array || mp.KindOf(edges) != mp.Array {
		return nil, errors.New("it must be a map with the lists 'nodes' and 'edges'")
	} else if !mp.Absent(store) && mp.KindOf(embeddings) != mp.Map {
		return nil, errors.New("'semantic_store' must be a map with the map 'embeddings'")
	}

	d := &parser{contents: graph.New()}
	for _, field := range indexes {
		d.contents.CreateIndex(field)
	}
	const bytesPerNode, bytesPerEdge = 96, 96
	nodeCount, _, _ := mp.AsArray(nodes)
	edgeCount, _, _ := mp.AsArray(edges)
	if err := reserve(len(encoded) + 3*len(embeddings) + nodeCount*bytesPerNode + edgeCount*bytesPerEdge + d.indexBytes(nodes)); err != nil {
		return nil, err
	}
	for i, element := range mp.Elements(nodes) {
		if err := d.addNode(element); err != nil {
			return nil, fmt.Errorf("nodes[%d]: %w", i, err)
		}
	}
	for i, element := range mp.Elements(edges) {
		if err := d.addEdge(element); err != nil {
			return nil, fmt.Errorf("edges[%d]: %w", i, err)
		}
	}
	return d.contents, d.addEmbeddings(embeddings)
}

// indexBytes returns what the label and field indexes will take for nodes.
func (d *parser) indexBytes(nodes []byte) (bytes int) {
	var growth graph.IndexGrowth
	var id [1][]byte
	for _, element := range mp.Elements(nodes) {
		properties, err := d.split(element, id[:])
		if err != nil {
			break // the load will stop here too, and say why
		}
		bytes += growth.Add(d.contents.ReadOnly(), 0, properties)
	}
	return bytes
}

// addEmbeddings goes in the order of the nodes, as a replay of the load will.
func (d *parser) addEmbeddings(embeddings []byte) error {
	if len(embeddings) == 0 {
		return nil
	}
	byNode := make([][]byte, d.contents.NodeLimit())
	for key, value := range mp.Pairs(embeddings) {
		id, _ := mp.AsStr(key)
		byNode[d.contents.Find(id)] = value // epistemic-graph keeps those of removed nodes, which land on 0
	}
	for n := range d.contents.Nodes() {
		if byNode[n] == nil {
			continue
		}
		if err := d.addEmbedding(n, byNode[n]); err != nil {
			return fmt.Errorf("the embedding of '%s': %w", d.contents.ID(n), err)
		}
	}
	return nil
}

// split takes a list of as many ids as asked for, and then properties, which
// last until the next call.
func (d *parser) split(element []byte, ids [][]byte) (properties []byte, err error) {
	n, rest, _ := mp.AsArray(element)
	if n != len(ids)+1 {
		return nil, fmt.Errorf("it must be a list of %d elements", len(ids)+1)
	}
	for i := range ids {
		var encoded []byte
		encoded, rest = mp.Next(rest)
		ids[i], _ = mp.AsStr(encoded)
		if len(ids[i]) == 0 || len(ids[i]) > wire.MaxID || !utf8.Valid(ids[i]) {
			return nil, fmt.Errorf("an id must be a string of 1 to %d bytes of UTF-8", wire.MaxID)
		}
	}
	properties, err = d.bytes(rest)
	if err == nil {
		err = mp.Check(properties, wire.MaxDepth)
	}
	if err != nil {
		return nil, fmt.Errorf("the properties of '%s': %w", ids[0], err)
	}
	return properties, nil
}

var errNotBytes = errors.New("they must be binary or a list of byte values")

func (d *parser) bytes(encoded []byte) ([]byte, error) {
	data, isBin := mp.AsBin(encoded)
	n, _, isList := mp.AsArray(encoded)
	switch {
	case max(n, len(data)) > wire.MaxProperties:
		return nil, fmt.Errorf("they pass the limit of %d bytes", wire.MaxProperties)
	case isBin:
		return data, nil
	case !isList:
		return nil, errNotBytes
	}
	d.scratch = d.scratch[:0]
	for _, element := range mp.Elements(encoded) {
		c, ok := mp.AsUint(element)
		if !ok || c > math.MaxUint8 {
			return nil, errNotBytes
		}
		d.scratch = append(d.scratch, byte(c))
	}
	return d.scratch, nil
}

func (d *parser) addNode(element []byte) error {
	var id [1][]byte
	properties, err := d.split(element, id[:])
	if err != nil {
		return err
	}
	if d.contents.Find(id[0]) != 0 {
		return fmt.Errorf("'%s' is there twice", id[0])
	}
	d.contents.AddNode(id[0], properties)
	return nil
}

func (d *parser) addEdge(element []byte) error {
	var ids [2][]byte
	properties, err := d.split(element, ids[:])
	if err != nil {
		return err
	}
	var ends [2]graph.Node
	for i, id := range ids {
		ends[i] = d.contents.Find(id)
		if ends[i] == 0 {
			return fmt.Errorf("its end '%s' is not among the nodes", id)
		}
	}
	d.contents.AddEdge(ends[0], ends[1], properties)
	return nil
}

func (d *parser) addEmbedding(node graph.Node, encoded []byte) error {
	n, _, _ := mp.AsArray(encoded)
	if n == 0 || n > wire.MaxDimensions {
		return fmt.Errorf("it must be a list of 1 to %d numbers", wire.MaxDimensions)
	} else if want := d.contents.Dimension(); want != 0 && n != want {
		return fmt.Errorf("it has %d dimensions, but those before it have %d", n, want)
	}
	vector, zero := make([]float32, n), true
	for i, element := range mp.Elements(encoded) {
		x, ok := mp.AsNumber(element)
		if !ok || !(math.Abs(x) <= math.MaxFloat32) {
			return fmt.Errorf("element %d is not a finite float32", i)
		}
		vector[i] = float32(x)
		zero = zero && vector[i] == 0
	}
	if zero {
		return errors.New("it is a zero vector, which has no direction")
	}
	d.contents.SetEmbedding(node, vector)
	return nil
}
