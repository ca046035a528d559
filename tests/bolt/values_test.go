package bolt

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestValuesTravelBothWays(t *testing.T) {
	t.Parallel()
	d := start(t).connect("bolt")
	paris, err := time.LoadLocation("Europe/Paris")
	testserver.Must(t, err)
	summer := time.Date(2024, 7, 1, 12, 30, 0, 42, paris)
	east := summer.In(time.FixedZone("Offset", 3600))
	for _, value := range []any{
		nil, true, int64(math.MinInt64), int64(math.MaxInt64), 1.5, math.Inf(-1), "", "é", strings.Repeat("long ", 50_000), []byte{0, 255},
		[]any{int64(1), "mixed", []any{nil}}, params{"nested": params{"list": []any{2.5}}},
		summer, east, summer.UTC(), neo4j.DateOf(summer), neo4j.LocalTimeOf(summer), neo4j.OffsetTimeOf(east), neo4j.LocalDateTimeOf(summer),
		neo4j.DurationOf(14, -3, 5, 7), neo4j.Point2D{X: 1, Y: 2, SpatialRefId: 7203}, neo4j.Point3D{X: 1, Y: 2, Z: 3, SpatialRefId: 4979},
	} {
		want := fmt.Sprintf("%T %[1]v", value)
		p := params{"v": value}
		stored := d.value("CREATE (n {v: $v}) RETURN elementId(n)", p)
		for _, got := range []any{d.value("RETURN $v", p), d.value("MATCH (n) WHERE elementId(n) = $id RETURN n.v", params{"id": stored})} {
			if got := fmt.Sprintf("%T %[1]v", got); got != want {
				t.Errorf("%.100s came back as %.100s", want, got)
			}
		}
	}
	if got := d.value("RETURN toString($v)", params{"v": summer}); got != "2024-07-01T12:30:00.000000042+02:00[Europe/Paris]" {
		t.Errorf("the engine sees %v", got)
	}
}

func TestElementsAndSummaries(t *testing.T) {
	t.Parallel()
	d := start(t).connect("neo4j")
	created := d.query("CREATE (a:Person {id: 'ann'})-[r:KNOWS {since: 2020}]->(b {id: 'bob'})<-[:LIKES]-(a) RETURN a, r, b", nil)
	counters := created.Summary.Counters()
	if counters.NodesCreated() != 2 || counters.RelationshipsCreated() != 2 || counters.LabelsAdded() != 1 || counters.PropertiesSet() != 3 || !counters.ContainsUpdates() {
		t.Errorf("the counters are %+v", counters)
	}
	row := created.Records[0].Values
	ann, knows, bob := row[0].(neo4j.Node), row[1].(neo4j.Relationship), row[2].(neo4j.Node)
	if got := fmt.Sprintln(ann.ElementId, ann.Labels, ann.Props, knows.Type, knows.Props, knows.StartElementId, knows.EndElementId); got != "ann [Person] map[id:ann] KNOWS map[since:2020] ann bob\n" {
		t.Errorf("got %s", got)
	}

	path := d.value("MATCH p = (a {id: 'bob'})<-[:KNOWS]-()-[:LIKES]->(a) RETURN p", nil).(neo4j.Path)
	if !reflect.DeepEqual(path.Nodes[:2], []neo4j.Node{bob, ann}) || !reflect.DeepEqual(path.Relationships[0], knows) || path.Relationships[1].EndElementId != "bob" {
		t.Errorf("the path is %+v", path)
	}
	explained := d.query("EXPLAIN MATCH (n) RETURN n", nil).Summary
	if explained.Plan() == nil || explained.StatementType() != neo4j.StatementTypeReadOnly || explained.Counters().ContainsUpdates() {
		t.Errorf("EXPLAIN gave %+v", explained)
	}
}
