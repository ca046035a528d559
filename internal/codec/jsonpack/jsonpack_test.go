package jsonpack

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
)

// forms pairs JSON with its MessagePack in hex. Each converts to the other exactly.
var forms = [][2]string{
	{`null`, "c0"},
	{`[true,false]`, "92c3c2"},
	{`[3,3.0,-0.0]`, "9303cb4008000000000000cb8000000000000000"},
	{`[1e+16,1e-07,0.1]`, "93cb4341c37937e08000cb3e7ad7f29abcaf48cb3fb999999999999a"},
	{`18446744073709551615`, "cfffffffffffffffff"},
	{`-9223372036854775808`, "d38000000000000000"},
	{`{"b":1,"a":{},"b":[]}`, "83a16201a16180a16290"},
	{`"é\"\\\n\u0001<"`, "a7c3a9225c0a013c"},
	{`{"$bin":"AAEC"}`, "c403000102"},
	{`{"$str":"/w=="}`, "a1ff"},
	{`{"$ext":[-1,"AAAAAQ=="]}`, "d6ff00000001"},
	{`{"$ext":[5,""]}`, "c70005"},
	{`[{"$float":"NaN"},{"$float":"-Infinity"}]`, "92cb7ff8000000000000cbfff0000000000000"},
	{`{"$float":"NaN:7ff8000000000001"}`, "cb7ff8000000000001"},
	{`{"$map":[["a",1],[2,{"$map":[[null,3]]}]]}`, "82a161010281c003"},
	{`{"$map":[[{"$str":"/w=="},1]]}`, "81a1ff01"},
	{`{"$map":[["$bin","AAEC"]]}`, "81a42462696ea441414543"},
	{`{"$bin":1,"$ref":2}`, "82a42462696e01a42472656602"},
	{`[0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15]`, "dc0010000102030405060708090a0b0c0d0e0f"},
}

func TestForms(t *testing.T) {
	for _, form := range forms {
		packed, _ := hex.DecodeString(form[1])
		if got := AppendJSON([]byte("x"), packed); string(got) != "x"+form[0] {
			t.Errorf("%s became %s, want %s", form[1], got[1:], form[0])
		}
		if got, err := Parse([]byte("x"), []byte(form[0])); err != nil || string(got) != "x"+string(packed) {
			t.Errorf("%s became %x, %v; want %s", form[0], got[1:], err, form[1])
		}
		for cut := range len(form[0]) {
			if _, err := Parse(nil, []byte("["+form[0][:cut])); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%s cut at %d: %v, want an unexpected end", form[0], cut, err)
			}
		}
	}
}

