package wire

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/graphd/graphd/internal/codec/mp"
)

// HeaderSize is the size of the length that starts a frame.
const HeaderSize = 4

// A Request is a parsed frame. Its slices alias the frame.
type Request struct {
	ID     uint64
	Graph  []byte
	Token  []byte
	Method []byte
	Params []byte // a well-formed map, or nil
	Stale  bool
	Plain  bool
}

var defaultGraph = []byte(DefaultGraph)

// Parse reads an untrusted frame body. On error ID is set if it could be read.
func (r *Request) Parse(body []byte) error {
	if r.parseUsual(body) {
		return nil
	}
	*r = Request{Graph: defaultGraph}
	if err := r.parse(body); err != nil {
		return Errorf(Invalid, "Invalid request: %v", err)
	}
	return nil
}

// parseUsual reads a sound request that has just the keys id, graph, auth_token,
// method and params, in that order, as clients mostly write them. Knowing what
// comes next makes it quicker than parse, which takes all the rest.
func (r *Request) parseUsual(b []byte) bool {
	if len(b) < 16 || string(b[:4]) != "\x85\xa2id" {
		return false
	}
	id, ok := mp.AsUint(b[4:])
	if !ok {
		return false
	}
	graph, at := shortString(b, 4+mp.Size(b[4:]), "\xa5graph")
	token, at := shortString(b, at, "\xaaauth_token")
	method, at := shortString(b, at, "\xa6method")
	const paramsKey = "\xa6params"
	if at+len(paramsKey) > len(b) || string(b[at:at+len(paramsKey)]) != paramsKey {
		return false
	}
	params := b[at+len(paramsKey) : len(b) : len(b)]
	r.ID = id
	r.Graph = graph
	r.Token = token
	r.Method = method
	r.Params = params
	r.Stale = false
	r.Plain = false
	return mp.KindOf(params) == mp.Map && mp.Check(params, mp.MaxDepth-1) == nil
}

// shortString reads an encoded key and a string of under 256 bytes, which
// more must follow. If they are not at b[at], end is len(b).
func shortString(b []byte, at int, key string) (text []byte, end int) {
	start := at + len(key) + 1
	if start >= len(b) || string(b[at:start-1]) != key {
		return nil, len(b)
	}
	switch code := b[start-1]; {
	case code&0xe0 == 0xa0:
		end = start + int(code&0x1f)
	case code == 0xd9:
		start, end = start+1, start+1+int(b[start])
	default:
		return nil, len(b)
	}
	if end > len(b) {
		return nil, len(b)
	}
	return b[start:end:end], end
}

func (r *Request) parse(body []byte) error {
	if mp.KindOf(body) != mp.Map {
		return fmt.Errorf("the frame holds %v, not a map", mp.KindOf(body))
	}
	const longestHeader = 5
	if len(body) < longestHeader && mp.Check(body, mp.MaxDepth) != nil {
		return r.damage(body)
	}
	var problem error
	hasID := false
	n, rest, _ := mp.AsMap(body)
	for range n {
		name, value, end := mp.CutField(rest, mp.MaxDepth-1)
		if end == 0 {
			return r.damage(body)
		}
		rest = rest[end:]
		ok := true
		switch string(name) {
		case "id":
			r.ID, ok = mp.AsUint(value)
			hasID = true
		case "graph":
			r.Graph, ok = mp.AsStr(value)
		case "auth_token":
			r.Token, _ = mp.AsStr(value)
		case "method":
			r.Method, ok = mp.AsStr(value)
		case "params":
			if !mp.Absent(value) {
				r.Params = value
				ok = mp.KindOf(value) == mp.Map
			}
		case "stale":
			r.Stale, ok = mp.AsBool(value)
		case "plain":
			r.Plain, ok = mp.AsBool(value)
		}
		if !ok && problem == nil {
			problem = fmt.Errorf("'%s' has the wrong type or range (it is %v)", name, mp.KindOf(value))
		}
	}
	switch {
	case len(rest) > 0:
		return r.damage(body)
	case problem != nil:
		return problem
	case !hasID:
		return errors.New("'id' is missing")
	case r.Method == nil:
		return errors.New("'method' is missing")
	}
	return nil
}

func (r *Request) damage(body []byte) error {
	r.ID, _ = Credentials(body)
	return mp.Check(body, mp.MaxDepth)
}

// salvage looks for a key among the whole pairs at the start of a map.
func salvage(body []byte, key string) []byte {
	if mp.KindOf(body) != mp.Map {
		return nil
	}
	header := 1
	switch body[0] {
	case 0xde:
		header = 3
	case 0xdf:
		header = 5
	}
	rest := body[min(header, len(body)):]
	for {
		var pair [2][]byte
		for i := range pair {
			size, err := mp.Measure(rest, mp.MaxDepth)
			if err != nil {
				return nil
			}
			pair[i], rest = rest[:size], rest[size:]
		}
		if name, _ := mp.AsStr(pair[0]); string(name) == key {
			return pair[1]
		}
	}
}

// Credentials finds the id and token in the start of a frame that is damaged
// or has not all arrived. token is nil if either is not there.
func Credentials(prefix []byte) (id uint64, token []byte) {
	id, hasID := mp.AsUint(salvage(prefix, "id"))
	if hasID {
		token, _ = mp.AsStr(salvage(prefix, "auth_token"))
	}
	return id, token
}

// Append appends r as a whole frame.
func (r *Request) Append(b []byte) []byte {
	start := len(b)
	b, m := mp.OpenMap(append(b, 0, 0, 0, 0))
	b = mp.AppendUint(m.Key(b, "id"), r.ID)
	b = mp.AppendStr(m.Key(b, "graph"), r.Graph)
	b = mp.AppendStr(m.Key(b, "auth_token"), r.Token)
	b = mp.AppendStr(m.Key(b, "method"), r.Method)
	if len(r.Params) > 0 {
		b = append(m.Key(b, "params"), r.Params...)
	}
	if r.Stale {
		b = mp.AppendBool(m.Key(b, "stale"), true)
	}
	if r.Plain {
		b = mp.AppendBool(m.Key(b, "plain"), true)
	}
	return closeFrame(b, start)
}

func closeFrame(b []byte, start int) []byte {
	binary.BigEndian.PutUint32(b[start:], uint32(len(b)-start-HeaderSize))
	return b
}
