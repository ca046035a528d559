// Package catalog describes the protocol's methods and operations: their
// parameters, and whether they change data. The server checks requests against
// it, the Go SDK learns from it what it may send again, and the commands print it.
package catalog

import "strings"

// A Method is one method of the protocol, or one operation in a list of them.
type Method struct {
	Name    string
	Params  []Param
	Summary string
	// Repeatable says that it changes no data, so a client may send it again when
	// the reply is lost. Even AddNode is not: a second one could undo another's write.
	Repeatable bool
	// Lengthy says that it may take long enough to deserve a connection of its own.
	Lengthy bool

	// Slips holds keys of sister methods that would give a wrong result if ignored.
	Slips map[string]Slip
}

// A Slip is why a method refuses a key.
type Slip struct {
	Advice   string
	Harmless string // the value, if any, that asks for what the method does anyway
}

// A Param is a key of a method's parameters.
type Param struct {
	Name     string // the plain form, without "_msgpack"
	Optional bool
	// Encoded says that it may also come as Name_msgpack, holding encoded MessagePack.
	Encoded bool
}

// EncodedSuffix ends the name of a parameter that holds encoded MessagePack.
const EncodedSuffix = "_msgpack"

type flags uint8

const (
	writes     flags = 0
	repeatable flags = 1
	lengthy    flags = 2
	analytics        = repeatable | lengthy
)

// define reads params as names, where "?" marks an optional one.
func define(name, params string, f flags, summary string) *Method {
	m := &Method{Name: name, Summary: summary, Repeatable: f&repeatable != 0, Lengthy: f&lengthy != 0}
	for word := range strings.FieldsSeq(params) {
		var p Param
		word, p.Optional = strings.CutSuffix(word, "?")
		p.Name, p.Encoded = strings.CutSuffix(word, EncodedSuffix)
		m.Params = append(m.Params, p)
	}
	return m
}

// refusing adds keys that would give a wrong result if they were ignored. One
// written key=text is harmless with that value.
func (m *Method) refusing(keys, advice string) *Method {
	if m.Slips == nil {
		m.Slips = map[string]Slip{}
	}
	for word := range strings.FieldsSeq(keys) {
		key, harmless, _ := strings.Cut(word, "=")
		m.Slips[key] = Slip{advice, harmless}
	}
	return m
}

func byName(all []*Method) map[string]*Method {
	index := make(map[string]*Method, len(all))
	for _, m := range all {
		index[m.Name] = m
	}
	return index
}

var (
	methodsByName    = byName(Methods)
	operationsByName = byName(Operations)
)

// Find returns the method with a name, or nil.
func Find(name string) *Method { return methodsByName[name] }

// FindOperation returns the operation with a name, or nil.
func FindOperation(name string) *Method { return operationsByName[name] }