func TestParsePlain(t *testing.T) {
	packed, err := ParsePlain(nil, []byte(` [{"$bin": "?"}, NaN, Infinity, -Infinity, "\ud83d\uDE00\/"] `))
	const want = `[{"$map":[["$bin","?"]]},{"$float":"NaN"},{"$float":"Infinity"},{"$float":"-Infinity"},"😀/"]`
	if got := AppendJSON(nil, packed); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

var refusals = map[string]string{
	``:                                  "line 1, column 1: expected a value, but the text ends",
	"{\"é\": [1,\n {\"id\": tru}]}":     "line 2, column 12, in é[1].id: expected the word true, found '}'",
	`{"n":18446744073709551616}`:        "in n: the integer 18446744073709551616 does not fit in 64 bits",
	`-9223372036854775809`:              "does not fit in 64 bits",
	`1e999`:                             "too large for a 64-bit float",
	`[1,]`:                              "in [1]: expected a value, found ']'",
	`{"a":1,}`:                          "expected a key in double quotes",
	`01`:                                "expected nothing after the value",
	"1\x00":                             "expected nothing after the value",
	`NaN`:                               "expected a value",
	"\"\xff\"":                          "0xff, which is not UTF-8",
	"\"a\nb\"":                          `found '\n'`,
	`"\ud800"`:                          "surrogate pair",
	`"\ud800\u0041"`:                    "surrogate pair",
	`{"p":{"$bin":"!"}}`:                "column 6, in p: the tag $bin takes a base64 string",
	`{"$ext":[128,""]}`:                 "the tag $ext takes",
	`{"$float":"NaN:0"}`:                "the tag $float takes",
	`{"$map":[[1]]}`:                    "the tag $map takes",
	strings.Repeat("[", 1000):           "nested more than 80 levels",
	nested("[", "", "]", mp.MaxDepth+1): "column 81: values are nested more than 80 levels",
}

func nested(open, core, end string, depth int) string {
	return strings.Repeat(open, depth) + core + strings.Repeat(end, depth)
}

func TestRefusals(t *testing.T) {
	for text, want := range refusals {
		out, err := Parse([]byte("kept"), []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || string(out) != "kept" {
			t.Errorf("%.40q: got %q, %v; want an error with %q", text, out, err, want)
		}
	}
}

// Each map's bad key comes after its nested map, the worst case for the writer.
func TestDeepestTaggedValue(t *testing.T) {
	text := nested(`{"$map":[["a",`, `{"$ext":[1,"AA=="]}`, `],[1,2]]}`, mp.MaxDepth)
	packed, err := Parse(nil, []byte(text))
	if got := AppendJSON(nil, packed); err != nil || string(got) != text {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzRoundTrip(f *testing.F) {
	for _, form := range forms {
		packed, _ := hex.DecodeString(form[1])
		f.Add(packed)
	}
	f.Add(mp.AppendFloat32s(nil, []float32{0.1, 3}))
	f.Fuzz(func(t *testing.T, packed []byte) {
		if mp.Check(packed, mp.MaxDepth) != nil {
			return
		}
		text := AppendJSON(nil, packed)
		back, err := Parse(nil, text)
		if err != nil || !json.Valid(text) || !mp.Equal(packed, back) || !bytes.Equal(AppendJSON(nil, back), text) {
			t.Fatalf("%x became %s, then %x, %v", packed, text, back, err)
		}
	})
}

// FuzzParse holds the parser against encoding/json.
func FuzzParse(f *testing.F) {
	for _, form := range forms {
		f.Add([]byte(form[0]))
	}
	for text := range refusals {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var want, got any
		theirs := json.Unmarshal(text, &want)
		packed, err := Parse(nil, text)
		if err != nil {
			stricter := func(cause string) bool { return strings.Contains(err.Error(), cause) }
			if theirs == nil && !stricter("64 bits") && !stricter("surrogate") && !stricter("UTF-8") && !stricter("the tag") && !stricter("nested") {
				t.Fatalf("refused %q: %v", text, err)
			}
			return
		}
		if theirs != nil || mp.Check(packed, mp.MaxDepth) != nil {
			t.Fatalf("accepted %q as %x; encoding/json says %v", text, packed, theirs)
		}
		// Tags have more than one spelling.
		plain, _ := ParsePlain(nil, text)
		if again := AppendJSON(nil, packed); bytes.Equal(plain, packed) && (json.Unmarshal(again, &got) != nil || !reflect.DeepEqual(got, want)) {
			t.Fatalf("%q became %s", text, again)
		}
	})
}

var record = []byte(`{"op":"add_node","id":"person:1234567","properties":{"type":"Person","name":"Ada Lovelace","born":1815,"score":0.75}}`)

func BenchmarkParse(b *testing.B) {
	b.SetBytes(int64(len(record)))
	var out []byte
	for b.Loop() {
		out, _ = Parse(out[:0], record)
	}
}

func BenchmarkAppendJSON(b *testing.B) {
	b.SetBytes(int64(len(record)))
	packed, _ := Parse(nil, record)
	var out []byte
	for b.Loop() {
		out = AppendJSON(out[:0], packed)
	}
}
