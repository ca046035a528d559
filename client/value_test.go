package client

import (
	"bufio"
	"bytes"
	"errors"
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// ForgetWarnings lets a test that runs again see its warning again.
func ForgetWarnings() { warnedTypes.Clear() }

func TestValuesComeBackInGoTypes(t *testing.T) {
	when := time.Unix(1700000000, 5)
	v, err := Encode(args{
		"small": int8(3), "least": math.MinInt64, "most": uint64(math.MaxUint64), "half": float32(0.5), "bin": []byte{1},
		"list": []any{"a", nil, true}, "when": when, "keys": map[int]int{1: 2},
	})
	want := args{
		"small": int64(3), "least": int64(math.MinInt64), "most": uint64(math.MaxUint64), "half": 0.5, "bin": []byte{1},
		"list": []any{"a", nil, true}, "when": when, "keys": Value{0x81, 1, 2},
	}
	var got args
	if err != nil || v.Decode(&got) != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, %v", got, err)
	}
	for _, bad := range []Value{{0xdd, 0xff, 0xff, 0xff, 0xff}, bytes.Repeat([]byte{0x91}, 1<<20), {0x81, 0x90, 1}} {
		if bad.Decode(new(map[any]any)) == nil {
			t.Errorf("%.10x was decoded", []byte(bad))
		}
	}
}

func TestAFailedOpKeepsItsCodeAndIsNoPrecondition(t *testing.T) {
	failed := args{"op": "remove_edge", "type": "T", "reason": "field not found", "code": "too_large"}
	result, _ := Encode(args{"status": "not_committed", "conflicts": []args{failed}})
	if _, err := RemoveEdge("a", "b").outcome(result, nil); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got the error %#v", err)
	}
	if got := conflictsOf(result).Conflicts[0]; got.Type != "" {
		t.Errorf("got the conflict %+v", got)
	}
}

// FuzzReply gives any bytes to everything that reads a server's.
func FuzzReply(f *testing.F) {
	for _, result := range []any{
		"ok", []any{"a", args{"x": time.Unix(1, 1)}, []float32{1}}, args{"status": "not_committed", "conflicts": []args{{"reason": "not found"}}},
		args{"version": 1, "operations": []args{{"op": "add_edge", "index": 1}}}, args{"nodes": []args{{"id": "a", "properties": nil}}},
	} {
		encoded, _ := Encode(result)
		f.Add(wire.Reply{ID: 1, Result: encoded}.Append(nil))
	}
	f.Add(wire.Reply{Err: ErrBusy}.Append(nil))
	f.Fuzz(func(t *testing.T, stream []byte) {
		reply, err := readReply(bufio.NewReader(bytes.NewReader(stream)))
		if err != nil || reply.Result == nil {
			return
		}
		v := Value(reply.Result)
		changeOf(v)
		nodeOf(v)
		edgeOf(v)
		scoreOf(v)
		_, _ = MergeEdge("a", "b", nil).outcome(v, nil)
		_, _, _ = v.Decode(new(Subgraph)), v.Decode(new(ClusterStatus)), v.Decode(new([]Event))
		again, err := Encode(v.Any())
		if err != nil || again.String() != v.String() {
			t.Errorf("%v became %v, %v", v, again, err)
		}
	})
}
