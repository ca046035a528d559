package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
)

// A Reply answers one request with an encoded result or an error.
type Reply struct {
	ID     uint64
	Result []byte
	Err    error
}

// Append appends r as a whole frame.
func (r Reply) Append(b []byte) []byte {
	if r.Err == nil {
		return append(r.AppendHead(b), r.Result...)
	}
	start := len(b)
	b = mp.AppendUint(append(b, "\x00\x00\x00\x00\x83\xa2id"...), r.ID)
	// An error may quote client bytes, and clients decode it strictly.
	b = mp.AppendStr(append(b, "\xa5error"...), strings.ToValidUTF8(r.Err.Error(), "\ufffd"))
	b = mp.AppendStr(append(b, "\xa4code"...), CodeOf(r.Err))
	return closeFrame(b, start)
}

// AppendHead appends the frame of a successful reply up to its Result, which must follow.
func (r Reply) AppendHead(b []byte) []byte {
	start := len(b)
	b = mp.AppendUint(append(b, "\x00\x00\x00\x00\x82\xa2id"...), r.ID)
	b = append(b, "\xa6result"...)
	binary.BigEndian.PutUint32(b[start:], uint32(len(b)-start-HeaderSize+len(r.Result)))
	return b
}

// ParseReply reads an untrusted frame body. Result aliases it; Err is an *Error.
func ParseReply(body []byte) (Reply, error) {
	if err := mp.Check(body, mp.MaxDepth); err != nil {
		return Reply{}, fmt.Errorf("unreadable reply: %w", err)
	}
	var r Reply
	var text, code []byte
	hasID := false
	for key, value := range mp.Pairs(body) {
		switch name, _ := mp.AsStr(key); string(name) {
		case "id":
			r.ID, hasID = mp.AsUint(value)
		case "result":
			r.Result = value
		case "error":
			text, _ = mp.AsStr(value)
		case "code":
			code, _ = mp.AsStr(value)
		}
	}
	if !hasID {
		return Reply{}, errors.New("unreadable reply: it has no id")
	}
	if text != nil {
		r.Err = &Error{Code(code), string(text)}
	}
	return r, nil
}
