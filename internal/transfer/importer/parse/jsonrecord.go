package parse

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/native"
)

// An objectReader holds one JSON record while it is taken apart.
type objectReader struct {
	encoded    []byte
	names      []string
	keys       [][]byte
	values     [][]byte // nil once used
	roles      *roles   // nil until found for these names
	rolesFor   string   // the section that they were found for
	idKey      string   // of the file's first node
	id, target []byte
	properties builder
	typer      typer
}

// load lists an object's fields. Most records have the keys of the one before.
func (o *objectReader) load(object []byte) (changed bool) {
	o.keys, o.values = o.keys[:0], o.values[:0]
	for key, value := range mp.Pairs(object) {
		name, _ := mp.AsStr(key)
		if i := len(o.keys); i >= len(o.names) || o.names[i] != string(name) {
			o.names = append(o.names[:i], string(name))
			changed = true
		}
		o.keys = append(o.keys, key)
		o.values = append(o.values, value)
	}
	changed = changed || len(o.names) != len(o.keys)
	if changed {
		o.names, o.roles = o.names[:len(o.keys)], nil
	}
	return changed
}

func (o *objectReader) get(name string) []byte {
	if i := slices.Index(o.names, name); i >= 0 {
		return o.values[i]
	}
	return nil
}

func (o *objectReader) text(name string) []byte {
	value, _ := mp.AsStr(o.get(name))
	return value
}

// take returns a field, which is then no property.
func (o *objectReader) take(name string) (value []byte) {
	if i := slices.Index(o.names, name); i >= 0 {
		value, o.values[i] = o.values[i], nil
	}
	return value
}

// isOurs reports whether the record has the form of our JSON Lines.
func (o *objectReader) isOurs() bool {
	allowed := []string{"type", "id", "properties", "embedding"}
	if kind := string(o.text("type")); kind == "edge" {
		allowed = []string{"type", "source", "target", "properties"}
	} else if kind != "node" {
		return false
	}
	return !slices.ContainsFunc(o.names, func(name string) bool { return !slices.Contains(allowed, name) })
}

// decode reads a record, with tags only if it is ours.
func (j *jsonFile) decode(raw []byte) (err error) {
	o := &j.object
	if (j.own || j.shape != inDocument) && bytes.Contains(raw, []byte(`"$`)) {
		o.encoded, err = jsonpack.Parse(o.encoded[:0], raw)
		if err == nil {
			j.load(o.encoded)
			if j.own || o.isOurs() {
				return nil
			}
		} else if j.own {
			return err
		}
	}
	o.encoded, err = jsonpack.ParsePlain(o.encoded[:0], raw)
	if err == nil {
		j.load(o.encoded)
	} else if !utf8.Valid(raw) {
		err = errEncoding
	}
	return err
}

func (j *jsonFile) load(object []byte) {
	if j.object.load(object) && j.positions == undecided {
		for _, name := range j.object.names {
			if len(j.names) < 256 && !slices.Contains(j.names, name) {
				j.names = append(j.names, name)
			}
		}
	}
}

// record emits one object. section is "nodes" or "edges" if that is known, and
// key is what the object is filed under.
func (j *jsonFile) record(raw []byte, line int, section, key string) error {
	o, r := &j.object, &j.out.record
	if section == "nodes" {
		j.seen.listedNodes++
		if j.positions == collecting {
			j.ids = append(j.ids, "")
		}
	}
	err := j.decode(raw)
	if err != nil {
		line, err = placeJSONError(line, err)
		return j.out.bad(line, raw, err)
	}
	if string(o.text("type")) == native.Marker && o.get("format") != nil && o.get("id") == nil {
		j.own = true
		j.declared = bytes.Clone(o.encoded)
		if err := checkFormat(o.get("format")); err != nil {
			return lineError{line, err}
		}
		return nil
	}
	*r = Record{Line: line, Raw: raw}
	switch kind := mp.KindOf(o.encoded); {
	case kind != mp.Map:
		err = j.fillBare(r, section)
	case j.shape != inDocument && o.isOurs():
		err = j.fillOurs(r)
	default:
		err = j.fillForeign(r, section, key)
	}
	if j.stopped != nil {
		return j.stopped
	} else if err != nil {
		return j.out.bad(line, raw, err)
	}
	j.seen.records[r.Kind]++
	return j.out.send()
}

var noProperties = mp.AppendMap(nil, 0)

