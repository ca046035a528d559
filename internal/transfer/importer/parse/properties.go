package parse

import (
	"errors"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/native"
)

// displaced goes before the name of a property that a relation or labels push aside.
const displaced = "original_"

var typeKey = mp.AppendStr(nil, "type")

// A builder makes a MessagePack map, a pair at a time.
type builder struct {
	b     []byte // room for the widest header, then the pairs
	pairs int
}

const widestHeader = 5

func (m *builder) reset() {
	m.b = append(m.b[:0], make([]byte, widestHeader)...)
	m.pairs = 0
}

// key starts a pair. The caller appends its value to m.b.
func (m *builder) key(encoded []byte) {
	m.b = append(m.b, encoded...)
	m.pairs++
}

func (m *builder) put(key, value []byte) {
	m.key(key)
	m.b = append(m.b, value...)
}

// finish returns the map, which lasts until the builder is used again.
func (m *builder) finish() []byte {
	var room [widestHeader]byte
	header := mp.AppendMap(room[:0], m.pairs)
	start := widestHeader - len(header)
	copy(m.b[start:], header)
	return m.b[start:]
}

// finishWith is finish for an export of ours, which may have set properties aside in rest.
func (m *builder) finishWith(rest []byte) ([]byte, error) {
	if rest != nil && mp.KindOf(rest) != mp.Map {
		if m.pairs > 0 {
			return nil, errors.New(native.Rest + " is not a map, so there can be no other property")
		}
		return rest, nil
	}
	for key, value := range mp.Pairs(rest) {
		m.put(key, value)
	}
	return m.finish(), nil
}

func lacksType(properties []byte) bool {
	return mp.KindOf(properties) == mp.Map && mp.Field(properties, "type") == nil
}

// withType appends a map that has no type yet, and gives it one.
func withType(b, properties, relation []byte) []byte {
	n, body, _ := mp.AsMap(properties)
	return append(append(append(mp.AppendMap(b, n+1), typeKey...), relation...), body...)
}

// A typer copies an edge's relation to its type from wherever the file's maker put it.
type typer struct {
	chosen string // by the user
	notes  *notes
	noted  string
	b      []byte
}

func (t *typer) typed(properties []byte) []byte {
	best := len(relationNames) + 1
	found := []byte(nil)
	relation := []byte(nil)
	for key, value := range mp.Pairs(properties) {
		name, _ := mp.AsStr(key)
		rank, ok := relationRank(name)
		if t.chosen != "" {
			rank, ok = 0, string(name) == t.chosen
		}
		if text, _ := mp.AsStr(value); ok && rank < best && len(text) > 0 && (t.chosen != "" || !isDirection(text)) {
			best = rank
			found = name
			relation = value
		}
	}
	if found == nil || string(found) == "type" || t.chosen == "" && !lacksType(properties) {
		return properties
	}
	if string(found) != t.noted {
		t.noted = string(found)
		t.notes.add("an edge's %q is copied to its type", found)
	}
	if !lacksType(properties) {
		properties = displace(properties, "type", t.notes)
	}
	t.b = withType(t.b[:0], properties, relation)
	return t.b
}

// displace returns a copy of a map in which one key has made way.
func displace(properties []byte, name string, n *notes) []byte {
	var m builder
	m.reset()
	for key, value := range mp.Pairs(properties) {
		if text, ok := mp.AsStr(key); ok && string(text) == name {
			key = mp.AppendStr(nil, displaced+name)
		}
		m.put(key, value)
	}
	n.displaced(name)
	return m.finish()
}

func (n *notes) displaced(name string) {
	n.add("a property %q is stored as %q where its name is taken", name, displaced+name)
}
