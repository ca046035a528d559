package packstream

import (
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// maxElementDepth is 1 because properties hold no elements. An extension among them
// that looks like one was stored by a user, and could be nested without end.
const maxElementDepth = 1

func (e *Encoder) extension(encoded []byte, elementDepth int) {
	if elementDepth > 0 && e.element(encoded) {
		return
	}
	if v, ok := typed.Read(encoded); ok {
		e.typedValue(&v)
		return
	}
	_, data, _ := mp.AsExt(encoded)
	e.bytes(data)
}

func (e *Encoder) typedValue(v *typed.Value) {
	tag := byte(v.Tag) // package typed uses Bolt's tags
	if v.Tag == typed.DateTime {
		tag = e.dateTimeTag(v.Zone != "")
		if !e.UTC {
			v.Seconds += v.Offset
		}
	}
	fields := layouts[tag].fields
	e.Struct(tag, len(fields))
	for _, f := range fields {
		switch {
		case f < coordinateX:
			e.Int(*f.integer(v))
		case f < zone:
			e.float(*f.coordinate(v))
		default:
			e.String(v.Zone)
		}
	}
}

func (e *Encoder) dateTimeTag(zoned bool) byte {
	switch {
	case e.UTC && zoned:
		return tagZonedDateTime
	case e.UTC:
		return tagDateTime
	case zoned:
		return tagWallZoned
	}
	return tagWallDateTime
}

// An element is the encoded fields of a node, relationship or path.
type element [relationshipFields][]byte

// The positions of the fields, as package typed lays them out.
const (
	id        = 0
	elementID = 1

	nodeLabels     = 2
	nodeProperties = 3
	nodeFields     = 4

	relationshipType       = 2
	startID                = 3
	startElementID         = 4
	endID                  = 5
	endElementID           = 6
	relationshipProperties = 7
	relationshipFields     = 8

	pathNodes         = 0
	pathRelationships = 1
	pathFields        = 2
)

// read returns the tag of the element that it has read, or 0 if encoded is none.
// It checks the payload, into which no check of the enclosing value has looked.
func (el *element) read(encoded []byte) typed.Tag {
	tag, array, ok := typed.ReadElement(encoded)
	if !ok || mp.Check(array, mp.MaxDepth) != nil {
		return 0
	}
	count, rest, _ := mp.AsArray(array)
	switch {
	case tag == typed.Node && count == nodeFields:
	case tag == typed.Relationship && count == relationshipFields:
	case tag == typed.Path && count == pathFields:
	default:
		return 0
	}
	for i := range count {
		el[i], rest = mp.Next(rest)
	}
	return tag
}

func (el *element) integer(position int) int64 {
	n, _ := mp.AsInt(el[position])
	return n
}

// element writes nothing and reports false unless encoded is an element.
func (e *Encoder) element(encoded []byte) bool {
	var el element
	switch el.read(encoded) {
	case typed.Node:
		e.node(&el)
	case typed.Relationship:
		e.elementStruct(tagRelationship, &el, []int{id, startID, endID, relationshipType, relationshipProperties}, elementID, startElementID, endElementID)
	case typed.Path:
		return e.path(&el)
	default:
		return false
	}
	return true
}

func (e *Encoder) node(el *element) {
	e.elementStruct(tagNode, el, []int{id, nodeLabels, nodeProperties}, elementID)
}

func (e *Encoder) elementStruct(tag byte, el *element, positions []int, elementIDs ...int) {
	if !e.ElementIDs {
		elementIDs = nil
	}
	e.Struct(tag, len(positions)+len(elementIDs))
	for _, position := range positions {
		e.value(el[position], 0)
	}
	for _, position := range elementIDs {
		e.value(el[position], 0)
	}
}

// A walk is the nodes or the relationships of a path.
type walk struct {
	distinct [][]byte // in order of first appearance
	steps    []step
}

type step struct {
	index int   // into distinct
	node  int64 // a node's id, or the id of a relationship's start
}

func readWalk(list []byte, tag typed.Tag, nodePosition int) (w walk, ok bool) {
	indexes := map[int64]int{}
	for _, encoded := range mp.Elements(list) {
		var el element
		if el.read(encoded) != tag {
			return w, false
		}
		index, seen := indexes[el.integer(id)]
		if !seen {
			index = len(w.distinct)
			indexes[el.integer(id)] = index
			w.distinct = append(w.distinct, encoded)
		}
		w.steps = append(w.steps, step{index, el.integer(nodePosition)})
	}
	return w, true
}

// path writes each element once, and then the walk as indexes into those.
func (e *Encoder) path(path *element) bool {
	nodes, nodesOK := readWalk(path[pathNodes], typed.Node, id)
	relationships, relationshipsOK := readWalk(path[pathRelationships], typed.Relationship, startID)
	if !nodesOK || !relationshipsOK || len(nodes.steps) != len(relationships.steps)+1 {
		return false
	}
	var el element
	e.Struct(tagPath, 3)
	e.List(len(nodes.distinct))
	for _, encoded := range nodes.distinct {
		el.read(encoded)
		e.node(&el)
	}
	e.List(len(relationships.distinct))
	for _, encoded := range relationships.distinct {
		el.read(encoded)
		e.elementStruct(tagPathRelationship, &el, []int{id, relationshipType, relationshipProperties}, elementID)
	}
	e.List(2 * len(relationships.steps))
	for i, relationship := range relationships.steps {
		number := int64(relationship.index + 1)
		if relationship.node != nodes.steps[i].node {
			number = -number // walked backwards
		}
		e.Int(number)
		e.Int(int64(nodes.steps[i+1].index))
	}
	return true
}
