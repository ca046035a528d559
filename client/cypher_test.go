package client_test

import (
	"context"
	"errors"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
)

func cypherValue(t *testing.T, g *client.Graph, query string, parameters any) any {
	t.Helper()
	return must(g.Cypher(t.Context(), query, parameters)).Rows[0][0]
}

func TestCypherResults(t *testing.T) {
	_, _, g := start(t)
	const create = "CREATE p = (a:Person {id: $id})<-[r:KNOWS {since: 1833}]-({id: 'b'}) RETURN {all: [a]} AS m, r, p"
	once := client.CypherOptions{RequestID: "once"}
	result := must(g.Cypher(t.Context(), create, fields{"id": "a"}, once))
	node := result.Rows[0][0].(fields)["all"].([]any)[0].(client.CypherNode)
	edge, path := result.Rows[0][1].(client.CypherRelationship), result.Rows[0][2].(client.CypherPath)
	got := []any{result.Columns, result.Counts, node.ElementID, node.Labels, edge.Type, edge.Start, edge.End, edge.Properties.Get("since"), path.Nodes[0], path.Relationships}
	want := []any{
		[]string{"m", "r", "p"}, client.CypherCounts{NodesCreated: 2, RelationshipsCreated: 1, LabelsAdded: 1, PropertiesSet: 3},
		"a", []string{"Person"}, "KNOWS", "b", "a", int64(1833), node, []client.CypherRelationship{edge},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v; want %v", got, want)
	}
	if again := must(g.Cypher(t.Context(), create, fields{"id": "a"}, once)); !again.Repeated || must(g.NodeCount(t.Context())) != 2 {
		t.Errorf("the repeat gave %+v", again)
	}
	if _, err := g.Cypher(t.Context(), "CREATE ()", nil, client.CypherOptions{ReadOnly: true, Dedicated: true}); !errors.Is(err, client.ErrInvalid) {
		t.Errorf("a read-only write gave %v", err)
	}
}

func TestTemporalValuesAndPoints(t *testing.T) {
	_, _, g := start(t)
	moment := time.Date(1969, 7, 20, 0, 17, 40, 1, time.FixedZone("", 3600))
	paris := moment.In(must(time.LoadLocation("Europe/Paris")))
	for expression, value := range map[string]any{
		"date('1969-07-20')":                                          client.Date{Time: moment},
		"localtime('00:17:40.000000001')":                             client.LocalTime{Time: moment},
		"time('00:17:40.000000001+01:00')":                            client.OffsetTime{Time: moment},
		"localdatetime('1969-07-20T00:17:40.000000001')":              client.LocalDateTime{Time: moment},
		"datetime('1969-07-19T23:17:40.000000001Z')":                  moment,
		"datetime('1969-07-20T00:17:40.000000001+01:00')":             client.ZonedDateTime{Time: moment},
		"datetime('1969-07-20T00:17:40.000000001[Europe/Paris]')":     client.ZonedDateTime{Time: paris},
		"duration({months: 1, days: 2, seconds: 0, nanoseconds: -1})": client.Duration{Months: 1, Days: 2, Nanos: -1},
		"point({x: 1, y: 2, z: 0})":                                   client.Point{SRID: 9157, X: 1, Y: 2},
	} {
		if cypherValue(t, g, "RETURN $v = "+expression, fields{"v": value}) != true {
			t.Errorf("%v is not %s", value, expression)
		}
		read, encoded := cypherValue(t, g, "RETURN "+expression, nil), must(client.Encode(value))
		if reflect.TypeOf(read) != reflect.TypeOf(value) || !reflect.DeepEqual(must(client.Encode(read)), encoded) {
			t.Errorf("%s was read as %#v", expression, read)
		}
		into := reflect.New(reflect.TypeOf(value))
		if err := encoded.Decode(into.Interface()); err != nil || !reflect.DeepEqual(must(client.Encode(into.Interface())), encoded) {
			t.Errorf("%s was decoded as %v, %v", expression, into, err)
		}
	}
	var plain struct{ At time.Time }
	if err := must(client.Encode(fields{"At": client.ZonedDateTime{Time: paris}})).Decode(&plain); !plain.At.Equal(moment) {
		t.Errorf("a zoned datetime was decoded as %v, %v", plain.At, err)
	}
	if _, err := client.Encode(client.Point{SRID: 7203, Z: 1}); err == nil {
		t.Error("a flat point with a height was encoded")
	}
	if err := must(client.Encode(moment)).Decode(new(client.Date)); err == nil {
		t.Error("a datetime was decoded as a date")
	}
}

