package client

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

// MarshalJSON returns v as the HTTP API shows it. What JSON lacks becomes a tag,
// such as {"$bin": "AAEC"} for binary.
func (v Value) MarshalJSON() ([]byte, error) {
	if len(v) > 0 {
		if err := mp.Check(v, mp.MaxDepth); err != nil {
			return nil, err
		}
	}
	return jsonpack.AppendJSON(nil, v), nil
}

// UnmarshalJSON reads what MarshalJSON writes. null gives a nil Value.
func (v *Value) UnmarshalJSON(text []byte) error {
	encoded, err := jsonpack.Parse(nil, text)
	if err != nil {
		return err
	}
	*v = optional(encoded)
	return nil
}

// appendJSON encodes the value that text holds. The text may come from any tool, so it has no tags.
func appendJSON(b []byte, text json.RawMessage) ([]byte, error) {
	if len(text) == 0 {
		return mp.AppendNil(b), nil
	}
	b, err := jsonpack.ParsePlain(b, text)
	if err != nil {
		return b, fmt.Errorf("json.RawMessage: %w", err)
	}
	return b, nil
}

// appendJSONNumber encodes n. The empty one is 0, as it is to encoding/json.
func appendJSONNumber(b []byte, n json.Number) ([]byte, error) {
	start := len(b)
	b, err := jsonpack.ParsePlain(b, []byte(cmp.Or(n, "0")))
	if err != nil {
		return b, fmt.Errorf("json.Number %q: %w", n, err)
	}
	if !isNumber(b[start:]) {
		return b, fmt.Errorf("json.Number %q is not a number", n)
	}
	return b, nil
}

// An encodeBuffer is what this package's encoders write to, and marks them as its own.
type encodeBuffer struct{ *bytes.Buffer }

// The library reaches the values inside structs, slices and typed maps, and has only
// a process-wide way to change how a type is encoded. So these encoders convert for
// an encodeBuffer alone, and do what the library would for any other user of it.
func init() {
	msgpack.Register(json.Number(""), func(e *msgpack.Encoder, v reflect.Value) error {
		if _, ours := e.Writer().(encodeBuffer); !ours {
			return e.EncodeString(v.String())
		}
		return encodeConverted(e, json.Number(v.String()))
	}, nil)
	msgpack.Register(json.RawMessage(nil), func(e *msgpack.Encoder, v reflect.Value) error {
		if _, ours := e.Writer().(encodeBuffer); !ours {
			return e.EncodeBytes(v.Bytes())
		}
		return encodeConverted(e, json.RawMessage(v.Bytes()))
	}, nil)
}

func encodeConverted(e *msgpack.Encoder, v any) error {
	encoded, err := appendValue(nil, v)
	if err != nil {
		return err
	}
	_, err = e.Writer().Write(encoded)
	return err
}

// adaptToRawMessage returns v's JSON as binary, which the library copies into a
// json.RawMessage. Binary, and a string that holds a JSON object or array, are
// taken to be JSON already, and give nil.
func adaptToRawMessage(v []byte) []byte {
	text, _ := mp.AsStr(v)
	text = bytes.TrimSpace(text)
	holdsJSON := json.Valid(text) && (text[0] == '{' || text[0] == '[')
	if holdsJSON || mp.KindOf(v) == mp.Bin {
		return nil
	}
	return mp.AppendBin(nil, jsonpack.AppendJSON(nil, v))
}
