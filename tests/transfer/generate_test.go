package transfer

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

// Text that means something to one of the formats, to a spreadsheet, or to the importer's guesses.
var awkward = []string{
	"", " ", "\t", "\n", "\r", "\r\n", ",", ";", "|", `"`, "'", `\`, "=1+1", "+", "-", "@", "＝", "#", "# ", "%", "<a>", "&amp;", "]]>", "{", "\x00", "\x1b", "\ufeff", "\uffff",
	"\u0085", "\u2028", "é", "😀", "007", "1", "1.0", "1e5", "true", "null", "NaN", "sep=;", ":int", ":timestamp", "2020-01-01T00:00:00Z", ":ID", "id", "source", "target", "key", "type", "Type", "relation", "label",
	"Weight", "undirected", "node", "edge", "data", "properties", "self", "$bin", "$map", "graphd", "format", "graphd_record", "graphd_properties", "graphd_embedding",
}

var texts = rapid.OneOf(
	rapid.SampledFrom(awkward),
	rapid.Map(rapid.SliceOfN(rapid.SampledFrom(awkward), 2, 3), func(parts []string) string { return strings.Join(parts, "") }),
	rapid.StringN(0, 6, -1),
)

var timestamps = [][]byte{
	{0xd6, 0xff, 0x5e, 0x0b, 0xe1, 0},                                            // 2020
	{0xd7, 0xff, 0, 0, 0, 4, 0x5e, 0x0b, 0xe1, 0},                                // and a nanosecond
	{0xc7, 12, 0xff, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, // 1969
	{0xc7, 12, 0xff, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0xf1, 0x88, 0x6e, 0x09, 0},    // Go's zero time
	{0xd7, 0xff, 0, 0, 0, 0, 0x5e, 0x0b, 0xe1, 0},                                // longer than need be
	{0xd7, 0xff, 0xff, 0xff, 0xff, 0xfc, 0, 0, 0, 0},                             // too many nanoseconds
	{0xc7, 12, 0xff, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0},                         // after 9999
	{0xd4, 0xff, 1}, // no such length
}

func drawValue(t *rapid.T, depth int) []byte {
	switch rapid.IntRange(0, 13-2*(depth/2)).Draw(t, "kind") {
	case 0:
		return mp.AppendInt(nil, rapid.Int64().Draw(t, "int"))
	case 1:
		return mp.AppendUint(nil, rapid.Uint64().Draw(t, "uint"))
	case 2:
		return mp.AppendFloat(nil, rapid.Float64().Draw(t, "float"))
	case 3:
		return mp.AppendFloat(nil, rapid.SampledFrom([]float64{3, -1e15, 1 << 53, 1e300, 5e-324, math.NaN(), math.Inf(-1)}).Draw(t, "odd float"))
	case 4:
		return mp.AppendBool(nil, rapid.Bool().Draw(t, "bool"))
	case 5:
		return rapid.SampledFrom([][]byte{{0xc0}, {0xa1, 0xff}, {0xd4, 5, 1}, {0xca, 0x3d, 0xcc, 0xcc, 0xcd}}).Draw(t, "nil, bad text, extension or float32")
	case 6:
		return mp.AppendBin(nil, []byte(texts.Draw(t, "binary")))
	case 7:
		return rapid.SampledFrom(timestamps).Draw(t, "timestamp")
	case 12:
		n := rapid.IntRange(0, 3).Draw(t, "length")
		list := mp.AppendArray(nil, n)
		for range n {
			list = append(list, drawValue(t, depth+1)...)
		}
		return list
	case 13:
		return drawMap(t, depth+1)
	}
	return mp.AppendStr(nil, texts.Draw(t, "text"))
}

func drawMap(t *rapid.T, depth int) []byte {
	var fields mp.Fields
	for range rapid.IntRange(0, 4).Draw(t, "fields") {
		key := mp.AppendStr(nil, texts.Draw(t, "key"))
		if rapid.IntRange(0, 15).Draw(t, "odd key") == 7 {
			key = drawValue(t, 2)
		}
		fields.Set(key, drawValue(t, depth))
	}
	return fields.Append(nil)
}

func drawProperties(t *rapid.T) client.Value {
	if rapid.IntRange(0, 9).Draw(t, "not a map") == 5 {
		return drawValue(t, 1)
	}
	return drawMap(t, 0)
}

// drawGraph makes a graph on the server, and returns its name.
func (b *bench) drawGraph(t *rapid.T) string {
	name := newName()
	b.call("", "CreateGraph", map[string]any{"graph_name": name})
	ids := rapid.SliceOfNDistinct(texts.Filter(func(id string) bool { return id != "" }), 0, 12, rapid.ID).Draw(t, "ids")
	var operations []map[string]any
	for _, id := range ids {
		operations = append(operations, map[string]any{"op": "add_node", "id": id, "properties": drawProperties(t)})
		if rapid.Bool().Draw(t, "embedded") {
			vector := []float32{rapid.Float32().Draw(t, "x"), 7.038531e-26, 1}
			operations = append(operations, map[string]any{"op": "add_embedding", "id": id, "embedding": vector})
		}
	}
	for range rapid.IntRange(0, 2*len(ids)).Draw(t, "edges") {
		end := rapid.SampledFrom(ids)
		operations = append(operations, map[string]any{"op": "add_edge", "source": end.Draw(t, "source"), "target": end.Draw(t, "target"), "properties": drawProperties(t)})
	}
	if len(operations) > 0 {
		if answer := b.call(name, "Transact", map[string]any{"operations": operations}); answer.Get("status") != "committed" {
			t.Fatalf("%v", answer)
		}
	}
	return name
}

// differ returns the first difference between two scans, or "". Widths never count, and the order of keys only if ordered.
func differ(want, got [][]byte, ordered bool) string {
	for i := range max(len(want), len(got)) {
		x, y := slices.Concat(want[min(i, len(want)):min(i+1, len(want))]...), slices.Concat(got[min(i, len(got)):min(i+1, len(got))]...)
		wantText, gotText := jsonpack.AppendJSON(nil, x), jsonpack.AppendJSON(nil, y)
		if !mp.Equal(x, y) || ordered && !bytes.Equal(wantText, gotText) {
			return string(wantText) + "\ncame back as\n" + string(gotText)
		}
	}
	return ""
}
