package methods

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire/catalog"
)

// slip says why a key that m does not take must be refused, or returns "" if
// ignoring it changes nothing. value is encoded, and given returns the encoded
// value of one of m's own parameters, or nil.
func (m *keySet) slip(key string, value []byte, given func(name string) []byte) string {
	if asksNothing(value) {
		return ""
	}
	key = strings.TrimSuffix(key, catalog.EncodedSuffix)
	if s, listed := m.Slips[key]; listed {
		text, _ := mp.AsStr(value)
		repeatsAField := s.Advice == catalog.InProperties && mp.Field(given("properties"), key) != nil
		if repeatsAField || s.Harmless != "" && s.Harmless == string(text) {
			return ""
		}
		return fmt.Sprintf("%s does not take '%s': %s", m.Name, key, s.Advice)
	}
	for _, p := range m.Params {
		// A map beside no properties was meant as them, whatever it is called.
		meant := nearMiss(key, p.Name) || p.Name == "properties" && mp.KindOf(value) == mp.Map
		if meant && given(p.Name) == nil {
			return fmt.Sprintf("%s does not take '%.100s'; did you mean '%s'?", m.Name, key, p.Name)
		}
	}
	return ""
}

// asksNothing reports whether a value is nil or empty, as clients send for an option that is not in use.
func asksNothing(value []byte) bool {
	return mp.Absent(value) || len(value) == 1 && strings.IndexByte("\x80\x90\xa0", value[0]) >= 0
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// nearMiss reports whether key is a misspelt, shortened or lengthened name.
func nearMiss(key, name string) bool {
	const longestKey, shortestStem = 64, 4
	if len(key) > longestKey {
		return false
	}
	lastWord := name[strings.LastIndexByte(name, '_')+1:]
	key = strings.ToLower(separators.Replace(key))
	name = separators.Replace(name)
	stem := strings.TrimRight(key, "sy")
	switch distance := levenshtein.ComputeDistance(key, name); {
	case distance == 0, distance == 1 && len(name) >= 4, distance == 2 && len(name) >= 8:
		return true
	case len(stem) >= shortestStem && strings.HasPrefix(name, stem), len(key) >= shortestStem && key == lastWord:
		return true
	}
	return key == name+"name" || key == name+"id"
}
