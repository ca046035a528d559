package jsonpack

import (
	"bytes"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
)

// timestampType is MessagePack's extension type for a moment in time.
const timestampType = -1

// AppendTimestampText appends a MessagePack timestamp as RFC 3339 text, in UTC.
// It appends nothing and reports false unless ParseTimestamp would give the same
// data back: for another value, a year beyond 0 to 9999, or a needlessly long form.
func AppendTimestampText(dst, value []byte) (out []byte, ok bool) {
	typ, data, isExt := mp.AsExt(value)
	if !isExt || typ != timestampType {
		return dst, false
	}
	var moment time.Time
	if err := msgpack.Unmarshal(value, &moment); err != nil {
		return dst, false
	}
	out = moment.UTC().AppendFormat(dst, time.RFC3339Nano)
	parsed, ok := ParseTimestamp(nil, out[len(dst):])
	if _, parsedData, _ := mp.AsExt(parsed); !ok || !bytes.Equal(parsedData, data) {
		return dst, false
	}
	return out, true
}

// ParseTimestamp appends the MessagePack timestamp that RFC 3339 text stands for.
func ParseTimestamp(dst, text []byte) (out []byte, ok bool) {
	moment, err := time.Parse(time.RFC3339, string(text))
	if err != nil {
		return dst, false
	}
	encoded, err := msgpack.Marshal(moment)
	return append(dst, encoded...), err == nil
}