// fillBare reads a node that is just its id, or an edge that is a pair or a triple.
func (j *jsonFile) fillBare(r *Record, section string) (err error) {
	value := j.object.encoded
	r.Properties = noProperties
	n, body, isList := mp.AsArray(value)
	if section == "nodes" && !isList {
		return j.setNode(r, value)
	} else if section == "nodes" || n != 2 && n != 3 {
		return fmt.Errorf("it is %v, not an object", mp.KindOf(value))
	}
	source, rest := mp.Next(body)
	target, third := mp.Next(rest)
	switch kind := mp.KindOf(third); {
	case n == 2:
	case kind == mp.Map:
		r.Properties = j.object.typer.typed(third)
	case kind == mp.Str && mp.KindOf(target) == mp.Str:
		j.notes.add("a list of three strings is taken as head, relation and tail")
		r.Properties, target = withType(nil, noProperties, target), third
	default:
		return errors.New("it is a list, but not [source, target], [source, target, {properties}] or [head, relation, tail]")
	}
	return j.setEdge(r, source, target)
}

func (j *jsonFile) fillOurs(r *Record) error {
	o := &j.object
	r.Properties = o.get("properties")
	if r.Properties == nil {
		r.Properties = noProperties
	}
	if string(o.text("type")) == "edge" {
		return j.setEdge(r, o.get("source"), o.get("target"))
	}
	if vector := o.get("embedding"); !mp.Absent(vector) {
		r.Embedding = vector
	}
	return j.setNode(r, o.get("id"))
}

// classify takes from a record its own word on whether it is a node or an edge.
func (j *jsonFile) classify(section string) (_ string, relation []byte) {
	o := &j.object
	if data := o.get("data"); mp.KindOf(data) == mp.Map && o.get("id") == nil && o.get("source") == nil && (mp.Field(data, "id") != nil || mp.Field(data, "source") != nil) { // Cytoscape
		if group := string(o.text("group")); group == "nodes" || group == "edges" {
			section = group
		}
		j.notes.add(`only the "data" of each element is kept`)
		j.load(data)
		return section, nil
	}
	if j.multigraph && section == "edges" && mp.KindOf(o.get("key")) == mp.Int {
		o.take("key") // networkx numbers parallel edges with it
	}
	if j.networkx {
		return section, nil
	}
	switch kind := string(o.text("type")); {
	case kind == "node" && section != "edges", kind == "entity" && o.get("entityType") != nil:
		section = "nodes"
	case kind == "relationship" && o.get("start") != nil: // APOC, whose ids are the database's own
		section = "edges"
		relation = o.take("label")
		o.take("id")
	case kind == "edge" && section != "nodes", kind == "relation" && o.get("relationType") != nil:
		section = "edges"
	default:
		return section, nil
	}
	o.take("type")
	return section, relation
}

func (j *jsonFile) fillForeign(r *Record, section, filedUnder string) (err error) {
	o := &j.object
	section, relation := j.classify(section)
	if o.roles == nil || o.rolesFor != section {
		o.roles, o.rolesFor = new(findRoles(o.names, section, j.options)), section
	}
	switch found := o.roles; {
	case found.source >= 0:
		source, target := o.values[found.source], o.values[found.target]
		o.values[found.source], o.values[found.target] = nil, nil
		err = j.emitEnds(r, source, target)
		if err == nil {
			err = j.setEdge(r, source, target)
		}
	case section == "edges":
		err = errors.New("it has no source and target; --source-column and --target-column name other keys")
	case filedUnder != "" && (found.id < 0 || found.guessed):
		err = j.setNode(r, mp.AppendStr(nil, filedUnder))
	case j.positions == byNumber:
		err = j.setNode(r, nil)
	case found.id < 0 || found.guessed && o.idKey != "" && o.idKey != o.names[found.id]:
		err = errors.New("it has no id, nor a source and a target; --id-column, or --source-column and --target-column, name other keys")
	default:
		if o.idKey == "" {
			o.idKey = o.names[found.id]
			if found.guessed && !j.graphology {
				j.notes.add("its nodes have no \"id\", so %q is taken as the id; --id-column names another key", o.idKey)
			}
		}
		err = j.setNode(r, o.values[found.id])
		if !found.guessed || j.graphology {
			o.values[found.id] = nil
		}
	}
	if err == nil {
		err = j.gather(r, relation)
	}
	return err
}

