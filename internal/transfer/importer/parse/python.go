package parse

import (
	"bytes"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

var pythonWords = [][2]string{{"True", "true"}, {"False", "false"}, {"None", "null"}, {"nan", "NaN"}, {"inf", "Infinity"}, {"(", "["}, {",)", "]"}, {")", "]"}}

// appendPythonDict appends, as MessagePack, the attributes that networkx writes
// after each edge of an edge list: a dict as Python prints it.
func appendPythonDict(b, dict []byte) ([]byte, error) {
	var json []byte
next:
	for rest := dict; len(rest) > 0; {
		if quote := rest[0]; quote == '\'' || quote == '"' {
			var content []byte
			content, rest = pythonString(string(rest[1:]), quote)
			json = jsonpack.AppendString(json, content)
			continue
		}
		for _, word := range pythonWords {
			if after, ok := bytes.CutPrefix(rest, []byte(word[0])); ok {
				json = append(json, word[1]...)
				rest = after
				continue next
			}
		}
		json = append(json, rest[0])
		rest = rest[1:]
	}
	out, err := jsonpack.ParsePlain(b, json)
	if err != nil || mp.KindOf(out[len(b):]) != mp.Map {
		return b, fmt.Errorf("%s is not a dict of plain values with text keys", excerpt(dict))
	}
	return out, nil
}

// pythonString reads up to a closing quote. Without one nothing is left, so the dict never closes.
func pythonString(s string, quote byte) (content, rest []byte) {
	for len(s) > 0 && s[0] != quote {
		r, _, after, err := strconv.UnquoteChar(s, quote)
		if err != nil {
			return nil, nil
		}
		content = utf8.AppendRune(content, r)
		s = after
	}
	return content, []byte(s[min(1, len(s)):])
}