func incrementCounter(ctx context.Context, tx *client.CypherTx) error {
	result, err := tx.Run(ctx, "MATCH (c:Counter) RETURN c.n", nil)
	if err != nil {
		return err
	}
	_, err = tx.Run(ctx, "MATCH (c:Counter) SET c.n = $n + 1", fields{"n": result.Rows[0][0]})
	return err
}

func TestCypherTransactionRetriesConflictsOnly(t *testing.T) {
	_, _, g := start(t)
	ctx, runs := t.Context(), 0
	must(g.Cypher(ctx, "CREATE (:Counter {n: 0})", nil))
	err := g.CypherTransaction(ctx, func(tx *client.CypherTx) error {
		err := incrementCounter(ctx, tx)
		if runs++; runs == 1 {
			must(g.Cypher(ctx, "MATCH (c:Counter) SET c.n = 10", nil))
		}
		return err
	})
	if err != nil || runs != 2 {
		t.Errorf("a conflict gave %v after %d runs", err, runs)
	}
	runs = 0
	err = g.CypherTransaction(ctx, func(tx *client.CypherTx) error {
		runs++
		_ = incrementCounter(ctx, tx)
		_, _ = tx.Run(ctx, "RETURN 1 / 0", nil)
		return nil
	})
	if !errors.Is(err, client.ErrInvalid) || runs != 1 {
		t.Errorf("an ignored error gave %v after %d runs", err, runs)
	}
	err = g.CypherTransaction(ctx, func(tx *client.CypherTx) error {
		runs++
		return errors.Join(incrementCounter(ctx, tx), client.ErrUnavailable)
	})
	if n := cypherValue(t, g, "MATCH (c:Counter) RETURN c.n", nil); err == nil || runs != 2 || n != int64(11) {
		t.Errorf("the work's own error gave %v after %d runs, and left %v", err, runs, n)
	}
}

func TestCypherAfterALostConnection(t *testing.T) {
	s, _, direct := start(t)
	p := newProxy(t, s.Addr)
	ctx, g := t.Context(), connect(t, p.addr).Graph("")
	var cutting sync.WaitGroup
	defer cutting.Wait()
	cutNext := func(begin func()) {
		begin()
		cutting.Go(func() { p.cutAfter(1) })
	}
	cutNext(p.startLosingReplies)
	if _, err := g.Cypher(ctx, "CREATE (:Counter {n: 0})", nil); !errors.Is(err, client.ErrOutcomeUnknown) {
		t.Errorf("a write gave %v", err)
	}
	must(g.NodeCount(ctx))
	cutNext(p.startLosingReplies)
	if result, err := g.Cypher(ctx, "MATCH (n) RETURN n", nil, client.CypherOptions{ReadOnly: true}); len(result.Rows) != 1 {
		t.Errorf("a read gave %v, %v", result, err)
	}
	for i, c := range []struct {
		lost        string
		begin       func()
		inStatement bool
		runs        int
	}{
		{"a statement's reply", p.startLosingReplies, true, 2},
		{"the commit's reply", p.startLosingReplies, false, 1},
		{"the commit", p.startHoldingRequests, false, 2},
	} {
		runs := 0
		err := g.CypherTransaction(ctx, func(tx *client.CypherTx) error {
			if runs++; runs == 1 && c.inStatement {
				cutNext(c.begin)
			}
			_, err := tx.Run(ctx, "MATCH (c:Counter) SET c.n = c.n + 1", nil)
			if runs == 1 && !c.inStatement {
				cutNext(c.begin)
			}
			return err
		})
		if n := cypherValue(t, direct, "MATCH (c:Counter) RETURN c.n", nil); err != nil || runs != c.runs || n != int64(i+1) {
			t.Errorf("losing %s gave %v after %d runs, and left %v", c.lost, err, runs, n)
		}
	}
}
