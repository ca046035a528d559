package bolt

import (
	"cmp"
	"net"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// The names that every Neo4j server has, and whose case drivers vary.
const (
	usualDatabase = "neo4j"
	// SystemDatabase is where drivers list, create and drop databases. It is no graph of its own.
	SystemDatabase = "system"
)

const routeSeconds = 300

// A database is a name that a client knows, and the graph behind it.
type database struct {
	name   string
	graph  []byte
	system bool
}

// findDatabase does not check that the graph exists, as the request for it will.
func (c *connection) findDatabase(x *extra) (database, error) {
	asked := x.text("db")
	switch {
	case len(x.text("imp_user")) > 0:
		return database{}, failf(codeForbidden, "graphd has one user, so there is nobody to impersonate")
	case x.err != nil:
		return database{}, x.err
	case len(asked) > wire.MaxGraphName:
		return database{}, failf(codeNoDatabase, "a database's name has %d bytes at most", wire.MaxGraphName)
	}
	name := cmp.Or(string(asked), c.server.DefaultGraph)
	graph := name
	system := strings.EqualFold(name, SystemDatabase)
	if system {
		name = SystemDatabase
		graph = c.server.DefaultGraph
	} else if strings.EqualFold(name, usualDatabase) {
		exists, err := c.hasGraph(name)
		if err != nil {
			return database{}, err
		} else if !exists {
			graph = c.server.DefaultGraph
		}
	}
	return database{name, []byte(graph), system}, nil
}

func (c *connection) hasGraph(name string) (bool, error) {
	if c.server.HasGraph != nil {
		if exists, known := c.server.HasGraph(name); known {
			return exists, nil
		}
	}
	_, err := c.backend.call([]byte(name), methodNodeCount, nil)
	if err != nil && wire.CodeOf(err) == wire.NotFound {
		return false, nil
	}
	return err == nil, err
}

// route names this server for every role, since any node of a cluster takes any request.
func (c *connection) route(f fields) error {
	if err := c.requireIdle("ROUTE"); err != nil {
		return err
	}
	db, err := c.findDatabase(&extra{encoded: f[2]})
	if err != nil {
		return err
	}
	exists, err := c.hasGraph(string(db.graph))
	if err != nil {
		return err
	} else if !exists {
		return failf(codeNoDatabase, "Graph '%s' not found", db.graph)
	}
	address := c.reachableAddress(string(textOf(mp.Field(f[0], "address"))))

	o := &c.out
	o.beginSuccess(1)
	o.String("rt")
	o.Map(3)
	o.putInt("ttl", routeSeconds)
	o.putString("db", db.name)
	roles := []string{"WRITE", "READ", "ROUTE"}
	o.String("servers")
	o.List(len(roles))
	for _, role := range roles {
		o.Map(2)
		o.putString("role", role)
		o.String("addresses")
		o.List(1)
		o.String(address)
	}
	o.end()
	return nil
}

// reachableAddress prefers what the client dialled, which also holds behind a
// proxy or a mapped port, and is the name that its certificate check expects.
func (c *connection) reachableAddress(dialled string) string {
	const defaultPort = "7687"
	address := cmp.Or(dialled, c.dialled, c.tcp.LocalAddr().String())
	if _, _, err := net.SplitHostPort(address); err != nil {
		return net.JoinHostPort(strings.Trim(address, "[]"), defaultPort)
	}
	return address
}
