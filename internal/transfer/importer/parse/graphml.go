package parse

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/native"
)

// graphML parses GraphML. Nested graphs are flattened.
type graphML struct {
	options *Options
	notes   notes
	keys    []*graphKey
	byID    map[string]*graphKey
	own     bool

	in         *recorder
	decoder    *xml.Decoder
	out        emitter
	typer      typer
	convert    converter
	properties builder
}

// A graphKey declares an attribute.
type graphKey struct {
	name, domain string
	typ          valueType
	fallback     []byte // nil if it has no default
	drawing      bool   // yEd's graphics, of which only the label is data
}

// An element is a node or an edge that is being read.
type element struct {
	kind   Kind
	start  xml.StartElement
	line   int
	fields mp.Fields
	rest   []byte
	vector []byte
	err    error
}

// A recorder keeps what the decoder has read since a mark, to show a bad element as written.
type recorder struct {
	*bufio.Reader
	kept []byte
}

func (r *recorder) ReadByte() (byte, error) {
	c, err := r.Reader.ReadByte()
	if err == nil {
		r.kept = append(r.kept, c)
	}
	return c, err
}

// mark forgets all but the tag that was just read.
func (r *recorder) mark() {
	r.kept = append(r.kept[:0], r.kept[max(0, bytes.LastIndexByte(r.kept, '<')):]...)
}

func (g *graphML) Infer() bool { return false }

func (g *graphML) Layout() Layout {
	l := Layout{Format: "GraphML", Notes: g.notes}
	for _, k := range g.keys {
		l.Details = append(l.Details, fmt.Sprintf("%s attribute %q (%v)", k.domain, k.name, k.typ))
		l.Names = append(l.Names, k.name)
	}
	return l
}

func attribute(start xml.StartElement, name string) (value string, found bool) {
	for _, a := range start.Attr {
		if a.Name.Local == name && a.Name.Space == "" {
			return a.Value, true
		}
	}
	return "", false
}

func attributeOr(start xml.StartElement, name, fallback string) string {
	if value, found := attribute(start, name); found {
		return value
	}
	return fallback
}

// inJSON reports whether our export had to write an element's ids or a key's values as JSON.
func inJSON(start xml.StartElement, what string) bool {
	return slices.Contains(start.Attr, xml.Attr{Name: xml.Name{Space: native.Namespace, Local: what}, Value: "json"})
}

func (g *graphML) Read(r io.Reader, emit func(*Record) error) error {
	g.keys = nil
	g.byID = map[string]*graphKey{}
	g.in = &recorder{Reader: bufio.NewReaderSize(r, 64<<10)}
	g.out, g.typer = emitter{emit: emit, relation: g.options.Relation}, typer{chosen: g.options.RelationColumn, notes: &g.notes}
	g.decoder = xml.NewDecoder(g.in)
	g.decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it is UTF-8 by now
	found := false
	err := g.children(func(root xml.StartElement) error {
		found = true
		if root.Name.Local == "gexf" {
			return errors.New("it is GEXF: export it from Gephi as GraphML, or as a spreadsheet")
		} else if root.Name.Local != "graphml" {
			return fmt.Errorf("it is XML, but its root is <%s>, not <graphml>", root.Name.Local)
		}
		g.own = slices.ContainsFunc(root.Attr, func(a xml.Attr) bool { return a.Value == native.Namespace })
		g.convert = converter{listSeparator: []byte(";"), tags: g.own}
		return g.readGraph(0)
	})
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return lineError{syntax.Line, errors.New("invalid XML: " + syntax.Msg)}
	} else if errors.Is(err, io.EOF) && found {
		return nil
	} else if errors.Is(err, io.EOF) {
		return errors.New("it has no <graphml> element")
	}
	return err
}

