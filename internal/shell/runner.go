package shell

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
)

const rollbackTimeout = 2 * time.Second

// A Runner runs statements and commands in turn. Set its exported fields, and Close it after use.
type Runner struct {
	Connect    func(context.Context) (*client.Client, error)
	Graph      string
	Parameters map[string]client.Value // not nil
	Format     string                  // "table", "csv" or "json"
	ReadOnly   bool
	Timeout    time.Duration // of each statement, or 0
	RequestID  string        // for a lone statement
	Results    io.Writer
	Notes      io.Writer // for counts, and a terminal's errors

	server *client.Client // nil until it is needed
	txnID  string
	// aborted is set from when a transaction fails until :rollback. Otherwise the rest
	// of a pasted transaction would run outside it, and commit.
	aborted bool
}

type params = map[string]any

var errAborted = errors.New("the transaction has failed, and wrote nothing; end it with :rollback")

// Close rolls back an open transaction, and disconnects.
func (r *Runner) Close() {
	r.rollBack()
	r.disconnect()
}

func (r *Runner) disconnect() {
	if r.server != nil {
		_ = r.server.Close() // never fails
		r.server = nil
	}
}

// call sends one request. If ctx ends it disconnects, which is how the server learns to stop.
func (r *Runner) call(ctx context.Context, graph, method string, p params) (result client.Value, err error) {
	if r.server == nil {
		r.server, err = r.Connect(ctx)
		if err != nil {
			return nil, err
		}
	}
	err = r.server.Graph(graph).Call(ctx, method, p, &result)
	if err == nil || ctx.Err() == nil {
		return result, err
	}
	r.disconnect()
	if errors.Is(err, client.ErrOutcomeUnknown) {
		return nil, fmt.Errorf("%w; if the statement writes, it may have committed first", stopReason(ctx))
	}
	return nil, stopReason(ctx)
}

func stopReason(ctx context.Context) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return errors.New("timed out")
	}
	return errors.New("cancelled")
}

// ask runs a statement that only reads, outside any transaction, and returns its rows.
func (r *Runner) ask(ctx context.Context, graph, query string) (rows []byte, err error) {
	result, err := r.call(ctx, graph, "Cypher", params{"query": query, "parameters": r.Parameters, "read_only": true})
	return mp.Field(result, "rows"), err
}

// Script runs text's statements and commands, and stops at the first that fails.
func (r *Runner) Script(ctx context.Context, text string) error {
	text = strings.TrimPrefix(text, "\ufeff")
	first, rest, _ := cut(text)
	several := skipBlank(rest) != ""
	if r.RequestID != "" && (several || strings.HasPrefix(first, ":")) {
		return errors.New("a request id goes with one statement, not with a script")
	}
	for rest = skipBlank(text); rest != ""; rest = skipBlank(rest) {
		start := len(text) - len(rest)
		first, rest, _ = cut(rest)
		err := r.run(ctx, first)
		switch {
		case errors.Is(err, errExit):
			rest = ""
		case err != nil && several:
			return fmt.Errorf("the statement at line %d: %w", 1+strings.Count(text[:start], "\n"), err)
		case err != nil:
			return err
		}
	}
	if r.txnID != "" {
		return errors.New("the script has :begin without :commit, so that transaction wrote nothing")
	}
	return nil
}

// run runs one statement or command.
func (r *Runner) run(ctx context.Context, text string) error {
	if r.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.Timeout)
		defer cancel()
	}
	switch {
	case text == "":
		return nil
	case text[0] == ':':
		return r.command(ctx, oneLine(text))
	case r.aborted:
		return errAborted
	default:
		return r.statement(ctx, text)
	}
}

func (r *Runner) statement(ctx context.Context, query string) error {
	p := params{"query": query, "parameters": r.Parameters, "typed": r.Format != "json"}
	if r.txnID != "" {
		p["txn_id"] = r.txnID
	} else {
		p["read_only"] = r.ReadOnly
	}
	if r.RequestID != "" {
		p["request_id"] = r.RequestID
	}
	start := time.Now()
	result, err := r.call(ctx, r.Graph, "Cypher", p)
	if err == nil {
		return r.print(result, time.Since(start))
	}
	if r.txnID == "" {
		return err
	}
	r.abort()
	return fmt.Errorf("%w\nThe transaction wrote nothing", err)
}

func (r *Runner) abort() {
	r.rollBack()
	r.aborted = true
}

func (r *Runner) rollBack() {
	if r.txnID != "" {
		ctx, cancel := context.WithTimeout(context.Background(), rollbackTimeout)
		defer cancel()
		_, _ = r.call(ctx, r.Graph, "CypherRollback", params{"txn_id": r.txnID}) // it also lapses by itself
	}
	r.txnID = ""
	r.aborted = false
}
