package cypher

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"
)

// format writes a value so that its type shows. Floats have 12 digits, since the order of a sum is free.
func format(v any, anyListOrder bool) string {
	switch v := v.(type) {
	case nil:
		return "null"
	case bool, int64:
		return fmt.Sprint(v)
	case string:
		return strconv.Quote(v)
	case float64:
		text := strconv.FormatFloat(v, 'g', 12, 64)
		if !strings.ContainsAny(text, ".eIN") {
			text += ".0"
		}
		return text
	case []any:
		items := formatAll(v, anyListOrder)
		if anyListOrder {
			slices.Sort(items)
		}
		return "[" + strings.Join(items, ", ") + "]"
	case map[string]any:
		var entries []string
		for _, key := range slices.Sorted(maps.Keys(v)) {
			entries = append(entries, key+": "+format(v[key], anyListOrder))
		}
		return "{" + strings.Join(entries, ", ") + "}"
	case neo4j.Node:
		return "(:" + strings.Join(slices.Sorted(slices.Values(v.Labels)), ":") + " " + format(v.Props, false) + ")"
	case neo4j.Relationship:
		return "[:" + v.Type + " " + format(v.Props, false) + "]"
	case neo4j.Path:
		return formatPath(v)
	case time.Time:
		return "DateTime(" + v.Format(time.RFC3339Nano) + " " + v.Location().String() + ")"
	}
	return fmt.Sprintf("%s(%v)", strings.TrimPrefix(fmt.Sprintf("%T", v), "dbtype."), v)
}

func formatAll(values []any, anyListOrder bool) (texts []string) {
	for _, v := range values {
		texts = append(texts, format(v, anyListOrder))
	}
	return texts
}

// formatPath follows the relationships, because the driver lists a node that is passed twice only once.
func formatPath(path neo4j.Path) string {
	at := path.Nodes[0]
	text := format(at, false)
	for _, r := range path.Relationships {
		arrow, next := "-%s->", r.EndElementId
		if r.StartElementId != at.ElementId {
			arrow, next = "<-%s-", r.StartElementId
		}
		at = path.Nodes[slices.IndexFunc(path.Nodes, func(n neo4j.Node) bool { return n.ElementId == next })]
		text += fmt.Sprintf(arrow, format(r, false)) + format(at, false)
	}
	return "<" + text + ">"
}

func formatSummary(summary neo4j.ResultSummary) string {
	c := summary.Counters()
	counts := map[string]int{
		"+nodes": c.NodesCreated(), "-nodes": c.NodesDeleted(),
		"+relationships": c.RelationshipsCreated(), "-relationships": c.RelationshipsDeleted(),
		"+labels": c.LabelsAdded(), "-labels": c.LabelsRemoved(), "properties": c.PropertiesSet(),
	}
	text := "= " + summary.StatementType().String()
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > 0 {
			text += fmt.Sprintf(" %s %d", name, counts[name])
		}
	}
	return text
}
