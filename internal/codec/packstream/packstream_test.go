package packstream

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

var (
	modern = Dialect{ElementIDs: true, UTC: true}
	legacy = Dialect{}
)

// unhex reads bytes in hex, and 'text' as it is.
func unhex(t testing.TB, text string) (b []byte) {
	for i, part := range strings.Split(text, "'") {
		if i%2 == 1 {
			b = append(b, part...)
			continue
		}
		decoded, err := hex.DecodeString(strings.ReplaceAll(part, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		b = append(b, decoded...)
	}
	return b
}

func pack(v any) []byte {
	var b bytes.Buffer
	encoder := msgpack.NewEncoder(&b)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(v); err != nil {
		panic(err)
	}
	return b.Bytes()
}

func decode(dialect Dialect, value []byte) ([]byte, error) {
	d := Decoder{Dialect: dialect, MaxDepth: 8, MaxSize: 1 << 20}
	out, err := d.AppendFields(nil, append([]byte{0xB1, 0x10}, value...))
	return out[1:], err
}

func encode(dialect Dialect, value []byte) []byte {
	e := Encoder{Dialect: dialect}
	e.Value(value)
	return e.Buffer
}

func ext(v typed.Value) []byte { return typed.Append(nil, &v) }

type example struct {
	dialect    Dialect
	packstream string
	msgpack    []byte
}

// paris is 1970-01-01T02:15:00.000000042 in Paris.
var paris = typed.Value{Tag: typed.DateTime, Seconds: 4500, Nanos: 42, Offset: 3600, Zone: "Europe/Paris"}

var examples = []example{
	{modern, "C0", pack(nil)},
	{modern, "C2", pack(false)},
	{modern, "C3", pack(true)},
	{modern, "7F", pack(127)},
	{modern, "F0", pack(-16)},
	{modern, "C8 EF", pack(-17)},
	{modern, "C8 80", pack(-128)},
	{modern, "C9 0080", pack(128)},
	{modern, "C9 FF7F", pack(-129)},
	{modern, "CA 00008000", pack(32768)},
	{modern, "CA 80000000", pack(math.MinInt32)},
	{modern, "CB 0000000080000000", pack(1 << 31)},
	{modern, "CB 8000000000000000", pack(math.MinInt64)},
	{modern, "C1 3FF3AE147AE147AE", pack(1.23)},
	{modern, "80", pack("")},
	{modern, "82 'é'", pack("é")},
	{modern, "D0 10" + strings.Repeat("61", 16), pack(strings.Repeat("a", 16))},
	{modern, "D1 0100" + strings.Repeat("61", 256), pack(strings.Repeat("a", 256))},
	{modern, "D2 00010000" + strings.Repeat("61", 65536), pack(strings.Repeat("a", 65536))},
	{modern, "CC 00", pack([]byte{})},
	{modern, "CD 0100" + strings.Repeat("00", 256), pack(make([]byte, 256))},
	{modern, "92 01 91 81 'a'", pack([]any{1, []any{"a"}})},
	{modern, "D4 10" + strings.Repeat("00", 16), pack(make([]int, 16))},
	{modern, "A1 81 'k' A0", pack(map[string]any{"k": map[string]any{}})},
	{modern, "B1 44 FF", ext(typed.Value{Tag: typed.Date, Days: -1})},
	{modern, "B1 74 05", ext(typed.Value{Tag: typed.LocalTime, Nanos: 5})},
	{modern, "B2 54 05 C9 0E10", ext(typed.Value{Tag: typed.Time, Nanos: 5, Offset: 3600})},
	{modern, "B2 64 01 02", ext(typed.Value{Tag: typed.LocalDateTime, Seconds: 1, Nanos: 2})},
	{modern, "B3 49 01 02 00", pack(time.Unix(1, 2))},
	{modern, "B3 49 C9 1194 2A C9 0E10", ext(typed.Value{Tag: typed.DateTime, Seconds: 4500, Nanos: 42, Offset: 3600})},
	{legacy, "B3 46 C9 1FA4 2A C9 0E10", ext(typed.Value{Tag: typed.DateTime, Seconds: 4500, Nanos: 42, Offset: 3600})},
	{modern, "B3 69 C9 1194 2A 8C 'Europe/Paris'", ext(paris)},
	{legacy, "B3 66 C9 1FA4 2A 8C 'Europe/Paris'", ext(paris)},
	{modern, "B4 45 01 02 FD 04", ext(typed.Value{Tag: typed.Duration, Months: 1, Days: 2, Seconds: -3, Nanos: 4})},
	{modern, "B3 58 C9 1C23 C1 3FF0000000000000 C1 4000000000000000", ext(typed.Value{Tag: typed.Point2D, SRID: typed.Cartesian, X: 1, Y: 2})},
	{modern, "B4 59 C9 1373 C1 3FF0000000000000 C1 4000000000000000 C1 4008000000000000", ext(typed.Value{Tag: typed.Point3D, SRID: typed.WGS84Height, X: 1, Y: 2, Z: 3})},
}

func TestValuesTranslateBothWays(t *testing.T) {
	for _, c := range examples {
		want := unhex(t, c.packstream)
		if got := encode(c.dialect, c.msgpack); !bytes.Equal(got, want) {
			t.Errorf("encoding %.60s gave %.30X", c.packstream, got)
		}
		if got, err := decode(c.dialect, want); err != nil || !bytes.Equal(got, c.msgpack) {
			t.Errorf("decoding %.60s gave %.40X, %v; want %.40X", c.packstream, got, err, c.msgpack)
		}
	}
}

func TestEveryPrefixOfAValueIsTruncated(t *testing.T) {
	for _, c := range examples {
		whole := unhex(t, c.packstream)
		for cut := range min(len(whole), 300) {
			if _, err := decode(c.dialect, whole[:cut]); !errors.Is(err, ErrTruncated) {
				t.Errorf("%d bytes of %.60s gave %v", cut, c.packstream, err)
			}
		}
	}
}

func TestParametersAreNormalized(t *testing.T) {
	wall := func(month time.Month, day, hour int) string {
		return fmt.Sprintf("B3 66 CB %016X 00 8C 'Europe/Paris'", time.Date(2024, month, day, hour, 30, 0, 0, time.UTC).Unix())
	}
	instant := func(month time.Month, day, hour int, offset int64) []byte {
		return ext(typed.Value{Tag: typed.DateTime, Seconds: time.Date(2024, month, day, hour, 30, 0, 0, time.UTC).Unix(), Offset: offset, Zone: "Europe/Paris"})
	}
	for name, c := range map[string]example{
		"a long form":          {modern, "D6 00000001 CB 0000000000000001", pack([]int{1})},
		"negative nanoseconds": {modern, "B4 45 00 00 00 FF", ext(typed.Value{Tag: typed.Duration, Seconds: -1, Nanos: 999_999_999})},
		"a skipped hour":       {legacy, wall(time.March, 31, 2), instant(time.March, 31, 1, 7200)},
		"the hour after it":    {legacy, wall(time.March, 31, 3), instant(time.March, 31, 1, 7200)},
		"a repeated hour":      {legacy, wall(time.October, 27, 2), instant(time.October, 27, 0, 7200)},
		"the next hour":        {legacy, wall(time.October, 27, 3), instant(time.October, 27, 2, 3600)},
	} {
		if got, err := decode(c.dialect, unhex(t, c.packstream)); err != nil || !bytes.Equal(got, c.msgpack) {
			t.Errorf("%s gave %X, %v; want %X", name, got, err, c.msgpack)
		}
	}
}

func TestBadValuesAreNamed(t *testing.T) {
	for packstream, want := range map[string]string{
		"C4":                                 "unused marker 0xC4",
		"D3":                                 "unused marker 0xD3",
		"DC":                                 "unused marker 0xDC",
		"01 02":                              "bytes follow",
		"81 FF":                              "UTF-8",
		"A1 01 01":                           "key is not a string",
		"D6 FFFFFFFF":                        "ends before",
		strings.Repeat("91", 9) + "01":       "more than 8 levels",
		"B3 4E 01 90 A0":                     "cannot be a parameter",
		"B0 7A":                              "0x7A is unknown",
		"B2 44 01 01":                        "a date has 1 fields, not 2",
		"B1 44 80":                           "wrong type",
		"B1 44 CB 7FFFFFFFFFFFFFFF":          "a date is out of range",
		"B1 74 FF":                           "out of range",
		"B3 46 00 00 00":                     "another version",
		"B3 69 00 00 84 'Mars'":              `unknown time zone "Mars"`,
		"B3 69 00 00 85 'Local'":             "unknown time zone",
		"B3 69 00 00 85 './UTC'":             "unknown time zone",
		"B3 69 00 00 80":                     "unknown time zone",
		"B4 45 00 00 CB 8000000000000000 FF": "a duration is out of range",
		"B3 58 01 C1 0000000000000000 C1 0000000000000000": "a point is out of range",
	} {
		if _, err := decode(modern, unhex(t, packstream)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %q", packstream, err, want)
		}
	}
}

func TestOutputIsBounded(t *testing.T) {
	dates := unhex(t, "D6 00020000"+strings.Repeat("B14400", 1<<17))
	if out, err := decode(modern, dates); !errors.Is(err, ErrTooLarge) || len(out) > 1<<20+100 {
		t.Errorf("got %d bytes, %v", len(out), err)
	}
}

func packElement(tag typed.Tag, fields ...any) msgpack.RawMessage {
	b, at := typed.OpenElement(nil, tag)
	b = append(b, pack(fields)...)
	typed.CloseElement(b, at)
	return b
}

func TestElementsAndStandIns(t *testing.T) {
	none := map[string]any{}
	a := packElement(typed.Node, 1, "a", []string{"L"}, map[string]any{"k": 7})
	b := packElement(typed.Node, 2, "b", []string{}, none)
	ab := packElement(typed.Relationship, 5, "r", "T", 1, "a", 2, "b", none)
	loop := packElement(typed.Relationship, 6, "s", "T", 2, "b", 2, "b", none)
	const nodeA, nodeB = "B4 4E 01 91 81'L' A1 81'k' 07 81'a'", "B4 4E 02 90 A0 81'b'"
	for name, c := range map[string]example{
		"a node":                {modern, nodeA, a},
		"a node in 4.4":         {legacy, "B3 4E 02 90 A0", b},
		"a relationship":        {modern, "B8 52 05 01 02 81'T' A0 81'r' 81'a' 81'b'", ab},
		"a relationship in 4.4": {legacy, "B5 52 05 01 02 81'T' A0", ab},
		"a path of no steps":    {modern, "B3 50 91" + nodeA + "90 90", packElement(typed.Path, []any{a}, []any{})},
		"a path there and back": {
			modern, "B3 50 92" + nodeA + nodeB + "92 B4 72 05 81'T' A0 81'r' B4 72 06 81'T' A0 81's' 96 01 01 02 01 FF 00",
			packElement(typed.Path, []any{a, b, b, a}, []any{ab, loop, ab}),
		},
		"an integer past 2^63":   {modern, "C1 43F0000000000000", pack(uint64(math.MaxUint64))},
		"a 32-bit float":         {modern, "C1 3FE0000000000000", pack(float32(0.5))},
		"a foreign extension":    {modern, "CC 01 09", unhex(t, "D4 05 09")},
		"a damaged element":      {modern, "CC 05 'gd' C7 'N' DD", unhex(t, "C7 05 67 'gd' C7 'N' DD")},
		"a key that is not text": {modern, "A1 82'07' C0", pack(map[int]any{7: nil})},
		"text that is not UTF-8": {modern, "83 EFBFBD", pack("\xff")},
	} {
		if got := encode(c.dialect, c.msgpack); !bytes.Equal(got, unhex(t, c.packstream)) {
			t.Errorf("%s gave % X; want %s", name, got, c.packstream)
		}
	}
}

func TestSpillingBoundsTheBuffer(t *testing.T) {
	value := pack([]any{strings.Repeat("x", 200_000), make([]int, 100_000), make([]byte, 70_000)})
	var sent []byte
	e := Encoder{Dialect: modern}
	e.Spill = func() {
		if len(e.Buffer) > SpillSize*3/2 {
			t.Errorf("the buffer has %d bytes", len(e.Buffer))
		}
		sent = append(sent, e.Buffer...)
		e.Buffer = e.Buffer[:0]
	}
	e.Value(value)
	e.Spill()
	if !bytes.Equal(sent, encode(modern, value)) {
		t.Error("the pieces differ from the whole")
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range examples {
		if len(c.packstream) < 100 {
			f.Add(unhex(f, c.packstream), c.dialect.UTC)
		}
	}
	f.Fuzz(func(t *testing.T, value []byte, utc bool) {
		dialect := Dialect{UTC: utc}
		decoded, err := decode(dialect, value)
		if err != nil {
			return
		}
		if err := mp.Check(decoded, 8); err != nil {
			t.Fatalf("%X became %X: %v", value, decoded, err)
		}
		if again, err := decode(dialect, encode(dialect, decoded)); err != nil || !bytes.Equal(again, decoded) {
			t.Fatalf("%X became %X and then %X, %v", value, decoded, again, err)
		}
	})
}

func FuzzEncode(f *testing.F) {
	node := packElement(typed.Node, 1, "a", []string{"L"}, map[string]any{"k": msgpack.RawMessage(ext(paris))})
	f.Add([]byte(packElement(typed.Path, []any{node, node}, []any{packElement(typed.Relationship, 5, "r", "T", 1, "a", 1, "a", nil)})))
	f.Fuzz(func(t *testing.T, value []byte) {
		if mp.Check(value, mp.MaxDepth) != nil {
			return
		}
		d := Decoder{in: encode(modern, value)}
		for owed := int64(1); owed > 0; owed-- {
			h, err := d.header()
			switch h.marker {
			case string8, bytes8:
				_, err = d.take(h.number)
			case tinyStruct:
				_, err = d.take(1)
				owed += h.number
			case list8:
				owed += h.number
			case map8:
				owed += 2 * h.number
			}
			if err != nil {
				t.Fatalf("%X: %v", value, err)
			}
		}
		if len(d.in) > 0 {
			t.Fatalf("%X became more than one value", value)
		}
	})
}
