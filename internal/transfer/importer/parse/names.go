package parse

import (
	"bytes"
	"slices"
	"strings"
)

// fold appends a name without what spellings differ by: case, spaces and joiners.
func fold[T string | []byte](b []byte, name T) []byte {
	for i := range len(name) {
		switch c := name[i]; {
		case c == ' ' || c == '_' || c == '-' || c == '~' || c == '.' || c == '#':
		case 'A' <= c && c <= 'Z':
			b = append(b, c+'a'-'A')
		default:
			b = append(b, c)
		}
	}
	return b
}

// endNames are the folded names of an edge's ends, likeliest first. The loose
// ones are also what a node's properties get called.
var endNames = []struct {
	source, target string
	loose          bool
}{
	{"source", "target", false}, {"from", "to", false}, {"src", "dst", false},
	{"sourceid", "targetid", false}, {"fromid", "toid", false}, {"srcid", "dstid", false}, {"startid", "endid", false},
	{"sourcenode", "targetnode", false}, {"fromnode", "tonode", false}, {"startnode", "endnode", false},
	{"sourcenodeid", "targetnodeid", false}, {"fromnodeid", "tonodeid", false}, {"startnodeid", "endnodeid", false},
	{"srcnid", "dstnid", false}, {"src", "dest", false}, {"src", "tgt", false}, {"srcid", "tgtid", false},
	{"source", "destination", false}, {"source", "dest", false}, {"outv", "inv", false},
	{"node1", "node2", false}, {"nodea", "nodeb", false}, {"id1", "id2", false}, {"vertex1", "vertex2", false},
	{"headid", "tailid", false}, {"subjectid", "objectid", false}, {"headentity", "tailentity", false},
	{"head", "tail", true}, {"subject", "object", true}, {"start", "end", true}, {"origin", "destination", true},
	{"u", "v", true}, {"h", "t", true}, {"s", "o", true},
}

// relationNames are the folded names of an edge's relation, likeliest first.
var relationNames = []string{
	"type", "relation", "relationship", "relationtype", "relationshiptype", "reltype", "edgetype",
	"predicate", "rel", "interaction", "labele", "kind", "label",
}

func relationRank(name []byte) (int, bool) {
	var room [32]byte
	folded := fold(room[:0], name)
	for rank, candidate := range relationNames {
		if string(folded) == candidate {
			return rank, true
		}
	}
	return 0, false
}

// isDirection knows the values of Gephi's Type column, which are not relations.
func isDirection(value []byte) bool {
	return slices.ContainsFunc([]string{"directed", "undirected", "mixed", "mutual"}, func(word string) bool {
		return len(value) == len(word) && bytes.EqualFold(value, []byte(word))
	})
}

// roles are the positions of the names that identify a record, or -1.
type roles struct {
	id, source, target int
	// guessed is set if the id is only the likeliest of the names, and so a property too.
	guessed bool
}

// position finds a name, as written if it can and otherwise in any spelling.
func position(names []string, want string) int {
	if want == "" {
		return -1
	} else if i := slices.Index(names, want); i >= 0 {
		return i
	}
	folded := fold(nil, want)
	return slices.IndexFunc(names, func(name string) bool {
		var room [64]byte
		return len(folded) > 0 && bytes.Equal(fold(room[:0], name), folded)
	})
}

// Has reports whether one of the layout's names is meant by name.
func (l Layout) Has(name string) bool { return position(l.Names, name) >= 0 }

// findRoles says what names describe. format is "nodes" or "edges" if that is known.
func findRoles(names []string, format string, o *Options) roles {
	r := roles{id: position(names, o.IDColumn), source: -1, target: -1}
	if format != "nodes" {
		if source, target := position(names, o.SourceColumn), position(names, o.TargetColumn); source >= 0 && target >= 0 && source != target {
			return roles{id: -1, source: source, target: target}
		}
	}
	chosen := r.id >= 0
	for _, name := range []string{"id", "nodeid", "vertexid", "nid"} {
		if r.id < 0 {
			r.id = position(names, name)
		}
	}
	if format != "nodes" {
		related := position(names, "relation") >= 0 || position(names, "predicate") >= 0
		for _, pair := range endNames {
			source, target := position(names, pair.source), position(names, pair.target)
			// --id-column may be meant for another file, so it does not overrule the plainest pair.
			sure := format == "edges" || r.id < 0 || pair.source == "source" || !chosen && (!pair.loose || related)
			if source >= 0 && target >= 0 && sure {
				return roles{id: -1, source: source, target: target}
			}
		}
	}
	if format == "edges" {
		r.id = -1
	} else if r.id < 0 && o.IDColumn == "" {
		r.id, r.guessed = guessID(names), true
	}
	return r
}

// guessID picks an id where none is called that, unless the names hint at an edge.
func guessID(names []string) int {
	var keys []int
	for i, name := range names {
		if lower := strings.ToLower(name); strings.HasSuffix(lower, "_id") || strings.HasSuffix(lower, " id") || strings.HasSuffix(name, "Id") || strings.HasSuffix(name, "ID") {
			keys = append(keys, i)
		}
	}
	if len(keys) == 1 && keys[0] == 0 {
		return 0
	} else if len(keys) > 1 {
		return -1
	}
	for _, name := range []string{"key", "uri", "iri", "uuid", "node", "vertex", "entity", "name"} {
		if i := position(names, name); i >= 0 {
			return i
		}
	}
	if len(keys) == 1 && position(names, "source") < 0 && position(names, "target") < 0 {
		return keys[0]
	}
	return -1
}
