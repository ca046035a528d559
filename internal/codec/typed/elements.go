package typed

import "encoding/binary"

// The tags of a graph's elements, which appear only in results. Each payload is a
// MessagePack array.
const (
	// Node is [id, element id, labels, properties].
	Node Tag = 'N'
	// Relationship is [id, element id, type, start id, start element id, end id, end element id, properties].
	Relationship Tag = 'R'
	// Path is [nodes, relationships], in the order of the walk and with repeats.
	Path Tag = 'P'
)

const elementHeader = 6 // of an extension with a length of four bytes

// OpenElement starts an element. Append its array, and pass at to CloseElement.
func OpenElement(b []byte, tag Tag) (out []byte, at int) {
	at = len(b)
	b = append(b, 0xc9, 0, 0, 0, 0, Code)
	b = append(b, magic...)
	return append(b, byte(tag)), at
}

// CloseElement ends the element that starts at b[at].
func CloseElement(b []byte, at int) {
	binary.BigEndian.PutUint32(b[at+1:], uint32(len(b)-at-elementHeader))
}

// ReadElement returns an element's tag and array.
func ReadElement(encoded []byte) (tag Tag, array []byte, ok bool) {
	tag, array = payload(encoded)
	return tag, array, tag == Node || tag == Relationship || tag == Path
}
