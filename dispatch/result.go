package dispatch

import (
	"math"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
)

const unlimited = math.MaxInt32

// A result builds a reply's value. Past its limit it stops growing, so handlers
// need not check as they go.
type result struct {
	b     []byte
	start int
	limit int
	plain bool // the client wants values in place of bin and ints
}

// appendTo starts a new value on the end of b.
func (r *result) appendTo(b []byte, limit int, plain bool) {
	r.b = b
	r.start = len(b)
	r.limit = limit
	r.plain = plain
}

func (r *result) overflowed() bool { return len(r.b)-r.start > r.limit }

func (r *result) putNil()            { r.b = mp.AppendNil(r.b) }
func (r *result) putBool(v bool)     { r.b = mp.AppendBool(r.b, v) }
func (r *result) putInt(v int)       { r.b = mp.AppendInt(r.b, v) }
func (r *result) putUint(v uint64)   { r.b = mp.AppendUint(r.b, v) }
func (r *result) putFloat(v float64) { r.b = mp.AppendFloat(r.b, v) }
func (r *result) putString(v string) { r.b = mp.AppendStr(r.b, v) }
func (r *result) putList(n int)      { r.b = mp.AppendArray(r.b, n) }
func (r *result) putMap(n int)       { r.b = mp.AppendMap(r.b, n) }

// key writes a map key, and returns r for the value.
func (r *result) key(name string) *result {
	r.putString(name)
	return r
}

func (r *result) putText(v []byte) {
	if !r.overflowed() {
		r.b = mp.AppendStr(r.b, v)
	}
}

// putValue writes encoded MessagePack as the value it is.
func (r *result) putValue(encoded []byte) {
	if !r.overflowed() {
		r.b = append(r.b, encoded...)
	}
}

// putBin writes encoded MessagePack where the protocol says bin.
func (r *result) putBin(encoded []byte) {
	if r.plain || r.overflowed() {
		r.putValue(encoded)
	} else {
		r.b = mp.AppendBin(r.b, encoded)
	}
}

// putInts writes encoded MessagePack where the protocol says ints.
func (r *result) putInts(encoded []byte) {
	if r.plain || r.overflowed() {
		r.putValue(encoded)
	} else {
		r.b = mp.AppendInts(r.b, encoded)
	}
}

// A list is one whose length is counted as it is written.
type list struct {
	r      *result
	at     int
	length int
}

func (r *result) openList() (l list) {
	l.r = r
	r.b, l.at = mp.OpenArray(r.b)
	return l
}

// add counts an element, and returns the result to write it to.
func (l *list) add() *result {
	l.length++
	return l.r
}

func (l *list) close() { mp.CloseArray(l.r.b, l.at, l.length) }

// putNode writes [id, properties].
func (r *result) putNode(v *graph.View, n graph.Node) {
	id, properties := v.Node(n)
	r.putList(2)
	r.putText(id)
	r.putValue(properties)
}

// putEnds starts [source, target, ...] and leaves its third element to the caller.
func (r *result) putEnds(v *graph.View, e graph.Edge) *result {
	source, target := v.Ends(e)
	r.putList(3)
	r.putText(v.ID(source))
	r.putText(v.ID(target))
	return r
}
