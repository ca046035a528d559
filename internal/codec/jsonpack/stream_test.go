package jsonpack

import (
	"bytes"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
)

func TestAStreamIsTheSameJSONInSmallPieces(t *testing.T) {
	long := strings.Repeat("é\x01名", 40_000)
	value := mp.AppendArray(nil, 5+20_000)
	value = mp.AppendStr(value, long)
	value = mp.AppendStr(value, long+"\xff")
	value = mp.AppendBin(value, []byte(long))
	value = append(append(value, 0xc8, 0xff, 0xff, 7), long[:0xffff]...)
	value = mp.AppendStr(mp.AppendStr(mp.AppendMap(value, 1), "$bin"), long)
	for i := range 20_000 {
		value = mp.AppendInt(mp.AppendInt(mp.AppendStr(mp.AppendStr(mp.AppendMap(value, 2), "k"), "v"), i), i)
	}
	var streamed []byte
	rest := StreamJSON(nil, value, func(piece []byte) bool {
		if len(piece) > 4*pieceBytes {
			t.Errorf("a piece of %d bytes", len(piece))
		}
		streamed = append(streamed, piece...)
		return true
	})
	if !bytes.Equal(append(streamed, rest...), AppendJSON(nil, value)) {
		t.Error("the stream differs")
	}
}
