package typed

import "github.com/graphd/graphd/internal/codec/mp"

// An Element is a node, relationship or path of a result, split into its fields.
// Each field is still encoded. Those that the tag lacks are nil.
type Element struct {
	Tag                       Tag
	ID, ElementID, Properties []byte
	Labels                    []byte
	Type, Start, End          []byte    // Start and End are element ids
	Nodes, Relationships      []Element // one more node than relationships
}

// ParseElement reports false for anything but a well-formed element. A user may
// have stored an extension that only starts like one.
func ParseElement(encoded []byte) (e Element, ok bool) {
	tag, array, ok := ReadElement(encoded)
	if !ok || mp.Check(array, 2*mp.MaxDepth) != nil {
		return Element{}, false
	}
	var f [][]byte
	for _, field := range mp.Elements(array) {
		f = append(f, field)
	}
	switch {
	case tag == Node && len(f) == 4:
		return Element{Tag: tag, ID: f[0], ElementID: f[1], Labels: f[2], Properties: f[3]}, true
	case tag == Relationship && len(f) == 8:
		return Element{Tag: tag, ID: f[0], ElementID: f[1], Type: f[2], Start: f[4], End: f[6], Properties: f[7]}, true
	case tag == Path && len(f) == 2:
		nodes, nodesOK := parseElements(f[0], Node)
		relationships, relationshipsOK := parseElements(f[1], Relationship)
		return Element{Tag: tag, Nodes: nodes, Relationships: relationships}, nodesOK && relationshipsOK && len(nodes) == len(relationships)+1
	}
	return Element{}, false
}

func parseElements(list []byte, want Tag) (elements []Element, ok bool) {
	for _, encoded := range mp.Elements(list) {
		if tag, _ := payload(encoded); tag != want {
			return nil, false
		}
		e, ok := ParseElement(encoded)
		if !ok {
			return nil, false
		}
		elements = append(elements, e)
	}
	return elements, true
}
