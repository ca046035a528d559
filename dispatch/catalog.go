package dispatch

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/feed"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

var graphTypes = []string{"Agent", "Team", "Global", "Commons"}

// changedCatalog holds the reply for the catalog as it now stands.
func (c *call) changedCatalog(changed bool) {
	c.rely(c.term.state.CatalogVersion())
	c.slot.changed = changed
}

func createGraph(c *call) error {
	name := string(c.name("graph_name", wire.MaxGraphName))
	graphType := c.textOr("graph_type", "Agent")
	if !slices.Contains(graphTypes, graphType) {
		c.fail("'graph_type' must be one of %s, not '%.100s'", strings.Join(graphTypes, ", "), graphType)
	}
	if c.err != nil {
		return c.err
	}
	if err := c.session.dispatcher.mayGrow(); err != nil && c.lookUp([]byte(name)) == nil {
		return err
	}
	err := c.term.state.CreateGraph(name, graphType)
	c.changedCatalog(err == nil)
	c.putMap(1)
	c.key("created").putString(name)
	return err
}

func deleteGraph(c *call) error {
	c.graphName = c.text("graph_name")
	if string(c.graphName) == wire.DefaultGraph {
		return wire.Errorf(wire.Invalid, "Cannot delete the %s graph", wire.DefaultGraph)
	}
	s, err := c.target()
	if err != nil {
		return err
	}
	if err := c.applyNow(s, true, (*state.Graph).Delete); err != nil {
		return err
	}
	c.term.writers.Forget(s)
	c.putMap(1)
	c.key("deleted").putText(c.graphName)
	return nil
}

func listGraphs(c *call) error {
	graphs := c.term.state.Graphs()
	c.changedCatalog(false)
	c.putList(len(graphs))
	for _, g := range graphs {
		c.putMap(2)
		c.key("name").putString(g.Name)
		c.key("type").putString(g.Type)
	}
	return nil
}

func clearGraph(c *call) error {
	s, err := c.target()
	if err == nil {
		c.slot.write.custom = func(g *state.Graph) state.Outcome {
			return g.Edit(func(change *state.Change) error {
				change.Clear()
				return nil
			})
		}
		c.enqueue(s)
	}
	return err
}

const maxWindowMillis = 10_000

func (c *call) namespace() string {
	namespace := string(c.name("namespace", wire.MaxGraphName))
	if strings.Contains(namespace, ":") {
		c.fail("'namespace' is the part of a graph's name before the first colon, so it cannot hold one")
	}
	return namespace
}

func setPolicy(c *call) error {
	namespace := c.namespace()
	durability := c.textOr("durability", "quorum")
	window := 0.0
	if c.has("window_ms") {
		window = c.number("window_ms", 0, maxWindowMillis)
	}
	if durability != "quorum" && durability != "async" {
		c.fail("'durability' must be quorum or async, not '%.100s'", durability)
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

func resetPolicy(c *call) error { return c.changePolicy(c.namespace(), nil) }

func (c *call) changePolicy(namespace string, edit func(*state.Policy)) error {
	if c.err != nil {
		return c.err
	}
	if err := c.term.state.SetPolicy(namespace, edit); err != nil {
		return err
	}
	c.slot.idle = true // it may have changed nothing
	defer c.changedCatalog(true)
	return getPolicies(c)
}

func getPolicies(c *call) error {
	policies := c.term.state.Policies()
	c.changedCatalog(false)
	c.putMap(len(policies))
	for _, namespace := range slices.Sorted(maps.Keys(policies)) {
		c.key(namespace).putMap(2)
		c.b = feed.AppendMillis(c.key("window_ms").b, policies[namespace].Window)
		c.key("durability").putString(policies[namespace].Durability())
	}
	return nil
}
