package httpapi

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

func newRequest(method string, params []byte) *wire.Request {
	return &wire.Request{Graph: []byte(wire.DefaultGraph), Method: []byte(method), Params: params, Plain: true}
}

// call gives use a request's result, which lasts until it returns.
func (x *exchange) call(request *wire.Request, use func(result []byte)) (err error) {
	x.Dispatcher.CallWith(x.request.Context(), request, func(reply wire.Reply) {
		// A slow reader must not keep the body in memory.
		request.Params, request.Graph = nil, nil
		x.releaseBody()
		err = reply.Err
		if err == nil {
			use(reply.Result)
		}
	})
	return err
}

// answer runs a request and sends its result.
func (x *exchange) answer(request *wire.Request) error {
	return x.call(request, func(result []byte) {
		if len(result) <= smallResult {
			x.reply(http.StatusOK, jsonpack.AppendJSON(make([]byte, 0, len(result)*5/4+16), result))
			return
		}
		x.w.Header().Set("Content-Type", "application/json")
		defer x.cutOffIfStalled()()
		json := jsonpack.StreamJSON(nil, result, x.sendPiece)
		_ = x.send(append(json, '\n')) // there is nobody to tell
	})
}

func (x *exchange) method() error {
	path := strings.TrimPrefix(x.request.URL.Path, graphsPrefix)
	q := x.query(graphKey, "stale")
	slash := strings.LastIndexByte(path, '/')
	request := newRequest(path[slash+1:], nil)
	// Browsers and proxies rewrite some names in a path, such as "..".
	request.Graph = []byte(cmp.Or(q.Get(graphKey), path[:slash]))
	request.Stale = q.flag("stale", false)
	if len(request.Graph) == 0 {
		return errEmptyGraph
	} else if q.err != nil {
		return q.err
	}
	var err error
	request.Params, err = x.params()
	if err != nil {
		return err
	}
	return x.answerChecked(request, q)
}

func (x *exchange) commit() error {
	q := x.query(graphKey)
	if q.err != nil {
		return q.err
	}
	params, err := x.params()
	if err != nil {
		return err
	}
	graph, given, err := graphInBody(params)
	if err != nil {
		return err
	}
	// An empty query value counts as none only if the body says where to commit.
	graph = cmp.Or(q.Get(graphKey), graph)
	request := newRequest("Transact", params)
	switch {
	case graph != "":
		request.Graph = []byte(graph)
	case given || q.Has(graphKey):
		return errEmptyGraph
	}
	return x.answerChecked(request, q)
}

// answerChecked answers a request whose URL and body agree.
func (x *exchange) answerChecked(request *wire.Request, q *query) error {
	if err := q.checkAgainstBody(request); err != nil {
		return err
	}
	if err := reconcileGraph(request, q); err != nil {
		return err
	}
	return x.answer(request)
}

func (x *exchange) commitStatus() error {
	q := x.query("request_id", "min_version")
	from, _ := q.version("min_version")
	switch {
	case q.err != nil:
		return q.err
	case !q.Has("request_id"):
		return invalid("'request_id' is missing")
	}
	params := mp.AppendMap(nil, 2)
	params = mp.AppendStr(mp.AppendStr(params, "request_id"), q.Get("request_id"))
	params = mp.AppendUint(mp.AppendStr(params, "min_version"), from)
	return x.answer(newRequest("CommitStatus", params))
}

func (x *exchange) version() error { return x.answer(newRequest("Version", nil)) }
