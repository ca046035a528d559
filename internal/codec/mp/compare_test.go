package mp

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"testing"
)

// randomValue draws from few values in many encodings, so that equal ones are common.
func randomValue(rng *rand.Rand, depth int) []byte {
	scalars := []string{
		"\x01", "\xd0\x01", "\xca\x3f\x80\x00\x00", "\xcb\x3f\xf0\x00\x00\x00\x00\x00\x00", "\x00", "\xca\x80\x00\x00\x00", "\xca\x00\x00\x00\x00",
		"\xff", "\xca\xbf\x80\x00\x00", "\xcf\xff\xff\xff\xff\xff\xff\xff\xff", "\xca\x7f\xc0\x00\x00",
		"\xa1a", "\xd9\x01a", "\xc4\x01a", "\xd4\x01a", "\xc7\x01\x01a", "\xc0", "\xc2", "\xc3",
	}
	n := rng.IntN(4)
	var b []byte
	switch kind := rng.IntN(3); {
	case depth == 0 || kind == 0:
		return []byte(scalars[rng.IntN(1+rng.IntN(len(scalars)))])
	case kind == 1:
		b = AppendArray(nil, n)
	default:
		b = AppendMap(nil, n)
		n *= 2
	}
	for range n {
		b = append(b, randomValue(rng, rng.IntN(depth))...)
	}
	return b
}

func TestEqualAndHashAgreeWithCanonicalForms(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var values [][]byte
	for range 400 {
		v := randomValue(rng, 3)
		values = append(values, v, AppendByValue(nil, v))
	}
	for _, byValue := range []bool{false, true} {
		var forms [][]byte
		for _, v := range values {
			forms = append(forms, appendCanonical(nil, v, byValue))
		}
		for i, a := range values {
			for j, b := range values[:i] {
				want := bytes.Equal(forms[i], forms[j])
				if equal(a, b, byValue) != want || (Hash(a, byValue) == Hash(b, byValue)) != want {
					t.Fatalf("by value %v: %x and %x should be equal, and hash alike: %v", byValue, a, b, want)
				}
			}
		}
	}
}

func TestLargeMapsAreComparedWithinTheirEstimate(t *testing.T) {
	const pairs = 100_000
	forwards := AppendMap([]byte{0x91}, pairs)
	backwards := AppendMap([]byte{0x91}, pairs)
	for i := range pairs {
		forwards = AppendInt(AppendInt(forwards, i), i%7)
		backwards = AppendInt(AppendInt(backwards, pairs-1-i), (pairs-1-i)%7)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	same := Equal(forwards, backwards)
	runtime.ReadMemStats(&after)
	if allocated := int(after.TotalAlloc - before.TotalAlloc); allocated > CompareBytes(forwards) {
		t.Errorf("%d bytes were allocated, and %d estimated", allocated, CompareBytes(forwards))
	}
	if !same || Hash(forwards, false) != Hash(backwards, false) {
		t.Error("the order of the pairs counts")
	}
	backwards[len(backwards)-1]++
	if Equal(forwards, backwards) || Hash(forwards, false) == Hash(backwards, false) {
		t.Error("the last value does not count")
	}
}
