package methods

import (
	"math"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
)

const (
	unlimited = math.MaxInt32
	maxHeader = 5 // of a string, list or map
	maxScalar = 9
)

// A Result builds a reply's value. Once it passes its limit or finds no memory it
// only counts what it is given, so handlers need not check as they go.
type Result struct {
	b     []byte
	start int  // of the value in b
	end   int  // how long b may get before room must look again
	limit int  // of the value's size
	plain bool // the client wants values in place of bin and ints

	counting bool
	dropped  int // bytes counted and not kept
	resultMemory
}

// room makes sure that size more bytes fit. If it returns false it has counted
// them instead, and the caller must not write them.
func (r *Result) room(size int) bool { return len(r.b)+size <= r.end || r.grow(size) }

func (r *Result) size() int { return r.dropped + len(r.b) - r.start }

// overflowed reports whether nothing more that is written could be of use.
func (r *Result) overflowed() bool { return r.size() > r.limit || r.lackedWork }

func (r *Result) putNil() {
	r.room(maxScalar)
	r.b = mp.AppendNil(r.b)
}

func (r *Result) putBool(v bool) {
	r.room(maxScalar)
	r.b = mp.AppendBool(r.b, v)
}

func (r *Result) putInt(v int) {
	r.room(maxScalar)
	r.b = mp.AppendInt(r.b, v)
}

func (r *Result) putUint(v uint64) {
	r.room(maxScalar)
	r.b = mp.AppendUint(r.b, v)
}

func (r *Result) putFloat(v float64) {
	r.room(maxScalar)
	r.b = mp.AppendFloat(r.b, v)
}

func (r *Result) putList(n int) {
	r.room(maxHeader)
	r.b = mp.AppendArray(r.b, n)
}

func (r *Result) putMap(n int) {
	r.room(maxHeader)
	r.b = mp.AppendMap(r.b, n)
}

func (r *Result) putString(v string) {
	if r.room(maxHeader + len(v)) {
		r.b = mp.AppendStr(r.b, v)
	}
}

func (r *Result) putText(v []byte) {
	if r.room(maxHeader + len(v)) {
		r.b = mp.AppendStr(r.b, v)
	}
}

func (r *Result) putStrings(all []string) {
	r.putList(len(all))
	for _, v := range all {
		r.putString(v)
	}
}

// key writes a map key, and returns r for the value.
func (r *Result) key(name string) *Result {
	r.putString(name)
	return r
}

// putValue writes encoded MessagePack as the value it is.
func (r *Result) putValue(encoded []byte) {
	if r.room(len(encoded)) {
		r.b = append(r.b, encoded...)
	}
}

func (r *Result) putBytes(data []byte) {
	if r.room(maxHeader + len(data)) {
		r.b = mp.AppendBin(r.b, data)
	}
}

// putBin writes encoded MessagePack where the protocol says bin.
func (r *Result) putBin(encoded []byte) {
	if r.plain {
		r.putValue(encoded)
	} else {
		r.putBytes(encoded)
	}
}

// putInts writes encoded MessagePack where the protocol says ints.
func (r *Result) putInts(encoded []byte) {
	if r.plain {
		r.putValue(encoded)
	} else if r.room(maxHeader + mp.ByteValuesSize(encoded)) {
		r.b = mp.AppendInts(r.b, encoded)
	}
}

// A list is one whose length is counted as it is written.
type list struct {
	r      *Result
	at     int // from the start of the value, which may move
	length int
}

func (r *Result) openList() list {
	r.room(maxHeader)
	at := len(r.b) - r.start
	r.b, _ = mp.OpenArray(r.b)
	return list{r: r, at: at}
}

// add counts an element, and returns the result to write it to.
func (l *list) add() *Result {
	l.length++
	return l.r
}

func (l *list) addByteValues(data []byte) {
	l.length += len(data)
	if l.r.room(mp.ByteValuesSize(data)) {
		l.r.b = mp.AppendByteValues(l.r.b, data)
	}
}

func (l *list) close() {
	if !l.r.counting {
		mp.CloseArray(l.r.b, l.r.start+l.at, l.length)
	}
}

// A smallMap is one of at most 15 pairs, whose keys are counted as they are written.
type smallMap struct {
	r      *Result
	header mp.SmallMap // from the start of the value
}

func (r *Result) openMap() smallMap {
	r.room(maxHeader)
	var header mp.SmallMap
	r.b, header = mp.OpenMap(r.b)
	return smallMap{r, header.Moved(-r.start)}
}

// key writes a key, and returns the result to write its value to.
func (m smallMap) key(name string) *Result {
	r := m.r
	r.room(maxHeader + len(name))
	if r.counting {
		return r.key(name)
	}
	r.b = m.header.Moved(r.start).Key(r.b, name)
	return r
}

// putNode writes [id, properties].
func (r *Result) putNode(v *graph.View, n graph.Node) {
	id, properties := v.Node(n)
	r.putList(2)
	r.putText(id)
	r.putValue(properties)
}

// putEnds starts [source, target, ...] and leaves its third element to the caller.
func (r *Result) putEnds(v *graph.View, e graph.Edge) *Result {
	source, target := v.Ends(e)
	r.putList(3)
	r.putText(v.ID(source))
	r.putText(v.ID(target))
	return r
}
