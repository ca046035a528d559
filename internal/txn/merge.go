package txn

import (
	"bytes"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

const (
	bytesPerStep = 64
	// A merge logs the properties before and after it, so a small request could
	// otherwise make a record of any size.
	maxRewritten = 512 << 20
	mergedChunk  = 16 << 10
)

var errRewritesTooMuch = wire.Errorf(wire.TooLarge, "by here the transaction rewrites more than %d bytes of properties, the limit; split it", maxRewritten)

// load fills o.fields with properties, and leaves room to set the pairs of more,
// and some bytes for comparing.
func (o *Overlay) load(properties, more []byte, collect bool, comparing int) bool {
	scratch := mp.FieldsBytes(properties, collect) + mp.FieldsBytes(more, collect) + comparing
	ok := o.spend((len(properties)+len(more))/bytesPerStep) && o.makeRoom(scratch)
	if ok {
		o.fields.Load(properties)
	}
	return ok
}

// matches reports whether each pair of the map conditions equals its field.
func (o *Overlay) matches(properties, conditions []byte, equal func(a, b []byte) bool) bool {
	return o.load(properties, conditions, false, mp.CompareBytes(conditions)) && o.fields.Match(conditions, equal)
}

// Merge returns the properties before, which are those of id, with the pairs of the map
// updates set. The result lasts until the commit.
func (o *Overlay) Merge(id, before, updates []byte, collect bool) ([]byte, error) {
	const widerHeader = 8
	most := len(before) + len(updates) + widerHeader
	if !o.load(before, updates, collect, 0) || !o.makeRoom(most) {
		return nil, o.err
	}
	if collect {
		o.fields.Collect(updates)
	} else {
		o.fields.Update(updates)
	}
	if cap(o.merged)-len(o.merged) < most {
		o.merged = make([]byte, 0, max(most, mergedChunk))
	}
	after := o.fields.Append(o.merged[len(o.merged):])
	switch {
	case bytes.Equal(after, before):
		return before, nil
	case len(after) > wire.MaxProperties:
		return nil, wire.Errorf(wire.TooLarge, "the merged properties of '%s' would pass the limit of %d bytes", id, wire.MaxProperties)
	case collect: // wrapping a value in a list deepens it
		if err := mp.Check(after, wire.MaxDepth); err != nil {
			return nil, wire.Errorf(wire.TooLarge, "the merged properties of '%s': %v", id, err)
		}
	}
	o.merged = o.merged[:min(len(o.merged)+len(after), cap(o.merged))]
	o.rewritten += len(before) + len(after)
	if o.rewritten > maxRewritten {
		o.err = errRewritesTooMuch
	}
	o.hold(len(after))
	return after, o.err
}

func (o *Overlay) merge(op *Op, before []byte) ([]byte, error) {
	return o.Merge(op.ID, before, op.Properties, op.Collect)
}
