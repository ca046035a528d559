package methods

import "github.com/graphd/graphd/internal/cypher"

func (c *Call) putCypherResult(s *cypher.Statement, result *cypher.Result, version uint64) {
	fields := c.openMap()
	fields.key("columns").putStrings(s.Columns)
	fields.key("rows").putList(result.Count)
	c.putValue(result.Rows)
	fields.key("type").putString(statementType(s))
	fields.key("version").putUint(version)
	stats := fields.key("stats").openMap()
	count := func(name string, n int) {
		if n > 0 {
			stats.key(name).putInt(n)
		}
	}
	count("nodes_created", result.Counts.NodesCreated)
	count("nodes_deleted", result.Counts.NodesDeleted)
	count("relationships_created", result.Counts.EdgesCreated)
	count("relationships_deleted", result.Counts.EdgesDeleted)
	count("labels_added", result.Counts.LabelsAdded)
	count("labels_removed", result.Counts.LabelsRemoved)
	count("properties_set", result.Counts.PropertiesSet)
	if s.Explain && s.Command == nil {
		fields.key("plan").putValue(s.AppendPlan(nil, nil))
	} else if s.Profile {
		fields.key("profile").putValue(s.AppendPlan(nil, result))
	}
}

func statementType(s *cypher.Statement) string {
	switch {
	case s.Command != nil:
		return "s"
	case !s.Writes:
		return "r"
	case len(s.Columns) > 0:
		return "rw"
	}
	return "w"
}

// putNoRows starts a result, and leaves its stats to the caller.
func (c *Call) putNoRows(statementType string, version uint64) smallMap {
	fields := c.openMap()
	fields.key("columns").putList(0)
	fields.key("rows").putList(0)
	fields.key("type").putString(statementType)
	fields.key("version").putUint(version)
	return fields
}

// putRepeat answers for a request id that had already committed.
func (c *Call) putRepeat(version uint64) {
	fields := c.putNoRows("w", version)
	fields.key("stats").putMap(0)
	fields.key("repeated").putBool(true)
}