// children calls each for the elements in the current one. each consumes its element.
func (g *graphML) children(each func(xml.StartElement) error) error {
	for {
		token, err := g.decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			err = each(token)
		case xml.EndElement:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

const mostNesting = 100

// readGraph reads what is in <graphml> or <graph>.
func (g *graphML) readGraph(depth int) error {
	if line, _ := g.decoder.InputPos(); depth > mostNesting {
		return lineError{line, fmt.Errorf("graphs are nested more than %d deep", mostNesting)}
	}
	return g.children(func(start xml.StartElement) error {
		g.in.mark()
		line, _ := g.decoder.InputPos()
		switch start.Name.Local {
		case "key":
			return g.readKey(start)
		case "graph":
			if attributeOr(start, "edgedefault", "") == "undirected" {
				g.notes.add(undirectedNote)
			}
			return g.readGraph(depth + 1)
		case "node":
			return g.readElement(&element{kind: Node, start: start, line: line}, depth)
		case "edge":
			return g.readElement(&element{kind: Edge, start: start, line: line}, depth)
		case "hyperedge":
			if err := g.decoder.Skip(); err != nil {
				return err
			}
			return g.out.bad(line, g.in.kept, errors.New("a hyperedge has no single source and target"))
		case "data":
			g.notes.add("what it says of the graph as a whole is left out")
		}
		return g.decoder.Skip()
	})
}

func (g *graphML) readKey(start xml.StartElement) error {
	id, drawing := attributeOr(start, "id", ""), attributeOr(start, "yfiles.type", "")
	k := &graphKey{name: attributeOr(start, "attr.name", id), domain: attributeOr(start, "for", "all"), drawing: drawing != ""}
	k.typ, _ = parseType(attributeOr(start, "attr.type", "string")) // any other stays text
	if item, isList := attribute(start, "attr.list"); isList {
		k.typ, _ = parseType(item + "[]")
	}
	if inJSON(start, "values") {
		k.typ = valueType{scalar: asJSON}
	}
	if lower := strings.ToLower(k.name); !g.own && slices.Contains(serverNames, lower) && id == lower { // Gephi's
		k.name = lower
	}
	g.byID[id+"\x00"+k.domain] = k
	if !k.drawing {
		g.keys = append(g.keys, k)
	}
	return g.children(func(child xml.StartElement) (err error) {
		if child.Name.Local != "default" {
			return g.decoder.Skip()
		}
		k.fallback, _, err = g.readText()
		return err
	})
}

// readText returns the text in the current element or, if it holds elements, that of yEd's first label.
func (g *graphML) readText() (content []byte, nested bool, err error) {
	var label []byte
	content = []byte{}
	for depth, inLabel := 1, 0; depth > 0; {
		token, err := g.decoder.Token()
		if err != nil {
			return nil, false, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			if len(bytes.TrimSpace(label)) == 0 && (token.Name.Local == "NodeLabel" || token.Name.Local == "EdgeLabel" || token.Name.Local == "Label.Text") {
				inLabel, label = depth, nil
			}
			nested = true
		case xml.EndElement:
			depth--
			if depth < inLabel {
				inLabel = 0
			}
		case xml.CharData:
			switch depth {
			case 1:
				content = append(content, token...)
			case inLabel:
				label = append(label, token...)
			}
		}
	}
	if nested {
		return bytes.TrimSpace(label), true, nil
	}
	return content, false, nil
}

func (g *graphML) readElement(e *element, depth int) error {
	sent := false
	err := g.children(func(child xml.StartElement) error {
		switch child.Name.Local {
		case "data":
			return g.readData(e, attributeOr(child, "key", ""))
		case "graph":
			if err := g.send(e); err != nil {
				return err
			}
			sent, e.fields = true, mp.Fields{}
			g.notes.add("its nested graphs are flattened")
			return g.readGraph(depth + 1)
		}
		return g.decoder.Skip()
	})
	if err != nil || sent && (e.kind == Edge || len(e.fields.Append(nil)) == 1) {
		return err
	}
	return g.send(e)
}

func (g *graphML) readData(e *element, id string) error {
	k := cmp.Or(g.byID[id+"\x00"+e.kind.String()], g.byID[id+"\x00all"], g.byID[id+"\x00node"], g.byID[id+"\x00edge"], &graphKey{name: id})
	content, nested, err := g.readText()
	switch {
	case err != nil:
	case nested || k.drawing:
		g.notes.add("of drawings and other nested XML, only the label is kept")
		if nested && len(content) > 0 && e.fields.Get(labelKey) == nil {
			e.fields.Set(labelKey, mp.AppendStr(nil, content))
		}
	default:
		g.set(e, k, content)
	}
	return err
}

var labelKey = mp.AppendStr(nil, "label")

func (g *graphML) set(e *element, k *graphKey, content []byte) {
	if k.typ != (valueType{}) && len(bytes.TrimSpace(content)) == 0 || k.typ.scalar == asNothing {
		return
	}
	value, err := g.convert.append(nil, content, k.typ)
	switch {
	case err != nil:
		e.err = cmp.Or(e.err, fmt.Errorf("attribute %q: %w", k.name, err))
	case g.own && k.name == native.Rest:
		e.rest = value
	case g.own && k.name == native.Embedding:
		e.vector = value
	default:
		e.fields.Set(mp.AppendStr(nil, k.name), value)
	}
}

// complete adds what an element's defaults and XML attributes say.
func (g *graphML) complete(e *element) {
	unset := func(name string) bool { return e.fields.Get(mp.AppendStr(nil, name)) == nil }
	for _, k := range g.keys {
		if k.fallback != nil && (k.domain == "all" || k.domain == e.kind.String()) && unset(k.name) && len(bytes.TrimSpace(k.fallback)) > 0 {
			g.set(e, k, k.fallback)
		}
	}
	if labels, ok := attribute(e.start, "labels"); ok { // APOC
		items, count := appendLabels(nil, 0, []byte(labels), []byte(":"))
		e.fields.Set(labelsKey, append(mp.AppendArray(nil, count), items...))
	}
	if label := e.fields.Get(mp.AppendStr(nil, "labelV")); label != nil && unset("label") { // TinkerPop
		e.fields.Set(labelKey, label)
	}
	for _, name := range []string{"label", "id"} {
		if value, ok := attribute(e.start, name); ok && unset(name) && (name != "id" || e.kind == Edge) {
			e.fields.Set(mp.AppendStr(nil, name), mp.AppendStr(nil, value))
		}
	}
}

func (g *graphML) send(e *element) error {
	id := func(name string) []byte {
		value := []byte(attributeOr(e.start, name, ""))
		if inJSON(e.start, name) {
			encoded, _ := jsonpack.Parse(nil, value) // an id that is lost is refused as empty
			value, _ = mp.AsStr(encoded)
		}
		return value
	}
	r := &g.out.record
	*r = (Record{Kind: e.kind, ID: id("id"), Embedding: e.vector, Line: e.line, Raw: g.in.kept})
	if e.kind == Edge {
		r.ID, r.Target = id("source"), id("target")
	}
	if !g.own {
		g.complete(e)
	}
	g.properties.reset()
	for key, value := range mp.Pairs(e.fields.Append(nil)) {
		g.properties.put(key, value)
	}
	var err error
	r.Properties, err = g.properties.finishWith(e.rest)
	if err != nil || e.err != nil {
		return g.out.bad(e.line, g.in.kept, cmp.Or(e.err, err))
	}
	if e.kind == Edge && !g.own {
		r.Properties = g.typer.typed(r.Properties)
	}
	return g.out.send()
}
