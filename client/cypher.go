package client

import (
	"context"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// CypherOptions are the settings of one statement.
type CypherOptions struct {
	// RequestID makes it safe to run a write again: the repeat changes nothing, and has Repeated set.
	RequestID string
	// ReadOnly refuses a statement that writes, and so lets the Client resend it after a lost reply.
	ReadOnly bool
	// Dedicated gives a long statement its own connection. It then delays no other
	// request, and stops on the server as soon as its context is cancelled.
	Dedicated bool
}

// A CypherResult is what a statement returned and wrote.
type CypherResult struct {
	Columns []string
	// Rows hold what Value.Any gives, and CypherNode, CypherRelationship and CypherPath.
	Rows     [][]any
	Counts   CypherCounts
	Version  uint64
	Repeated bool  // its RequestID had already committed; the rows and counts of that run are not kept
	Plan     Value // of EXPLAIN or PROFILE
}

// CypherCounts say what a statement wrote.
type CypherCounts struct {
	NodesCreated         int `json:"nodes_created"`
	NodesDeleted         int `json:"nodes_deleted"`
	RelationshipsCreated int `json:"relationships_created"`
	RelationshipsDeleted int `json:"relationships_deleted"`
	LabelsAdded          int `json:"labels_added"`
	LabelsRemoved        int `json:"labels_removed"`
	PropertiesSet        int `json:"properties_set"`
	IndexesAdded         int `json:"indexes_added"`
	IndexesRemoved       int `json:"indexes_removed"`
	ConstraintsAdded     int `json:"constraints_added"`
	ConstraintsRemoved   int `json:"constraints_removed"`
}

// A CypherNode is a node in a result. ElementID is its id to every other method.
type CypherNode struct {
	ID         int64
	ElementID  string
	Labels     []string
	Properties Value
}

// A CypherRelationship is an edge in a result. Start and End are its nodes' element ids.
type CypherRelationship struct {
	ID         int64
	ElementID  string
	Type       string
	Start, End string
	Properties Value
}

// A CypherPath is a walk. Relationships[i] joins Nodes[i] and Nodes[i+1], in either direction.
type CypherPath struct {
	Nodes         []CypherNode
	Relationships []CypherRelationship
}

// Cypher runs one statement as a transaction of its own, which never has a conflict to
// retry. parameters is a map, a struct or nil. Of several options, the last counts.
// ctx's deadline is also the server's. After a lost reply, a statement that is not
// ReadOnly is not sent again, and fails with ErrOutcomeUnknown.
func (g *Graph) Cypher(ctx context.Context, query string, parameters any, options ...CypherOptions) (CypherResult, error) {
	var o CypherOptions
	if len(options) > 0 {
		o = options[len(options)-1]
	}
	if o.Dedicated {
		g = g.dedicatedConn()
		defer g.client.Close()
	}
	return g.runStatement(ctx, query, parameters, args{"request_id": orNil(o.RequestID), "read_only": o.ReadOnly, "timeout_ms": timeLeft(ctx)})
}

// timeLeft returns the milliseconds until just after ctx's deadline, or nil.
func timeLeft(ctx context.Context) any {
	deadline, limited := ctx.Deadline()
	if !limited {
		return nil
	}
	return max(time.Until(deadline).Milliseconds(), 0) + 1
}

func (g *Graph) runStatement(ctx context.Context, query string, parameters any, params args) (CypherResult, error) {
	params["query"] = query
	params["parameters"] = parameters
	params["typed"] = true
	reply, err := ask[Value](ctx, g, "Cypher", params)
	if err != nil {
		return CypherResult{}, err
	}
	result := CypherResult{
		Columns: stringsOf(mp.Field(reply, "columns")),
		Rows:    listOf(mp.Field(reply, "rows"), func(row []byte) []any { return listOf(row, cellOf) }),
		Version: uintOf(mp.Field(reply, "version")),
		Plan:    optional(mp.Field(reply, "plan")),
	}
	if result.Plan == nil {
		result.Plan = optional(mp.Field(reply, "profile"))
	}
	result.Repeated, _ = mp.AsBool(mp.Field(reply, "repeated"))
	err = Value(mp.Field(reply, "stats")).Decode(&result.Counts)
	return result, err
}

// cellOf is toAny for a value that may hold elements.
func cellOf(v []byte) any {
	switch mp.KindOf(v) {
	case mp.Array:
		return listOf(v, cellOf)
	case mp.Map:
		return mapOf(v, cellOf)
	}
	element, ok := typed.ParseElement(v)
	switch {
	case !ok:
		return toAny(v)
	case element.Tag == typed.Node:
		return cypherNodeOf(&element)
	case element.Tag == typed.Relationship:
		return cypherRelationshipOf(&element)
	}
	var path CypherPath
	for i := range element.Nodes {
		path.Nodes = append(path.Nodes, cypherNodeOf(&element.Nodes[i]))
	}
	for i := range element.Relationships {
		path.Relationships = append(path.Relationships, cypherRelationshipOf(&element.Relationships[i]))
	}
	return path
}

func cypherNodeOf(e *typed.Element) CypherNode {
	return CypherNode{int64(uintOf(e.ID)), stringOf(e.ElementID), stringsOf(e.Labels), e.Properties}
}

func cypherRelationshipOf(e *typed.Element) CypherRelationship {
	return CypherRelationship{int64(uintOf(e.ID)), stringOf(e.ElementID), stringOf(e.Type), stringOf(e.Start), stringOf(e.End), e.Properties}
}
