// Package bolt tests real servers through Neo4j's own Go driver.
package bolt

import (
	"context"
	"strings"
	"testing"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"
	"github.com/neo4j/neo4j-go-driver/v5/neo4j/config"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

type params = map[string]any

// A server is a real process with a Bolt address.
type server struct {
	*testserver.Server
	t        *testing.T
	boltAddr string
}

func start(t *testing.T, flags ...string) *server {
	addr := testserver.FreeAddr(t)
	return &server{testserver.Start(t, append(flags, "--bolt-addr", addr)...), t, addr}
}

// A driver fails its test on any error that the test does not ask for.
type driver struct {
	neo4j.DriverWithContext
	t *testing.T
}

func (s *server) connect(scheme string, options ...func(*config.Config)) driver {
	d := s.dial(scheme, testserver.Secret, options...)
	// The driver's first connection sets a field without a lock, so it must be made alone.
	testserver.Must(s.t, d.VerifyConnectivity(s.t.Context()))
	return d
}

func (s *server) dial(scheme, password string, options ...func(*config.Config)) driver {
	d, err := neo4j.NewDriverWithContext(scheme+"://"+s.boltAddr, neo4j.BasicAuth("neo4j", password, ""), options...)
	testserver.Must(s.t, err)
	s.t.Cleanup(func() { d.Close(context.Background()) })
	return driver{d, s.t}
}

func (d driver) session(settings neo4j.SessionConfig) neo4j.SessionWithContext {
	session := d.NewSession(d.t.Context(), settings)
	d.t.Cleanup(func() { session.Close(context.Background()) })
	return session
}

// query runs a statement in a managed transaction.
func (d driver) query(text string, p params, options ...neo4j.ExecuteQueryConfigurationOption) *neo4j.EagerResult {
	d.t.Helper()
	result, err := neo4j.ExecuteQuery(d.t.Context(), d, text, p, neo4j.EagerResultTransformer, options...)
	testserver.Must(d.t, err)
	return result
}

func (d driver) value(text string, p params, options ...neo4j.ExecuteQueryConfigurationOption) any {
	d.t.Helper()
	return d.query(text, p, options...).Records[0].Values[0]
}

func (d driver) wantCount(pattern string, want int64, options ...neo4j.ExecuteQueryConfigurationOption) {
	d.t.Helper()
	if got := d.value("MATCH "+pattern+" RETURN count(*)", nil, options...); got != want {
		d.t.Errorf("%s matches %v times; want %d", pattern, got, want)
	}
}

// autoCommit runs a statement outside a transaction, so the driver does not retry it.
func autoCommit(ctx context.Context, session neo4j.SessionWithContext, text string, options ...func(*neo4j.TransactionConfig)) error {
	result, err := session.Run(ctx, text, nil, options...)
	if err == nil {
		_, err = result.Consume(ctx)
	}
	return err
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v; want an error with %q", err, text)
	}
}
