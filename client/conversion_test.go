package client_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/client"
)

func TestEqualNumbersDecode(t *testing.T) {
	type years uint8
	type Embedded struct{ Rank int16 }
	var got struct {
		Embedded
		Age     int     `json:"age"`
		Named   *years  `msgpack:"named,alias:old" json:"ignored"`
		Ratio   float32 `json:"ratio"`
		Large   float64
		List    []int64
		ByKey   map[int]uint64
		Any     any
		Encoded client.Value
	}
	ok(t, must(client.Encode(fields{
		"Rank": -2.0, "age": 36.0, "old": float32(7), "ratio": 0.5, "Large": uint64(1 << 63), "List": []any{1, 2.0, 3},
		"ByKey": map[float64]float64{1: 1 << 63}, "Any": 1.0, "Encoded": 2.0, "unknown": 0.5,
	})).Decode(&got))
	shows(t, []any{got.Rank, got.Age, *got.Named, got.Ratio, got.Large, got.List, got.ByKey},
		"[-2 36 7 0.5 9.223372036854776e+18 [1 2 3] map[1:9223372036854775808]]")
	shows(t, fmt.Sprintf("%T %T", got.Any, got.Encoded.Any()), "float64 float64")
}

func TestANumberThatDoesNotFitIsRefused(t *testing.T) {
	for _, c := range []struct{ number, into any }{
		{36.5, new(int)}, {300.0, new(int8)}, {300, new(int8)}, {-1, new(uint)}, {-1.0, new(uint)}, {float64(1 << 63), new(int64)},
		{uint64(1 << 63), new(int64)}, {math.NaN(), new(int)}, {math.Inf(1), new(uint64)}, {1e300, new(float32)}, {math.NaN(), new(json.Number)},
	} {
		mentions(t, must(client.Encode(c.number)).Decode(c.into), fmt.Sprint(c.number, " does not fit"))
	}
	mentions(t, must(client.Encode(fields{"Age": 36.5})).Decode(new(struct{ Age int })), `field "Age": 36.5 does not fit the type int`)
}

func TestValuesAreJSONToEncodingJSON(t *testing.T) {
	const text = `{"id":"a","properties":{"n":36,"f":1.0,"b":{"$bin":"AQ=="}}}`
	var node client.Node
	ok(t, json.Unmarshal([]byte(text), &node))
	shows(t, node.Properties, "map[b:[1] f:1 n:36]")
	shows(t, string(must(json.Marshal(node))), text)
	shows(t, string(must(json.Marshal(client.Value(nil)))), "null")
	mentions(t, failure(json.Marshal(client.Value{0x85})), "ends before")
}

func TestJSONTypesAreStoredAsWhatTheyHold(t *testing.T) {
	type record struct {
		N     json.Number
		List  []json.Number
		Raw   *json.RawMessage
		Texts map[string]json.RawMessage
	}
	raw := json.RawMessage(`{"x":[1.5]}`)
	given := record{"36", []json.Number{"0.5"}, &raw, map[string]json.RawMessage{"t": []byte(`"7"`)}}
	const want = `{"N":36,"List":[0.5],"Raw":{"x":[1.5]},"Texts":{"t":"7"}}`
	encoded := must(client.Encode(given))
	shows(t, string(must(json.Marshal(encoded))), want)
	shows(t, string(must(json.Marshal(must(client.Encode(fields{"l": []any{json.Number("36"), raw}}))))), `{"l":[36,{"x":[1.5]}]}`)

	// The library by itself stores them as text and binary, and Decode reads that too.
	byLibrary := client.Value(must(msgpack.Marshal(given)))
	shows(t, fmt.Sprintf("%T %T", byLibrary.Get("N"), byLibrary.Get("Raw")), "string []uint8")
	for _, stored := range []client.Value{encoded, byLibrary} {
		var got record
		ok(t, stored.Decode(&got))
		shows(t, string(must(json.Marshal(got))), want)
	}
	for _, bad := range []any{json.Number("true"), json.Number("1x"), json.RawMessage("{"), []json.Number{"x"}, make(chan int)} {
		mentions(t, failure(client.Encode(fields{"bad": bad})), `field "bad"`)
	}
}

func TestJSONPropertiesAreFoundOnEveryPath(t *testing.T) {
	_, _, g := start(t)
	ctx := t.Context()
	person := json.RawMessage(`{"type": "Person"}`)
	ok(t, g.AddNode(ctx, "call", person))
	must(g.BatchUpdate(ctx, client.AddNode("batch", person)))
	must(g.Transact(ctx, of(client.MergeNode("transaction", person))))
	p := g.Producer(ctx, client.ProducerOptions{})
	ok(t, p.Send(client.AddNode("producer", person)))
	ok(t, p.Close())
	shows(t, len(must(g.NodesByLabel(ctx, "Person", 0))), "4")
	shows(t, len(must(g.FindNodes(ctx, person, client.Filter{}))), "4")
}

// It takes over the log, so it does not run in parallel.
func TestPropertiesThatAreNotAMapAreStoredWithOneWarning(t *testing.T) {
	type edgeType string
	var logged bytes.Buffer
	log.SetOutput(&logged)
	defer log.SetOutput(os.Stderr)
	ctx := t.Context()
	g := must(connect(t, "").EnsureGraph(ctx, t.Name()))
	defer client.ForgetWarnings()
	ok(t, g.AddNode(ctx, "a", nil))
	ok(t, g.AddNode(ctx, "b", must(client.Encode("written back"))))
	shows(t, logged.String(), "")
	ok(t, g.AddEdge(ctx, "a", "b", edgeType("KNOWS")))
	must(g.BatchUpdate(ctx, client.AddEdge("a", "b", edgeType("LIKES"))))
	shows(t, strings.Count(logged.String(), "not a map"), "1")
	mentions(t, logged.String(), "edgeType")
	shows(t, must(g.EdgeProperties(ctx, "a", "b")), "[KNOWS LIKES]")
	ok(t, g.Clear(ctx))
}
