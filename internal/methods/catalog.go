package methods

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/internal/feed"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

var graphTypes = []string{"Agent", "Team", "Global", "Commons"}

// sawCatalog holds the reply for the catalog as it now stands.
func (c *Call) sawCatalog() { c.pipeline.RequireDurable(c.db.State.CatalogVersion()) }

const defaultGraphType = "Agent"

func createGraph(c *Call) error {
	name := string(c.name("graph_name", wire.MaxGraphName))
	graphType := c.textOr("graph_type", defaultGraphType)
	if !slices.Contains(graphTypes, graphType) {
		c.fail("'graph_type' must be one of %s, not '%.100s'", strings.Join(graphTypes, ", "), graphType)
	}
	if c.err != nil {
		return c.err
	}
	c.putMap(1)
	c.key("created").putString(name)
	return c.addGraph(name, graphType)
}

func (c *Call) addGraph(name, graphType string) error {
	if err := c.mayGrow(); err != nil && c.db.State.Graph([]byte(name)) == nil {
		return err
	}
	err := c.db.State.CreateGraph(name, graphType)
	c.sawCatalog()
	if err == nil {
		const bytesPerGraph = 4 << 10
		c.server.Limit.Wrote(bytesPerGraph)
		c.pipeline.MarkChanged(false)
	}
	return err
}

func deleteGraph(c *Call) error {
	name := c.text("graph_name")
	c.putMap(1)
	c.key("deleted").putText(name)
	return c.removeGraph(name)
}

func (c *Call) removeGraph(name []byte) error {
	c.graphName = name
	if string(c.graphName) == wire.DefaultGraph {
		return wire.Errorf(wire.Invalid, "Cannot delete the %s graph", wire.DefaultGraph)
	}
	g, err := c.target()
	if err != nil {
		return err
	}
	if err := c.pipeline.ApplyNow(g, &Write{Func: (*txn.Graph).Delete, Strict: true}); err != nil {
		return err
	}
	g.Retire()
	return nil
}

func listGraphs(c *Call) error {
	graphs := c.db.State.Graphs()
	c.sawCatalog()
	c.putList(len(graphs))
	for _, g := range graphs {
		c.putMap(2)
		c.key("name").putString(g.Name)
		c.key("type").putString(g.Type)
	}
	return nil
}

func clearGraph(c *Call) error {
	g, err := c.target()
	if err == nil {
		c.writes.One.Func = func(g *txn.Graph) txn.Outcome {
			return g.Edit(func(o *txn.Overlay) error {
				o.Clear()
				return nil
			})
		}
		c.enqueue(g)
	}
	return err
}

const maxWindowMillis = 10_000

func (c *Call) namespace() string {
	namespace := string(c.name("namespace", wire.MaxGraphName))
	if strings.Contains(namespace, ":") {
		c.fail("'namespace' is the part of a graph's name before the first colon, so it cannot hold one")
	}
	return namespace
}

func setPolicy(c *Call) error {
	namespace := c.namespace()
	durability := c.textOr("durability", "quorum")
	window := 0.0
	if c.has("window_ms") {
		window = c.number("window_ms", 0, maxWindowMillis)
	}
	if durability != "quorum" && durability != "async" {
		c.fail("'durability' must be quorum or async, not '%.100s'", durability)
	}
	if c.err == nil && namespace != state.Namespace(namespace) && c.db.State.Graph([]byte(namespace)) != nil {
		c.server.warnOnce("SetPolicy "+namespace, "a policy was set for a namespace that is also the name of a graph; it governs only graphs whose names start with the namespace and a colon, and that graph is in _root", "namespace", namespace)
	}
	return c.changePolicy(namespace, func(p *state.Policy) {
		if c.has("window_ms") {
			p.Window = time.Duration(window * float64(time.Millisecond))
		}
		if c.has("durability") {
			p.Async = durability == "async"
		}
	})
}

func resetPolicy(c *Call) error { return c.changePolicy(c.namespace(), nil) }

func (c *Call) changePolicy(namespace string, edit func(*state.Policy)) error {
	if c.err != nil {
		return c.err
	}
	if err := c.db.State.SetPolicy(namespace, edit); err != nil {
		return err
	}
	c.pipeline.MarkChanged(true)
	return getPolicies(c)
}

func getPolicies(c *Call) error {
	policies := c.db.State.Policies()
	c.sawCatalog()
	c.putMap(len(policies))
	for _, namespace := range slices.Sorted(maps.Keys(policies)) {
		c.key(namespace).putMap(2)
		c.key("window_ms").putValue(feed.AppendMillis(nil, policies[namespace].Window))
		c.key("durability").putString(policies[namespace].Durability())
	}
	return nil
}
