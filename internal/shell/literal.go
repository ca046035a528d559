package shell

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

func textOf(value []byte) string {
	text, _ := mp.AsStr(value)
	return string(text)
}

func partsOf(list []byte) (parts [][]byte) {
	for _, part := range mp.Elements(list) {
		parts = append(parts, part)
	}
	return parts
}

func mapList(list []byte, format func([]byte) string) (texts []string) {
	for _, part := range mp.Elements(list) {
		texts = append(texts, format(part))
	}
	return texts
}

var (
	plainName     = regexp.MustCompile(`^[\pL_][\pL\pN_]*$`)
	stringEscapes = strings.NewReplacer(`\`, `\\`, "'", `\'`)
)

func quoteName(name string) string {
	if plainName.MatchString(name) {
		return name
	}
	return "`" + strings.ReplaceAll(name, "`", "``") + "`"
}

// printable escapes control characters, so that stored text cannot drive the terminal.
func printable(text string) string {
	var out strings.Builder
	for _, c := range text {
		switch {
		case c == '\n' || c == '\t' || c == '\r':
			out.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		case unicode.IsControl(c):
			fmt.Fprintf(&out, `\u%04x`, c)
		default:
			out.WriteRune(c)
		}
	}
	return out.String()
}

// literal writes a value as Cypher would, and an element as a pattern.
func literal(value []byte) string { return valueText(value, true) }

// valueText reads elements only where a result can hold them, which is not in properties.
func valueText(value []byte, elements bool) string {
	switch mp.KindOf(value) {
	case mp.Str:
		return "'" + stringEscapes.Replace(textOf(value)) + "'"
	case mp.Float:
		f, _ := mp.AsNumber(value)
		return typed.FloatText(f)
	case mp.Array:
		return "[" + strings.Join(mapList(value, func(part []byte) string { return valueText(part, elements) }), ", ") + "]"
	case mp.Map:
		var fields []string
		for key, field := range mp.Pairs(value) {
			fields = append(fields, quoteName(textOf(key))+": "+valueText(field, elements))
		}
		return "{" + strings.Join(fields, ", ") + "}"
	case mp.Ext:
		if v, ok := typed.Read(value); ok {
			return v.Literal()
		}
		if e, ok := typed.ParseElement(value); ok && elements {
			return elementText(&e)
		}
	}
	return string(jsonpack.AppendJSON(nil, value))
}

func elementText(e *typed.Element) string {
	switch e.Tag {
	case typed.Node:
		labels := mapList(e.Labels, func(label []byte) string { return ":" + quoteName(textOf(label)) })
		return "(" + withProperties(strings.Join(labels, ""), e.Properties) + ")"
	case typed.Relationship:
		return "[" + withProperties(":"+quoteName(textOf(e.Type)), e.Properties) + "]"
	}
	var path strings.Builder
	for i := range e.Relationships {
		path.WriteString(elementText(&e.Nodes[i]))
		if step := &e.Relationships[i]; textOf(step.Start) == textOf(e.Nodes[i].ElementID) {
			path.WriteString("-" + elementText(step) + "->")
		} else {
			path.WriteString("<-" + elementText(step) + "-")
		}
	}
	return path.String() + elementText(&e.Nodes[len(e.Relationships)])
}

func withProperties(names string, properties []byte) string {
	if n, _, _ := mp.AsMap(properties); n == 0 {
		return names
	}
	return strings.TrimPrefix(names+" "+valueText(properties, false), " ")
}
