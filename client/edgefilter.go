package client

import "context"

// An EdgeFilter narrows a list of edges. The zero value keeps all of it.
type EdgeFilter struct {
	Type           string
	Limit          int
	OmitProperties bool
}

// FindEdges lists the edges whose fields meet conditions, which are as for FindNodes,
// oldest first. It reads every edge.
func (g *Graph) FindEdges(ctx context.Context, conditions any, filter EdgeFilter) ([]Edge, error) {
	params := args{"conditions": conditions, "type": orNil(filter.Type), "limit": filter.Limit, "properties": !filter.OmitProperties}
	return askList(ctx, g, "FindEdges", params, edgeOf)
}

// RemoveEdges removes the edges that FindEdges would list, of any type if edgeType is
// "", and counts them. It is not one transaction; if it is cut short, call it again.
func (g *Graph) RemoveEdges(ctx context.Context, conditions any, edgeType string) (int, error) {
	return ask[int](ctx, g, "RemoveEdges", args{"conditions": conditions, "type": orNil(edgeType)})
}
