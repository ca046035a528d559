package state

import (
	"bytes"

	"github.com/graphd/graphd/internal/wire"
)

// A plan is the graph as a transaction's earlier ops would leave it.
type plan struct {
	few       []plannedNode // most transactions are small enough to scan
	many      map[string]int
	progress  map[string]uint64
	dimension int
	rewritten int            // bytes that merges will journal
	edgeBytes int            // of all edge properties so far
	pairBytes map[string]int // the same by pair, kept once edgeBytes could matter
}

type plannedNode struct {
	id         []byte
	properties []byte // nil if absent
}

const fewNodes = 16

// Each merge journals the properties before and after it, so a small request
// could otherwise make a record of any size.
const maxRewritten = 512 << 20

func (p *plan) find(id []byte) (int, bool) {
	if p.many != nil {
		i, ok := p.many[string(id)]
		return i, ok
	}
	for i := range p.few {
		if bytes.Equal(p.few[i].id, id) {
			return i, true
		}
	}
	return 0, false
}

func (p *plan) set(id, properties []byte) {
	if i, ok := p.find(id); ok {
		p.few[i].properties = properties
		return
	}
	p.few = append(p.few, plannedNode{id, properties})
	if len(p.few) > fewNodes {
		if p.many == nil {
			p.many = map[string]int{}
		}
		for i := len(p.many); i < len(p.few); i++ {
			p.many[string(p.few[i].id)] = i
		}
	}
}

// planned returns a node's properties at this point of the rehearsal, or nil.
func (c *Change) planned(id []byte) []byte {
	if i, ok := c.plan.find(id); ok {
		return c.plan.few[i].properties
	}
	if n := c.Graph.Find(id); n != 0 {
		return c.Graph.Properties(n)
	}
	return nil
}

// rehearse records a conflict for each op that would fail.
func (c *Change) rehearse(t *Transaction) {
	// Ops after the last that can fail affect no check.
	last := len(t.Ops) - 1
	for last >= 0 && t.Ops[last].certain() {
		last--
	}
	c.plan.dimension = c.Graph.Dimension()
	for i := range last + 1 {
		c.Graph.warmAt(t.Ops, i)
		if err := c.rehearseOp(t.Ops, i); err != nil {
			t.conflict(OnOperation, i, err)
		}
		if c.plan.rewritten > maxRewritten {
			t.conflict(OnOperation, i, wire.Errorf(wire.TooLarge, "by here the transaction rewrites more than %d bytes of properties, the limit; split it", maxRewritten))
			break
		}
	}
	clear(c.plan.few)
	c.plan = plan{few: c.plan.few[:0]}
}

func (op *Op) certain() bool {
	return op.Kind == AddNode || !op.Grows() || op.Kind == AddEdge && op.CreateMissing
}

func (c *Change) rehearseOp(ops []Op, i int) error {
	op, p := &ops[i], &c.plan
	switch op.Kind {
	case AddNode:
		p.set(op.ID, op.Properties)
	case RemoveNode:
		p.set(op.ID, nil)
	case MergeNode, CAS:
		after := op.Properties
		if before := c.planned(op.ID); before != nil {
			merged, err := c.updated(op, before)
			if err != nil {
				return err
			}
			after = bytes.Clone(merged)
			p.rewritten = p.rewritten + len(before) + len(merged)
		} else if op.Kind == CAS {
			after = nil
		}
		if after == nil {
			return ErrConditionsDiffer
		}
		p.set(op.ID, after)
	case AddEdge, MergeEdge:
		return c.rehearseEdge(ops, i)
	case AddEmbedding:
		if err := checkEmbedding(op, c.planned(op.ID) != nil, p.dimension); err != nil {
			return err
		}
		p.dimension = len(op.Properties) / 4
	case Progress:
		current, moved := p.progress[string(op.ID)]
		if !moved {
			current = c.Graph.Progress(op.ID)
		}
		if err := checkProgress(op, current, len(c.Graph.progress)+len(p.progress)); err != nil {
			return err
		}
		if p.progress == nil {
			p.progress = map[string]uint64{}
		}
		p.progress[string(op.ID)] = op.To
	}
	return nil
}

func (c *Change) rehearseEdge(ops []Op, i int) error {
	op := &ops[i]
	p := &c.plan
	g := c.Graph
	hasSource := c.planned(op.ID) != nil
	hasTarget := c.planned(op.Target) != nil
	if err := checkEnds(op, hasSource, hasTarget); err != nil {
		return err
	}
	if !hasSource {
		p.set(op.ID, NoProperties)
	}
	if !hasTarget {
		p.set(op.Target, NoProperties)
	}
	// Edges are not planned. A merge is at most the sum of its parts, and a wider header.
	const header, fewEdgeBytes = 5, 4 << 10
	p.edgeBytes += len(op.Properties)
	if p.pairBytes != nil {
		p.pairBytes[pairOf(op)] += len(op.Properties)
	}
	if op.Kind != MergeEdge {
		return nil
	}
	if p.pairBytes == nil && p.edgeBytes > fewEdgeBytes {
		p.pairBytes = map[string]int{}
		for j := range i + 1 {
			if ops[j].Kind == AddEdge || ops[j].Kind == MergeEdge {
				p.pairBytes[pairOf(&ops[j])] += len(ops[j].Properties)
			}
		}
	}
	size := p.edgeBytes
	if p.pairBytes != nil {
		size = p.pairBytes[pairOf(op)]
	}
	if e := c.sameType(op, g.Find(op.ID), g.Find(op.Target)); e != 0 {
		size += len(g.EdgeProperties(e))
	}
	p.rewritten += 2 * size
	if size+header > wire.MaxProperties {
		return errMergeTooLarge(op)
	}
	return nil
}

// pairOf joins two ids with a byte that UTF-8 never holds.
func pairOf(op *Op) string { return string(op.ID) + "\xff" + string(op.Target) }
