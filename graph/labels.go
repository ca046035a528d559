package graph

import (
	"bytes"

	"github.com/graphd/graphd/internal/codec/mp"
)

// A node's labels are the strings under these fields, and those in the list "labels".
const (
	firstLabelField  = "type"
	secondLabelField = "node_type"
	thirdLabelField  = "label"
)

// eachLabel calls fn with the labels that one field gives a node.
func eachLabel(name, value []byte, fn func(label []byte)) {
	switch string(name) {
	case firstLabelField, secondLabelField, thirdLabelField:
		if label, ok := mp.AsStr(value); ok {
			fn(label)
		}
	case "labels":
		for _, element := range mp.Elements(value) {
			if label, ok := mp.AsStr(element); ok {
				fn(label)
			}
		}
	}
}

// HasLabel reports whether a node with these properties has a label.
func HasLabel(properties, label []byte) (found bool) {
	for key, value := range mp.Pairs(properties) {
		name, _ := mp.AsStr(key)
		eachLabel(name, value, func(l []byte) { found = found || bytes.Equal(l, label) })
	}
	return found
}

// MainLabel returns the first label that a field of its own gives, or nil.
func MainLabel(properties []byte) []byte {
	for _, field := range [...]string{firstLabelField, secondLabelField, thirdLabelField} {
		if label, ok := mp.AsStr(mp.Field(properties, field)); ok {
			return label
		}
	}
	return nil
}
