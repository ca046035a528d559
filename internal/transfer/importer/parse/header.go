package parse

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/native"
)

// A role is what a column is for.
type role uint8

const (
	property role = iota
	nodeID
	edgeSource
	edgeTarget
	edgeRelation
	nodeLabels
	recordKind // from here on, only in our own exports
	setAside
	embedding
	roleCount
)

func (r role) String() string {
	return [...]string{"property", "id", "source", "target", "type", "labels", "kind of record", "other properties", "embedding"}[r]
}

// A column is one cell of a header, and what its cells turn out to be.
type column struct {
	heading  string // as written
	name     string // of the property, if it is stored as one
	key      []byte // name, encoded
	role     role
	typ      valueType
	declared bool
	space    string // what goes before its ids
	stats    columnStats
}

// A header is a table's columns, and where the ones with a role are.
type header struct {
	columns []column
	at      [roleCount]int // -1 if none has the role
	labels  []string       // of every node
	own     bool           // written by our export
	guessed bool           // the id column is only the likeliest
	colons  bool           // labels are written :A:B
}

var (
	// name:TYPE(space){options}, of which only :TYPE is needed.
	annotation = regexp.MustCompile(`(?s)^(.*?):\s*(\w+(?:\[\])?)\s*(?:\(([^()]*)\))?\s*(?:\{([^{}]*)\})?$`)
	labelIn    = regexp.MustCompile(`(?:^|,)\s*label\s*:\s*['"]?([^,'"]+)`)
	neo4jRoles = map[string]role{"ID": nodeID, "START_ID": edgeSource, "END_ID": edgeTarget, "TYPE": edgeRelation, "LABEL": nodeLabels}
	// Types we keep as text. They count only in a header that is plainly neo4j's or
	// Neptune's, since dc:date is a name.
	textTypes = []string{"date", "time", "localtime", "datetime", "localdatetime", "duration", "point", "vector"}
	// Names that the server gives a meaning to, and that Gephi writes with a capital.
	serverNames = []string{"type", "label", "labels", "weight"}
)

var errNoRoles = errors.New("no column is an id, or a source and a target")

// readHeader gives each heading its role and type.
func readHeader(headings []string, o *Options) (*header, error) {
	h := &header{columns: make([]column, len(headings)), own: len(headings) > 0 && headings[0] == native.Record}
	for r := range h.at {
		h.at[r] = -1
	}
	annotated := slices.ContainsFunc(headings, func(s string) bool {
		return strings.Contains(s, ":ID") || strings.Contains(s, ":START_ID") || s == "~id"
	})
	for i, heading := range headings {
		h.columns[i].heading = heading
		if h.own {
			h.readOwn(i)
			continue
		}
		if err := h.readForeign(i, annotated, o); err != nil {
			return nil, err
		}
	}
	if !h.own {
		h.assignRoles(o)
	}
	if (h.at[edgeSource] < 0) != (h.at[edgeTarget] < 0) {
		return nil, errors.New("it has a column for only one end of an edge")
	} else if h.at[nodeID] < 0 && h.at[edgeSource] < 0 {
		return h, errNoRoles
	}
	return h, nil
}

func (h *header) assign(i int, r role) {
	c := &h.columns[i]
	c.role = r
	c.typ = valueType{}
	c.declared = true
	h.at[r] = i
}

func (h *header) readOwn(i int) {
	c := &h.columns[i]
	c.name = string(native.Unguard([]byte(c.heading)))
	c.declared = true
	roles := map[string]role{native.Record: recordKind, "id": nodeID, "source": edgeSource, "target": edgeTarget, native.Rest: setAside, native.Embedding: embedding}
	if r, ok := roles[c.heading]; ok && h.at[r] < 0 {
		h.assign(i, r)
		c.name = ""
	} else if colon := strings.LastIndexByte(c.name, ':'); colon >= 0 {
		if t, ok := parseOwnType(c.name[colon+1:]); ok {
			c.name = c.name[:colon]
			c.typ = t
		}
	}
}

// parseOwnType also knows timestamps. In another tool's header, "event:timestamp" is a name.
func parseOwnType(name string) (valueType, bool) {
	if name == native.TimestampType {
		return valueType{scalar: asTimestamp}, true
	}
	return parseType(name)
}

