package client

import "fmt"

// An Op describes one write, for Graph.Apply, a Producer, a batch or a transaction.
//
// Properties are a map, a struct, a json.RawMessage or a Value; nil means none. They
// are encoded when the Op is sent, and may be changed after that. So Ops that wait
// together, for a batch or a transaction, must not share a map that is being refilled.
type Op struct {
	kind       *opKind
	id, target string
	payload    any // the properties, or as kind.shape says
	flagged    bool
	selector   *edgeSelector // or nil
}

type opShape int

const (
	bareShape opShape = iota
	propertiesShape
	casShape       // [2]any
	embeddingShape // []float32
	progressShape  // [2]uint64
	atomicShape    // []Op
)

type opKind struct {
	name, method string // as an operation, and by itself
	shape        opShape
	edge         bool
	flag         string
	count        string // the count of a transaction that tells whether it made something
}

var (
	addNode      = &opKind{name: "add_node", method: "AddNode", shape: propertiesShape}
	mergeNode    = &opKind{name: "merge_node", method: "MergeNode", shape: propertiesShape, flag: "collect", count: "added_nodes"}
	removeNode   = &opKind{name: "remove_node", method: "RemoveNode"}
	addEdge      = &opKind{name: "add_edge", method: "AddEdge", shape: propertiesShape, edge: true, flag: "create_missing"}
	mergeEdge    = &opKind{name: "merge_edge", method: "MergeEdge", shape: propertiesShape, edge: true, flag: "create_missing", count: "added_edges"}
	removeEdge   = &opKind{name: "remove_edge", method: "RemoveEdge", edge: true}
	cas          = &opKind{name: "cas", method: "CompareAndSetNodeFields", shape: casShape}
	addEmbedding = &opKind{name: "add_embedding", method: "AddEmbedding", shape: embeddingShape}
	progress     = &opKind{name: "progress", shape: progressShape}
	atomically   = &opKind{name: "transaction", shape: atomicShape}
)

// AddNode adds a node, or replaces its properties and keeps its edges.
func AddNode(id string, properties any) Op { return Op{kind: addNode, id: id, payload: properties} }

// MergeNode sets the given top-level fields, and creates the node if needed.
func MergeNode(id string, properties any) Op { return Op{kind: mergeNode, id: id, payload: properties} }

// CollectNode is MergeNode, except that a field which already holds another value
// becomes a list of the distinct values.
func CollectNode(id string, properties any) Op {
	return Op{kind: mergeNode, id: id, payload: properties, flagged: true}
}

// RemoveNode removes a node, if it is there, with its edges and embedding.
func RemoveNode(id string) Op { return Op{kind: removeNode, id: id} }

// AddEdge adds an edge, even if there is one like it. Both ends must exist; see Op.CreateMissing.
func AddEdge(source, target string, properties any) Op {
	return Op{kind: addEdge, id: source, target: target, payload: properties}
}

// MergeEdge sets fields on the oldest edge from source to target with the same
// "type" property, or else adds one. See Op.Where to choose it by other fields too.
func MergeEdge(source, target string, properties any) Op {
	return Op{kind: mergeEdge, id: source, target: target, payload: properties}
}

// RemoveEdge removes every edge from source to target, or those that pass all of
// Op.OfType, Op.Where and Op.AtIndex.
func RemoveEdge(source, target string) Op { return Op{kind: removeEdge, id: source, target: target} }

// CompareAndSet sets the fields in updates if each field in conditions equals the
// node's. A missing field equals nil.
func CompareAndSet(id string, conditions, updates any) Op {
	return Op{kind: cas, id: id, payload: [2]any{conditions, updates}}
}

// AddEmbedding sets a node's vector. A graph's vectors share one dimension.
func AddEmbedding(id string, vector []float32) Op {
	return Op{kind: addEmbedding, id: id, payload: vector}
}

// Progress moves a graph's counter, and fails unless it stands at from. One in each
// transaction of a load lets that load resume exactly; see Graph.Progress.
func Progress(key string, from, to uint64) Op {
	return Op{kind: progress, id: key, payload: [2]uint64{from, to}}
}

// Atomic makes one transaction of ops, so that a Producer can stream transactions.
// If it does not commit, its error is a *ConflictError.
func Atomic(ops ...Op) Op { return Op{kind: atomically, payload: ops} }

// CreateMissing makes an AddEdge or MergeEdge create absent ends, with no
// properties. Other ops ignore it.
func (op Op) CreateMissing() Op {
	op.flagged = op.flagged || op.kind == addEdge || op.kind == mergeEdge
	return op
}

// String names the op and what it is about, for messages.
func (op Op) String() string {
	switch {
	case op.kind == nil:
		return "empty op"
	case op.kind == atomically:
		return fmt.Sprintf("transaction of %d ops", len(op.payload.([]Op)))
	case op.kind.edge:
		return fmt.Sprintf("%s %q -> %q", op.kind.name, op.id, op.target)
	default:
		return fmt.Sprintf("%s %q", op.kind.name, op.id)
	}
}
