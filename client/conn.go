package client

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"

	"github.com/graphd/graphd/internal/wire"
)

const bufferSize = 64 << 10

// A conn is one connection to a server. One goroutine may write while another reads.
type conn struct {
	addr   string
	socket net.Conn
	status ClusterStatus // as the server gave it on connecting

	signer *wire.Signer
	lastID uint64
	out    []byte

	in *bufio.Reader
}

func (cn *conn) close() { _ = cn.socket.Close() } // each request reports its own error

// encode gives r the next id and adds it to the bytes that flush will write.
func (cn *conn) encode(r *request) {
	cn.lastID++
	r.id = cn.lastID
	r.refusal = nil
	frame := wire.Request{
		ID: r.id, Graph: []byte(r.graph), Token: cn.signer.Token(r.id), Method: []byte(r.method),
		Params: r.params, Stale: r.stale, Plain: true,
	}
	cn.out = frame.Append(cn.out)
}

func (cn *conn) flush() error {
	_, err := cn.socket.Write(cn.out)
	cn.out = cn.out[:0]
	if cap(cn.out) > 16*bufferSize {
		cn.out = nil
	}
	return err
}

// readReply allocates only as bytes arrive, so a false length costs nothing.
func readReply(in *bufio.Reader) (wire.Reply, error) {
	header, err := in.Peek(wire.HeaderSize)
	if err != nil {
		return wire.Reply{}, err
	}
	size := int(binary.BigEndian.Uint32(header))
	if string(header) == "HTTP" {
		return wire.Reply{}, errors.New("that is an HTTP port; use the one of the server's --tcp-addr")
	}
	if header[0] > 0x40 || header[0] == 0x15 && header[1] == 3 { // over 1 GiB, or a TLS alert
		return wire.Reply{}, fmt.Errorf("the reply starts with %q, which is not graphd's protocol", header)
	}
	_, _ = in.Discard(wire.HeaderSize) // they are buffered
	var body []byte
	for len(body) < size {
		step := min(size-len(body), max(bufferSize, 3*len(body)))
		body = slices.Grow(body, step)[:len(body)+step]
		if _, err := io.ReadFull(in, body[len(body)-step:]); err != nil {
			return wire.Reply{}, err
		}
	}
	return wire.ParseReply(body)
}

// checkReplyID reports an error unless reply is for the request with this id. A
// server that could not read the id, or turns the connection away, sends 0.
func checkReplyID(reply wire.Reply, id uint64) error {
	if reply.ID == id || reply.ID == 0 && reply.Err != nil {
		return nil
	}
	return fmt.Errorf("the server answered request %d when %d was due", reply.ID, id)
}

// exchange pipelines a few small requests on a connection that nothing else is using.
// After an error the connection is useless.
func (cn *conn) exchange(ctx context.Context, requests ...*request) (err error) {
	stop := context.AfterFunc(ctx, cn.close)
	defer func() {
		if !stop() {
			err = ctx.Err()
		}
	}()
	for _, r := range requests {
		cn.encode(r)
	}
	writeErr := cn.flush() // the server may have said why before it hung up
	for _, r := range requests {
		reply, err := readReply(cn.in)
		if err == nil {
			err = checkReplyID(reply, r.id)
		}
		if err != nil {
			return errors.Join(writeErr, err)
		}
		r.result = reply.Result
		r.err = errorOf(reply)
	}
	return nil
}
