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

// A link is one connection. One goroutine may write while another reads.
type link struct {
	addr   string
	socket net.Conn
	status ClusterStatus // as the server gave it on connecting

	signer *wire.Signer
	lastID uint64
	out    []byte

	in *bufio.Reader
}

func (l *link) close() { _ = l.socket.Close() } // every request's fate is settled apart from this

// encode gives r the next id and adds it to the bytes that flush will write.
func (l *link) encode(r *request) {
	l.lastID++
	r.id, r.refusal = l.lastID, nil
	frame := wire.Request{
		ID: r.id, Graph: []byte(r.graph), Token: l.signer.Token(r.id), Method: []byte(r.method),
		Params: r.params, Stale: r.stale, Plain: true,
	}
	l.out = frame.Append(l.out)
}

func (l *link) flush() error {
	_, err := l.socket.Write(l.out)
	l.out = l.out[:0]
	if cap(l.out) > 16*bufferSize {
		l.out = nil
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

// answers reports an error unless reply is for the request with this id. A
// server that could not read the id, or turns the connection away, sends 0.
func answers(reply wire.Reply, id uint64) error {
	if reply.ID == id || reply.ID == 0 && reply.Err != nil {
		return nil
	}
	return fmt.Errorf("the server answered request %d when %d was due", reply.ID, id)
}

// exchange pipelines a few small requests on a link that nothing else is using.
// After an error the link is useless.
func (l *link) exchange(ctx context.Context, requests ...*request) (err error) {
	stop := context.AfterFunc(ctx, l.close)
	defer func() {
		if !stop() {
			err = ctx.Err()
		}
	}()
	for _, r := range requests {
		l.encode(r)
	}
	unsent := l.flush() // the server may have said why before it hung up
	for _, r := range requests {
		reply, err := readReply(l.in)
		if err == nil {
			err = answers(reply, r.id)
		}
		if err != nil {
			return errors.Join(unsent, err)
		}
		r.result, r.err = reply.Result, errorOf(reply)
	}
	return nil
}
