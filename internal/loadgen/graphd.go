package loadgen

import (
	"bufio"
	"bytes"
	"encoding/binary"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// Graphd is the Dialect of graphd, and of epistemic-graph.
type Graphd struct{ Signer *wire.Signer }

// encoded is MessagePack that pack copies as it is.
type encoded []byte

// pack encodes a small map, given as key, value, key, value.
func pack(pairs ...any) []byte {
	b := mp.AppendMap(make([]byte, 0, 96), len(pairs)/2)
	for _, v := range pairs {
		switch v := v.(type) {
		case int:
			b = mp.AppendInt(b, v)
		case string:
			b = mp.AppendStr(b, v)
		case []byte:
			b = mp.AppendBin(b, v)
		case encoded:
			b = append(b, v...)
		}
	}
	return b
}

func nodeProperties(i int) []byte { return pack("type", "Entity", "name", NodeName(i), "rank", i) }
func edgeProperties(i int) []byte { return pack("type", "RELATES", "weight", i%100) }

// Wire returns r as a request of the protocol, without id and token.
func (r Request) Wire() wire.Request {
	from, to := NodeID(r.From), NodeID(r.To)
	method, params := "GetSuccessors", pack("node_id", from)
	switch r.Op {
	case "node":
		method, params = "AddNode", pack("node_id", from, "properties_msgpack", nodeProperties(r.From))
	case "edge":
		method, params = "AddEdge", pack("source_id", from, "target_id", to, "properties_msgpack", edgeProperties(r.To))
	case "txn":
		method = "Transact"
		params = pack("request_id", r.Graph+"/"+from, "operations", encoded(bytes.Join([][]byte{
			mp.AppendArray(nil, 3),
			pack("op", "add_node", "id", from, "properties", encoded(nodeProperties(r.From))),
			pack("op", "add_node", "id", to, "properties", encoded(nodeProperties(r.To))),
			pack("op", "add_edge", "source", from, "target", to, "properties", encoded(edgeProperties(r.To))),
		}, nil)))
	}
	return wire.Request{Graph: []byte(r.Graph), Method: []byte(method), Params: params}
}

// Encode implements Dialect.
func (g Graphd) Encode(id int, r Request) []byte {
	request := r.Wire()
	request.ID = uint64(id)
	request.Token = g.Signer.Token(uint64(id))
	return request.Append(make([]byte, 0, 256))
}

// ReadReply implements Dialect. It parses only replies that may be refusals.
func (Graphd) ReadReply(r *bufio.Reader) (refusal string, err error) {
	header, err := r.Peek(wire.HeaderSize)
	if err != nil {
		return "", err
	}
	size := wire.HeaderSize + int(binary.BigEndian.Uint32(header))
	if size <= r.Size() { // anything longer is a result
		frame, err := r.Peek(size)
		if err != nil {
			return "", err
		}
		if bytes.Contains(frame, []byte("\xa5error")) {
			if reply, err := wire.ParseReply(frame[wire.HeaderSize:]); err != nil {
				return "", err
			} else if reply.Err != nil {
				refusal = reply.Err.Error()
			}
		} else if size > 64 && bytes.Contains(frame, []byte("\xadnot_committed")) {
			refusal = "not_committed"
		}
	}
	_, err = r.Discard(size)
	return refusal, err
}
