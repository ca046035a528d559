package httpapi

import (
	"slices"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/internal/wire/catalog"
)

// graphKey names a graph, in a query string and in a body.
const graphKey = "graph"

var errEmptyGraph = invalid("the graph's name is empty")

func hasParam(method *catalog.Method, name string) bool {
	return method != nil && slices.ContainsFunc(method.Params, func(p catalog.Param) bool { return p.Name == name })
}

// graphInBody returns the graph that a body names, if it does.
func graphInBody(params []byte) (name string, given bool, err error) {
	value := mp.Field(params, graphKey)
	if mp.Absent(value) {
		return "", false, nil
	}
	text, ok := mp.AsStr(value)
	if !ok {
		return "", false, invalid("'graph' must be a string, not %v", mp.KindOf(value))
	}
	return string(text), true, nil
}

// reconcileGraph refuses a body that names another graph than the URL does.
// Only a method with its own parameter 'graph' may differ, and only from the
// path, which cannot be left out. For any other, the field is taken out of the body.
func reconcileGraph(request *wire.Request, q *query) error {
	named, given, err := graphInBody(request.Params)
	if !given {
		return err
	}
	ownParam := hasParam(catalog.Find(string(request.Method)), graphKey)
	if named != string(request.Graph) && (!ownParam || q.Get(graphKey) != "") {
		return invalid("the body names the graph '%.100s', but the URL names '%.100s'", named, request.Graph)
	}
	if !ownParam {
		request.Params = deleteField(request.Params, graphKey)
	}
	return nil
}

// deleteField works in place, since a copy of a body would be outside the budget.
func deleteField(m []byte, name string) []byte {
	n, pairs, _ := mp.AsMap(m)
	headerSize := len(m) - len(pairs)
	kept := m[:headerSize]
	count := 0
	for range n {
		key, afterKey := mp.Next(pairs)
		_, rest := mp.Next(afterKey)
		if text, _ := mp.AsStr(key); string(text) != name {
			kept = append(kept, pairs[:len(pairs)-len(rest)]...)
			count++
		}
		pairs = rest
	}
	header := mp.AppendMap(nil, count) // no longer than the old one
	kept = kept[headerSize-len(header):]
	copy(kept, header)
	return kept
}
