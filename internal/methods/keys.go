package methods

import (
	"fmt"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire/catalog"
)

// A keySet is the keys that a method or an operation takes.
type keySet struct {
	*catalog.Method
	keys []string
}

func newKeySet(m *catalog.Method) *keySet {
	s := &keySet{Method: m}
	for _, p := range m.Params {
		if p.Encoded {
			s.keys = append(s.keys, p.Name+catalog.EncodedSuffix)
		}
		s.keys = append(s.keys, p.Name)
	}
	return s
}

func (s *keySet) takes(key []byte) bool {
	for _, known := range s.keys {
		if isKey(key, known) {
			return true
		}
	}
	return false
}

// checkKeys refuses a key that would give a wrong result if it were ignored, and
// warns of any other that the method does not take.
func (c *Call) checkKeys(p *params, s *keySet) {
	for i := range p.fields {
		if f := &p.fields[i]; !s.takes(f.name) {
			c.checkUnknownKey(p, s, f)
		}
	}
}

func (c *Call) checkUnknownKey(p *params, s *keySet, f *field) {
	const longestKey = 100
	key := validText(string(f.name[:min(len(f.name), longestKey)]))
	if why := s.slip(key, f.value, p.given); why != "" {
		p.fail("%s", why)
		return
	}
	if name, isText := mp.AsStr(f.value); isText && len(name) > 0 && (key == "graph" || key == "graph_name") {
		p.namedGraph = name
		return
	}
	if !mp.Absent(f.value) {
		c.server.warnOnce(s.Name+" "+key, fmt.Sprintf("%s does not take the key %q, which is ignored", s.Name, key))
	}
}

// given returns the value of a parameter, in whichever form it came, or nil.
func (p *params) given(name string) []byte {
	if p.has(name) {
		return p.raw(name)
	}
	value := p.raw(name + catalog.EncodedSuffix)
	if inner, isBin := mp.AsBin(value); isBin && mp.Check(inner, mp.MaxDepth) == nil {
		return inner
	}
	return value
}

// checkNamedGraph refuses parameters that name another graph than the request's.
func (c *Call) checkNamedGraph(p *params) {
	if p.namedGraph != nil && string(p.namedGraph) != string(c.graphName) {
		p.fail("a parameter names graph '%.255s', but the request is for '%.255s'; this method takes its graph from the request's own 'graph' (-g for graphd call)", p.namedGraph, c.graphName)
	}
}
