// Package schema encodes a graph's declared indexes and constraints. The log,
// checkpoints and change streams all hold the same list of maps.
package schema

import (
	"github.com/vmihailenco/msgpack/v5"
)

// The limits of a schema.
const (
	MaxRules = 256
	MaxKeys  = 16
	MaxName  = 255 // also of a label or key
)

// A Rule is an index, or with Unique a constraint and its index.
type Rule struct {
	Name   string   `msgpack:"name"`
	Unique bool     `msgpack:"unique"`
	Edges  bool     `msgpack:"edges"` // it is on relationships, and Label is their type
	Label  string   `msgpack:"label"`
	Keys   []string `msgpack:"keys"`
}

// Encode returns the stored form of rules.
func Encode(rules []Rule) []byte {
	encoded, _ := msgpack.Marshal(append([]Rule{}, rules...)) // strings and booleans cannot fail
	return encoded
}

// Decode reads what Encode wrote, or nothing.
func Decode(encoded []byte) (rules []Rule, ok bool) {
	if len(encoded) > 0 && msgpack.Unmarshal(encoded, &rules) != nil {
		return nil, false
	}
	for _, rule := range rules {
		if len(rule.Keys) == 0 {
			return nil, false
		}
	}
	return rules, true
}
