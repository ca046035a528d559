package function

import (
	"github.com/graphd/graphd/internal/cypher/value"
)

func elementFunctions() []*Function {
	return []*Function{{
		Name: "id", Category: scalar, Description: "Returns the number that identifies a node or relationship.",
		Parameters: input(value.Elements), Returns: value.Ints,
		Call: func(c Context, args []value.Value) value.Value { return value.OfInt(c.ID(args[0])) },
	}, {
		Name: "elementId", Category: scalar, Description: "Returns the string that identifies a node or relationship.",
		Parameters: input(value.Elements), Returns: value.Strings,
		Call: func(c Context, args []value.Value) value.Value { return value.OfString(c.ElementID(args[0])) },
	}, {
		Name: "labels", Category: list, Description: "Lists the labels of a node.",
		Parameters: input(value.Nodes), Returns: value.Lists, Items: value.Strings,
		Call: func(c Context, args []value.Value) value.Value {
			labels := c.Labels(args[0])
			allocate(c, uint64(len(labels)), value.Overhead)
			return value.OfStrings(labels)
		},
	}, {
		Name: "type", Category: scalar, Description: "Returns the type of a relationship.",
		Parameters: input(value.Relationships), Returns: value.Strings,
		Call: func(c Context, args []value.Value) value.Value { return value.OfString(c.Type(args[0])) },
	}, {
		Name: "keys", Category: list, Description: "Lists the keys of a map, node or relationship.",
		Parameters: input(value.Elements | value.Maps), Returns: value.Lists, Items: value.Strings, Call: keys,
	}, {
		Name: "properties", Category: scalar, Description: "Returns the properties of a node or relationship as a map.",
		Parameters: input(value.Elements | value.Maps), Returns: value.Maps,
		Call: func(c Context, args []value.Value) value.Value { return asMap(c, args[0]) },
	}, {
		Name: "startNode", Category: scalar, Description: "Returns the node that a relationship leaves.",
		Parameters: input(value.Relationships), Returns: value.Nodes,
		Call: func(c Context, args []value.Value) value.Value {
			start, _ := c.Ends(args[0])
			return start
		},
	}, {
		Name: "endNode", Category: scalar, Description: "Returns the node that a relationship points to.",
		Parameters: input(value.Relationships), Returns: value.Nodes,
		Call: func(c Context, args []value.Value) value.Value {
			_, end := c.Ends(args[0])
			return end
		},
	}, {
		Name: "nodes", Category: list, Description: "Lists the nodes of a path.",
		Parameters: input(value.Paths), Returns: value.Lists, Items: value.Nodes,
		Call: func(c Context, args []value.Value) value.Value { return everyOther(c, args[0].List()) },
	}, {
		Name: "relationships", Category: list, Description: "Lists the relationships of a path.",
		Parameters: input(value.Paths), Returns: value.Lists, Items: value.Relationships,
		Call: func(c Context, args []value.Value) value.Value { return everyOther(c, args[0].List()[1:]) },
	}, {
		Name: "length", Category: scalar, Description: "Counts the relationships of a path.",
		Parameters: input(value.Paths), Returns: value.Ints,
		Call: func(_ Context, args []value.Value) value.Value { return value.OfInt(len(args[0].List()) / 2) },
	}}
}

// asMap returns the properties of a node or relationship, and any other value as it is.
func asMap(c Context, v value.Value) value.Value {
	if v.Is(value.Elements) {
		return c.Properties(v)
	}
	return v
}

func keys(c Context, args []value.Value) value.Value {
	entries := asMap(c, args[0]).Entries()
	items := newItems(c, len(entries))
	for _, e := range entries {
		items = append(items, value.OfString(e.Key))
	}
	return value.OfList(items)
}

func everyOther(c Context, elements []value.Value) value.Value {
	items := newItems(c, (len(elements)+1)/2)
	for i := 0; i < len(elements); i += 2 {
		items = append(items, elements[i])
	}
	return value.OfList(items)
}