// gather makes properties of the fields that are left.
func (j *jsonFile) gather(r *Record, relation []byte) (err error) {
	o := &j.object
	var inner []byte
	switch {
	case j.own && j.shape == inDocument:
		inner = o.take(native.Rest)
		r.Embedding = o.take(native.Embedding)
	case j.graphology && mp.KindOf(o.get("attributes")) == mp.Map:
		inner = o.take("attributes")
	case !j.networkx && mp.KindOf(o.get("properties")) == mp.Map:
		inner = o.take("properties")
	}
	put := func(key, value []byte) {
		name, _ := mp.AsStr(key)
		if twin := mp.Field(inner, string(name)); twin != nil && mp.Equal(twin, value) {
			return
		} else if twin != nil {
			inner = displace(inner, string(name), &j.notes)
		}
		o.properties.put(key, value)
	}
	o.properties.reset()
	if relation != nil {
		put(typeKey, relation)
	}
	for i, value := range o.values {
		if value != nil {
			put(o.keys[i], value)
		}
	}
	r.Properties, err = o.properties.finishWith(inner)
	if err == nil && r.Kind == Edge && !j.own {
		r.Properties = o.typer.typed(r.Properties)
	}
	return err
}

// emitEnds gives the nodes that an APOC relationship repeats, if the file lists none itself.
func (j *jsonFile) emitEnds(r *Record, ends ...[]byte) error {
	edge := *r
	defer func() { *r = edge }()
	for _, end := range ends {
		labels := mp.Field(end, "labels")
		inner := mp.Field(end, "properties")
		if labels == nil && inner == nil {
			continue
		}
		id, err := appendID(nil, "end", end)
		j.seen.bodies++
		if err != nil || !j.endsAsNode {
			continue
		}
		var fields mp.Fields
		if labels != nil && mp.Field(inner, "labels") != nil {
			inner = displace(inner, "labels", &j.notes)
		}
		fields.Load(inner)
		if labels != nil {
			fields.Set(labelsKey, labels)
		}
		*r = Record{Kind: Node, ID: id, Properties: fields.Append(nil), Line: edge.Line, Raw: edge.Raw}
		j.stopped = j.out.send()
		if j.stopped != nil {
			return j.stopped
		}
	}
	return nil
}

func (j *jsonFile) setNode(r *Record, id []byte) (err error) {
	o := &j.object
	if j.positions == byNumber {
		r.ID = strconv.AppendInt(o.id[:0], int64(j.seen.listedNodes-1), 10)
		return nil
	}
	o.id, err = appendID(o.id[:0], "id", id)
	if err != nil {
		return err
	}
	r.ID = o.id
	if len(r.ID) > 0 && countDigits(r.ID) == len(r.ID) {
		j.seen.numberedNodes++
	}
	if j.positions == collecting && len(j.ids) > 0 {
		j.ids[len(j.ids)-1] = string(r.ID)
	}
	return nil
}

func (j *jsonFile) setEdge(r *Record, source, target []byte) (err error) {
	o := &j.object
	o.id, err = j.appendEnd(o.id[:0], "source", source)
	if err == nil {
		o.target, err = j.appendEnd(o.target[:0], "target", target)
	}
	r.Kind = Edge
	r.ID = o.id
	r.Target = o.target
	return err
}

func (j *jsonFile) appendEnd(b []byte, what string, end []byte) ([]byte, error) {
	at, numbered := mp.AsUint(end)
	switch {
	case !numbered:
		j.seen.namedEnds++
	case j.positions > collecting && at >= uint64(len(j.ids)):
		return b, fmt.Errorf("its %s is position %d, but there are %d nodes", what, at, len(j.ids))
	case j.positions == byName:
		return append(b, j.ids[at]...), nil
	default:
		j.seen.numberedEnds++
	}
	return appendID(b, what, end)
}

// appendID appends a value as the text of an id. networkx has tuples for ids, and
// APOC and d3 put a whole node where an edge's end goes.
func appendID(b []byte, what string, value []byte) ([]byte, error) {
	if id := mp.Field(value, "id"); what != "id" && id != nil {
		value = id
	}
	switch kind := mp.KindOf(value); kind {
	case mp.Str:
		id, _ := mp.AsStr(value)
		return append(b, id...), nil
	case mp.Int, mp.Float, mp.Bool, mp.Array:
		return jsonpack.AppendJSON(b, value), nil
	case mp.Invalid, mp.Nil:
		return b, fmt.Errorf("it has no %s", what)
	default:
		return b, fmt.Errorf("its %s is %v, not text or a number", what, kind)
	}
}