func (h *header) readForeign(i int, annotated bool, o *Options) error {
	c := &h.columns[i]
	c.heading = strings.Trim(strings.TrimSpace(c.heading), "\ufeff\u200b")
	c.name = c.heading
	m := annotation.FindStringSubmatch(c.heading)
	if m == nil {
		return nil
	}
	name := strings.TrimSpace(m[1])
	word := m[2]
	space := m[3]
	options := m[4]
	if name == "" || space != "" || strings.Contains(word, "_") { // rdfs:label is a name
		word = strings.ToUpper(word)
	}
	base, list := strings.CutSuffix(strings.ToLower(word), "[]")
	if r, ok := neo4jRoles[word]; ok {
		if h.at[r] >= 0 && r != nodeLabels {
			return fmt.Errorf("both %q and %q are its %v: keep one", h.columns[h.at[r]].heading, c.heading, r)
		}
		h.assign(i, r)
		if space != "" && !o.IgnoreIDSpaces {
			c.space = space + ":"
		}
		c.name = ""
		if r == nodeID {
			c.name = name
		}
		if label := labelIn.FindStringSubmatch(options); label != nil {
			h.labels = append(h.labels, strings.TrimSpace(label[1]))
		}
	} else if t, ok := parseType(word); ok {
		c.name = name
		c.typ = t
		c.declared = true
	} else if annotated && slices.Contains(textTypes, base) {
		c.name = name
		c.typ = valueType{list: list}
		c.declared = true
	}
	return nil
}

func (h *header) names() []string {
	names := make([]string, len(h.columns))
	for i, c := range h.columns {
		names[i] = c.name
	}
	return names
}

// claim gives a column a role in place of being a property.
func (h *header) claim(i int, r role) {
	if i >= 0 && h.columns[i].role == property {
		h.assign(i, r)
		h.columns[i].name = ""
	}
}

func (h *header) assignRoles(o *Options) {
	names := h.names()
	exact := func(name string) int { return slices.Index(names, name) }
	switch {
	case h.at[nodeID] >= 0 || h.at[edgeSource] >= 0 || h.at[edgeTarget] >= 0:
	case exact("_id") >= 0 && exact("_start") >= 0 && exact("_end") >= 0: // APOC's nodes and edges in one table
		for name, r := range map[string]role{"_id": nodeID, "_labels": nodeLabels, "_start": edgeSource, "_end": edgeTarget, "_type": edgeRelation} {
			h.claim(exact(name), r)
		}
		h.colons = true
	default:
		h.assignPlain(names, o)
	}
	if neptune := exact("~label"); h.at[edgeSource] < 0 {
		h.claim(neptune, nodeLabels)
	} else if chosen := position(names, o.RelationColumn); chosen >= 0 && h.at[edgeRelation] < 0 {
		h.claim(chosen, edgeRelation)
	} else if h.at[edgeRelation] < 0 {
		h.claim(neptune, edgeRelation)
	}
}

func (h *header) assignPlain(names []string, o *Options) {
	found := findRoles(names, o.Format, o)
	switch {
	case found.source >= 0:
		h.claim(found.source, edgeSource)
		h.claim(found.target, edgeTarget)
		if len(names) == 3 && found.source == 0 && found.target == 2 && len(names[1]) == 1 { // h,r,t
			h.claim(1, edgeRelation)
		}
	case found.id >= 0 && !found.guessed:
		h.claim(found.id, nodeID)
	case found.id >= 0:
		h.assign(found.id, nodeID)
		h.guessed = true
	}
}

// nameProperties decides what each column is stored as.
func (h *header) nameProperties(o *Options) error {
	names := h.names()
	for name, typ := range o.ColumnType {
		if i := position(names, name); i >= 0 && h.columns[i].role == property {
			h.columns[i].typ, _ = parseType(typ) // Options.Check saw to it
			h.columns[i].declared = true
		}
	}
	taken := map[string]bool{}
	for i := range h.columns {
		c := &h.columns[i]
		if c.name == "" && c.role != property || c.typ.scalar == asNothing {
			continue
		}
		if lower := strings.ToLower(c.name); !h.own && slices.Contains(serverNames, lower) && !slices.Contains(names, lower) && !taken[lower] {
			c.name = lower
		} else if !h.own && c.name == "" {
			c.name = fmt.Sprintf("column%d", i+1)
		}
		if taken[c.name] && !h.own { // ours may have a node's and an edge's
			return fmt.Errorf("two columns are named %q: rename one, or give a new header with --columns and --skip-lines", c.name)
		}
		taken[c.name] = true
		c.key = mp.AppendStr(nil, c.name)
	}
	return nil
}

func (c *column) describe() string {
	var uses []string
	if c.role != property {
		uses = append(uses, c.role.String())
	}
	if c.space != "" {
		uses[0] += ", after " + c.space
	}
	if c.key != nil && c.typ.scalar != asNothing {
		uses = append(uses, fmt.Sprintf("property %q (%v)", c.name, c.typ))
	} else if c.role == property {
		uses = append(uses, "ignored")
	}
	return fmt.Sprintf("column %q: %s", c.heading, strings.Join(uses, " and "))
}
