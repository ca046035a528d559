package jsonpack

import (
	"encoding/base64"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
)

const pieceBytes = 32 << 10

// StreamJSON is AppendJSON, but gives send what it has whenever that passes some
// tens of kilobytes, and returns the rest. It gives up once send returns false.
func StreamJSON(dst, value []byte, send func(piece []byte) bool) []byte {
	return writer{send: send, checkKeys: true}.document(dst, value) // what is sent cannot be redone
}

func (w *writer) drain(dst []byte) []byte {
	if w.send == nil || len(dst) < pieceBytes {
		return dst
	}
	w.failed = w.failed || !w.send(dst)
	return dst[:0]
}

// long streams a string, binary or extension that is longer than a piece.
func (w *writer) long(dst, value []byte) []byte {
	data, isText := mp.AsStr(value)
	if isText && utf8.Valid(data) {
		return w.longText(dst, data)
	}
	end := `"}`
	if isText {
		dst = openTag(dst, tagStr)
	} else if typ, payload, isExt := mp.AsExt(value); isExt {
		dst = strconv.AppendInt(append(openTag(dst, tagExt), '['), int64(typ), 10)
		dst = append(dst, ',')
		data, end = payload, `"]}`
	} else {
		dst = openTag(dst, tagBin)
		data, _ = mp.AsBin(value)
	}
	dst = append(dst, '"')
	for part := range slices.Chunk(data, pieceBytes/4*3) { // whole groups of three, so none is padded
		dst = w.drain(base64.StdEncoding.AppendEncode(dst, part))
	}
	return append(dst, end...)
}

func (w *writer) longText(dst, text []byte) []byte {
	dst = append(dst, '"')
	for len(text) > 0 {
		size := min(len(text), pieceBytes/4)
		for size < len(text) && !utf8.RuneStart(text[size]) {
			size++
		}
		dst, _ = appendEscaped(dst, text[:size])
		dst = w.drain(dst)
		text = text[size:]
	}
	return append(dst, '"')
}
