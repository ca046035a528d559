package httpapi

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

const (
	// A body's buffer starts at this size at most, and grows only as bytes arrive.
	firstBuffer = 16 << 10
	// Parameters up to leastParams keep no reservation, since the pipeline would not
	// end a long poll for their sake.
	leastParams = 8 << 10
	// bodyCopies is the memory that a body takes, by its size: as JSON, as MessagePack,
	// which may be twice as long, in its batch and in the graph.
	bodyCopies = 5
	// lingerTime is how long net/http may wait for the rest of an unwanted body.
	lingerTime = time.Second
)

var errBodiesBusy = wire.Errorf(wire.Busy, "BUSY: too many large requests are arriving at once; try again")

// ignoreBody arranges for the reply not to wait for a body that nobody reads.
// It holds until readBody has read one whole.
func (x *exchange) ignoreBody() {
	if x.request.ContentLength != 0 {
		x.w.Header().Set("Connection", "close")
		_ = x.control.SetReadDeadline(time.Now().Add(lingerTime)) // fails only once the client has gone
	}
}

// params returns the body, a JSON object or nothing, as MessagePack.
func (x *exchange) params() ([]byte, error) {
	body, err := x.readBody()
	if err != nil {
		x.ignoreBody()
		return nil, err
	}
	x.w.Header().Del("Connection")
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, nil
	}
	params, err := jsonpack.Parse(make([]byte, 0, packedSize(body)), body)
	switch {
	case err != nil:
		return nil, invalid("%v", err)
	case mp.KindOf(params) != mp.Map:
		return nil, invalid("the body must be a JSON object, not %v", mp.KindOf(params))
	case len(params) > x.MaxBody:
		return nil, x.tooLarge("the body, as MessagePack,")
	}
	if len(params) <= leastParams && len(body) > firstBuffer { // mostly white space
		x.releaseBody()
		return bytes.Clone(params), nil
	}
	return params, x.borrow(len(params))
}

// packedSize estimates a JSON text's size as MessagePack, so that the buffer leaves no
// outgrown copies. Only a short float grows much: from four bytes to nine.
func packedSize(json []byte) int {
	floats := 0
	for i := 1; i < len(json); i++ {
		if c := json[i]; (c == '.' || c == 'e' || c == 'E') && '0' <= json[i-1] && json[i-1] <= '9' {
			floats++
		}
	}
	return len(json) + min(5*floats, len(json)*5/4)
}

func (x *exchange) tooLarge(what string) error {
	return wire.Errorf(wire.TooLarge, "Invalid request: %s is over the limit of %d bytes (--max-frame-bytes)", what, x.MaxBody)
}

func (x *exchange) readBody() ([]byte, error) {
	declared := x.request.ContentLength
	switch {
	case declared == 0:
		return nil, nil
	case declared > int64(x.MaxBody):
		return nil, x.tooLarge("the body")
	case declared < 0:
		declared = int64(x.MaxBody)
	}
	var body []byte
	for {
		if len(body) == cap(body) {
			if len(body) == firstBuffer { // so a client that sends only headers takes no turn
				if err := x.reserve(int(x.request.ContentLength)); err != nil {
					return nil, err
				}
				defer x.cutOffIfStalled()()
			}
			size := min(max(2*len(body), firstBuffer), int(declared)+1) // one more, to see the end
			if err := x.borrow(size); err != nil {
				return nil, err
			}
			body = append(make([]byte, 0, size), body...)
		}
		x.renewReadDeadline()
		n, err := x.request.Body.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		x.noteProgress(n)
		switch {
		case len(body) > x.MaxBody:
			return nil, x.tooLarge("the body")
		case errors.Is(err, io.EOF):
			return body, nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil, withStatus{http.StatusRequestTimeout, invalid("the body is cut short after %d bytes: nothing more came for %v", len(body), x.StallTimeout)}
		case err != nil:
			return nil, invalid("the body is cut short after %d bytes: %v", len(body), err)
		}
	}
}

// reserve waits for the memory of a body whose size is known.
func (x *exchange) reserve(size int) (err error) {
	if size > 0 {
		x.bodyGrant, err = x.Memory.Requests.Wait(x.request.Context(), bodyCopies*size)
	}
	return err
}

// borrow raises this request's share of the budget to size. Small bodies need
// none, so they are served whatever large ones do.
func (x *exchange) borrow(size int) error {
	more := int64(size) - x.borrowed
	if size <= firstBuffer || more <= 0 {
		return nil
	}
	if x.request.ContentLength < 0 { // it holds a part already, so it must not wait
		grant, ok := x.Memory.Requests.TryOnce(bodyCopies * size)
		if !ok {
			return errBodiesBusy
		}
		x.bodyGrant.Release()
		x.bodyGrant = grant
	}
	if !x.bodies.TryAcquire(more) {
		return errBodiesBusy
	}
	x.borrowed += more
	return nil
}

func (x *exchange) releaseBody() {
	x.bodyGrant.Release()
	if x.borrowed > 0 {
		x.bodies.Release(x.borrowed)
		x.borrowed = 0
	}
}
