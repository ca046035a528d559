package mp

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

func pack(t testing.TB, v any) []byte {
	t.Helper()
	b, err := msgpack.Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func samples(t testing.TB) (all [][]byte) {
	for _, v := range []any{
		nil, true, 5, -5, int8(-100), uint8(200), int16(-300), uint16(300), int32(-70000), uint32(70000), int64(math.MinInt64), uint64(math.MaxUint64),
		float32(1.5), 2.5, "", strings.Repeat("s", 40), strings.Repeat("s", 300), []byte{1}, make([]byte, 300), make([]int, 20),
		map[string]any{"a": []any{1, map[string]any{"b": nil}}, "": "x"},
	} {
		all = append(all, pack(t, v))
	}
	return append(all, []byte("\xd4\x01\x02"), []byte("\xc7\x03\x01abc"), []byte("\xdf\x00\x00\x00\x01\x01\x02"), []byte("\xdb\x00\x00\x00\x01x"))
}

func FuzzScannerAgreesWithTheLibrary(f *testing.F) {
	for _, b := range samples(f) {
		f.Add(b)
	}
	f.Add([]byte("\xdd\xff\xff\xff\xff"))
	f.Add([]byte("\x91\xc1"))
	f.Fuzz(func(t *testing.T, b []byte) {
		size, err := Measure(b, MaxDepth)
		if _, deep := errors.AsType[DepthError](err); deep {
			return
		}
		source := bytes.NewReader(b)
		if err != nil && bytes.ContainsAny(b, "\xc6\xc9\xdb") {
			return // the library would allocate whatever a 32-bit length claims
		}
		if theirs := msgpack.NewDecoder(source).Skip(); (theirs == nil) != (err == nil) {
			t.Fatalf("we say %v, the library %v", err, theirs)
		} else if err != nil {
			return
		}
		if value, _ := Next(b); size != len(b)-source.Len() || len(value) != size {
			t.Fatalf("sizes %d and %d, the library's %d", size, len(value), len(b)-source.Len())
		}
		canonical := AppendCanonical(nil, b[:size])
		if !Equal(b[:size], canonical) || !bytes.Equal(canonical, AppendCanonical(nil, canonical)) {
			t.Fatalf("the canonical form %x is not stable", canonical)
		}
		var decoded any
		if kind := KindOf(b); kind == Int || kind == Float || kind == Str {
			_ = msgpack.Unmarshal(b, &decoded)
			var ours any
			if text, ok := AsStr(b); ok {
				ours = string(text)
			} else if n, ok := AsInt(b); ok {
				ours = n
			} else if n, ok := AsUint(b); ok {
				ours = n
			} else if ours, _ = AsNumber(b); b[0] == 0xca {
				ours = float32(ours.(float64))
			}
			if fmt.Sprint(ours) != fmt.Sprint(decoded) {
				t.Fatalf("we read %v, the library %v", ours, decoded)
			}
		}
	})
}

func TestCheckRefusesEveryPrefixAndAnyExtra(t *testing.T) {
	for _, b := range samples(t) {
		if err := Check(b, 3); err != nil {
			t.Errorf("%x: %v", b, err)
		}
		for cut := range b {
			if err := Check(b[:cut], 3); !errors.Is(err, ErrTruncated) {
				t.Errorf("%x cut at %d: %v", b, cut, err)
			}
		}
		if err := Check(append(b, 0), 3); !errors.Is(err, ErrTrailing) {
			t.Errorf("%x and a byte: %v", b, err)
		}
	}
}

func TestDepthLimitIsExact(t *testing.T) {
	nested := func(levels int) []byte { return append(bytes.Repeat([]byte{0x91}, levels), 1) }
	if err := Check(nested(64), 64); err != nil {
		t.Error(err)
	}
	for _, levels := range []int{65, 5_000_000} {
		if err := Check(nested(levels), 64); !errors.Is(err, DepthError(64)) {
			t.Errorf("%d levels: %v", levels, err)
		}
	}
}

func TestAppendWritesWhatTheLibraryReads(t *testing.T) {
	for _, n := range []int64{0, 127, 128, 255, 256, 65535, 65536, 1 << 32, math.MaxInt64, -1, -32, -33, -128, -129, -32768, -32769, -1 << 31, -1<<31 - 1, math.MinInt64} {
		var got int64
		if err := msgpack.Unmarshal(AppendInt(nil, n), &got); err != nil || got != n {
			t.Errorf("%d came back as %d, %v", n, got, err)
		}
	}
	for _, size := range []int{0, 15, 16, 31, 32, 255, 256, 65535, 65536} {
		data := bytes.Repeat([]byte{200}, size)
		if !bytes.Equal(AppendStr(nil, data), pack(t, string(data))) || !bytes.Equal(AppendBin(nil, data), pack(t, append([]byte{}, data...))) {
			t.Errorf("%d bytes are encoded differently", size)
		}
		var ints []int
		if err := msgpack.Unmarshal(AppendInts(nil, data), &ints); err != nil || len(ints) != size || size > 0 && ints[size-1] != 200 {
			t.Errorf("%d ints: %v", size, err)
		}
	}
}

func TestEqualComparesByValue(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{
		{"\x03", "\xd3\x00\x00\x00\x00\x00\x00\x00\x03", true},
		{"\x03", "\xca\x40\x40\x00\x00", false},
		{"\xca\x40\x40\x00\x00", "\xcb\x40\x08\x00\x00\x00\x00\x00\x00", true},
		{"\xff", "\xcf\xff\xff\xff\xff\xff\xff\xff\xff", false},
		{"\xa1a", "\xd9\x01a", true},
		{"\xa1a", "\xc4\x01a", false},
		{"", "\xc0", true},
		{"", "\xc2", false},
		{"\x82\xa1a\x01\xa1b\x02", "\x82\xa1b\xcc\x02\xa1a\x01", true},
		{"\x92\x01\x02", "\x92\x02\x01", false},
	} {
		if Equal([]byte(c.a), []byte(c.b)) != c.want || Equal([]byte(c.b), []byte(c.a)) != c.want {
			t.Errorf("Equal(%x, %x) is not %v", c.a, c.b, c.want)
		}
	}
}

func TestFieldsMergeSmallAndLargeMaps(t *testing.T) {
	for _, size := range []int{3, scanLimit, 500} {
		base, updates, want := map[int]int{}, map[int]int{}, map[int]int{}
		for i := range size {
			base[i], updates[i+size/2] = i, -i
			want[i+size/2] = -i
			if i < size/2 {
				want[i] = i
			}
		}
		var f Fields
		f.Load(pack(t, base))
		if !f.Match(pack(t, base), Equal) || f.Match(pack(t, updates), Equal) {
			t.Errorf("%d: Match is wrong", size)
		}
		f.Update(pack(t, updates))
		if n, _, _ := AsMap(f.Append(nil)); n != len(want) || !Equal(f.Append(nil), pack(t, want)) {
			t.Errorf("%d: merged to %x", size, f.Append(nil))
		}
	}
}

func TestCollectKeepsDistinctValues(t *testing.T) {
	var f Fields
	for _, v := range []any{"a", "a", "b", []string{"a", "c"}} {
		f.Collect(pack(t, map[string]any{"k": v}))
	}
	if want := pack(t, map[string]any{"k": []string{"a", "b", "c"}}); !bytes.Equal(f.Append(nil), want) {
		t.Errorf("got %q", f.Append(nil))
	}
}
