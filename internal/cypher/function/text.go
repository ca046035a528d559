package function

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/value"
)

// maxText is about the most bytes of a value that a message shows.
const maxText = 80

// Text returns a short literal form of v, for messages.
func Text(v value.Value) string {
	text := appendLiteral(nil, v)
	if len(text) > maxText {
		return strings.ToValidUTF8(string(text[:maxText]), "") + "..."
	}
	return string(text)
}

// describe names a value and its type, as in "the INTEGER 1".
func describe(v value.Value) string {
	switch {
	case v.IsNull():
		return "null"
	case v.Is(value.Elements | value.Paths):
		return "a " + v.Kind().String()
	}
	return "the " + v.Kind().String() + " " + Text(v)
}

var quoted = strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

// appendLiteral stops soon after b has passed maxText.
func appendLiteral(b []byte, v value.Value) []byte {
	switch v.Kind() {
	case value.Null:
		return append(b, "null"...)
	case value.String:
		return fmt.Appendf(b, "'%s'", quoted.Replace(clip(v.Str())))
	case value.Bytes:
		return fmt.Appendf(b, "0x%x", clip(v.Str()))
	case value.Node, value.Relationship, value.Path:
		return fmt.Appendf(b, "<%s>", strings.ToLower(v.Kind().String()))
	case value.List:
		return appendEach(b, "[]", v.List(), appendLiteral)
	case value.Map:
		return appendEach(b, "{}", v.Entries(), func(b []byte, e value.Entry) []byte {
			return appendLiteral(fmt.Appendf(b, "%s: ", clip(e.Key)), e.Value)
		})
	}
	return append(b, plainText(v)...)
}

func appendEach[T any](b []byte, brackets string, items []T, appendOne func([]byte, T) []byte) []byte {
	b = append(b, brackets[0])
	for i := 0; i < len(items) && len(b) <= maxText; i++ {
		if i > 0 {
			b = append(b, ", "...)
		}
		b = appendOne(b, items[i])
	}
	return append(b, brackets[1])
}

func clip(s string) string { return s[:min(len(s), maxText)] }

// plainText is toString, for a printable value.
func plainText(v value.Value) string {
	switch v.Kind() {
	case value.String:
		return v.Str()
	case value.Int:
		return strconv.FormatInt(v.Int(), 10)
	case value.Float:
		return typed.FloatText(v.Float())
	case value.Bool:
		return strconv.FormatBool(v.IsTrue())
	}
	return v.Typed().String()
}
