// Package reserved reads a node's labels and an edge's type from their properties.
//
// Cypher keeps them under two reserved keys. An element that has its key takes
// them from there alone. A reserved key whose value has the wrong shape is plain data.
package reserved

import (
	"bytes"
	"unsafe"

	"github.com/graphd/graphd/internal/codec/mp"
)

// The keys.
const (
	LabelsKey = ":labels" // a list of strings
	TypeKey   = ":type"   // a string
)

// field is quick for a key that is absent, or first, as Cypher writes it.
func field(properties []byte, key string) []byte {
	const fixMap, fixStr = 0x80, 0xa0
	if end := 2 + len(key); len(properties) > end && properties[0]&0xf0 == fixMap && properties[1] == fixStr|byte(len(key)) && string(properties[2:end]) == key {
		return properties[end : end+mp.Size(properties[end:])]
	}
	if !bytes.Contains(properties, []byte(key)) {
		return nil
	}
	return mp.Field(properties, key)
}

// Labels returns the encoded list under LabelsKey, or nil.
func Labels(properties []byte) []byte {
	list := field(properties, LabelsKey)
	if list == nil || mp.KindOf(list) != mp.Array {
		return nil
	}
	for _, label := range mp.Elements(list) {
		if mp.KindOf(label) != mp.Str {
			return nil
		}
	}
	return list
}

// Type returns the encoded string under TypeKey, or nil.
func Type(properties []byte) []byte {
	if name := field(properties, TypeKey); name != nil && mp.KindOf(name) == mp.Str {
		return name
	}
	return nil
}

// EdgeType returns the encoded value that gives an edge its type, or nil.
func EdgeType(properties []byte) []byte {
	if name := Type(properties); name != nil {
		return name
	}
	return mp.Field(properties, "type")
}

// TypeName returns an edge's type as Cypher sees it, which shares properties.
func TypeName(properties []byte) string {
	if name, ok := mp.AsStr(EdgeType(properties)); ok {
		return unsafe.String(unsafe.SliceData(name), len(name))
	}
	return "EDGE"
}

// EachLabel calls fn with each of a node's labels, perhaps more than once.
func EachLabel(properties []byte, fn func(label []byte)) {
	if list := Labels(properties); list != nil {
		eachString(list, fn)
		return
	}
	left, body, _ := mp.AsMap(properties)
	for start := 0; left > 0; left-- {
		at, end := mp.FieldAt(body, start)
		switch name, _ := mp.AsStr(body[start:at]); string(name) {
		case "type", "node_type", "label":
			if label, ok := mp.AsStr(body[at:end]); ok {
				fn(label)
			}
		case "labels":
			eachString(body[at:end], fn)
		}
		start = end
	}
}

// GivesLabels reports whether a node without LabelsKey takes labels from a field.
func GivesLabels(name string) bool {
	return name == "type" || name == "node_type" || name == "label" || name == "labels"
}

func eachString(list []byte, fn func([]byte)) {
	for _, element := range mp.Elements(list) {
		if text, ok := mp.AsStr(element); ok {
			fn(text)
		}
	}
}
