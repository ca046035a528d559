package methods

import (
	"errors"
	"math"
	"time"
	"unsafe"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/cypher"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/wire"
)

const (
	maxCypherTxns = 4096
	// cypherTxnTime is how long a transaction may stay open, however busy.
	cypherTxnTime = time.Hour
)

// A cypherTxn is an open transaction, or a lone statement.
type cypherTxn struct {
	*cypher.Transaction
	graph    Graph
	readOnly bool
	deadline time.Time
	commands []cypher.Command // to run at the commit
}

func (t *cypherTxn) close() { t.Close() }

func (c *Call) newCypherTxn() (*cypherTxn, error) {
	readOnly := c.flag("read_only", false)
	limit := time.Duration(min(c.count("timeout_ms", 0), math.MaxInt32)) * time.Millisecond
	if limit == 0 || limit > cypherTxnTime {
		limit = cypherTxnTime
	}
	g, err := c.target()
	if err != nil {
		return nil, err
	}
	return &cypherTxn{Transaction: cypher.Begin(&c.server.Limit.Work), graph: g, readOnly: readOnly, deadline: time.Now().Add(limit)}, nil
}

func cypherBegin(c *Call) error {
	t, err := c.newCypherTxn()
	if err != nil {
		return err
	}
	c.pipeline.RequireDurable(t.graph.State().Created())
	id, err := c.db.cypherTxns.open(c.Client, t)
	c.putString(id)
	return err
}

var errTxnGone = status.Errorf(status.Outdated, "the transaction is not open, and wrote nothing: it has failed or lain idle too long, or the leader has changed")

// useCypherTxn calls fn with the transaction that the request names. An error ends it, as does last.
func (c *Call) useCypherTxn(last bool, fn func(*cypherTxn) error) error {
	id := string(c.text("txn_id"))
	if c.err != nil {
		return c.err
	}
	var err error = errTxnGone
	_ = c.db.cypherTxns.use(c.Client, id, func(t *cypherTxn) (bool, error) { // fails only if it is gone
		err = c.server.Guard("Cypher", func() error { return fn(t) })
		return last || err != nil, nil
	})
	return err
}

func cypherCommit(c *Call) error {
	requestID := c.requestID()
	if c.answerCommitted(requestID) {
		return nil
	}
	return cypherError(c.useCypherTxn(true, func(t *cypherTxn) error {
		run := &cypherRun{Call: c, txn: t, requestID: requestID, strict: true}
		var err error
		if t.commands != nil {
			_, run.version, err = c.commitCommands(t, requestID)
		} else if t.Wrote() {
			err = run.commit()
		}
		c.openMap().key("version").putUint(run.version)
		return err
	}))
}

func cypherRollback(c *Call) error {
	c.putBool(true)
	if err := c.useCypherTxn(true, func(*cypherTxn) error { return nil }); !errors.Is(err, errTxnGone) {
		return err
	}
	return nil
}

func (c *Call) requestID() []byte {
	if c.has("request_id") {
		return c.name("request_id", wire.MaxRequestID)
	}
	return nil
}

// answerCommitted answers for a request id that has already committed. Its rows are not kept.
func (c *Call) answerCommitted(requestID []byte) bool {
	if requestID == nil {
		return false
	}
	fate, found := c.db.State.Fate(requestID)
	if !found || fate.Banned || fate.WroteAnotherGraph(string(c.graphName)) {
		return false
	}
	c.pipeline.RequireDurable(fate.Version)
	c.putRepeat(fate.Version)
	return true
}

func runCypher(c *Call) error {
	requestID := c.requestID()
	if c.has("txn_id") {
		if requestID != nil {
			c.fail("a transaction's 'request_id' goes with CypherCommit")
		}
		return cypherError(c.useCypherTxn(false, func(t *cypherTxn) error { return c.runStatement(t, nil, false) }))
	}
	t, err := c.newCypherTxn()
	if err != nil || c.answerCommitted(requestID) {
		return err
	}
	defer t.Close()
	return cypherError(c.runStatement(t, requestID, true))
}

// runStatement runs the request's statement in t, and with alone commits it.
func (c *Call) runStatement(t *cypherTxn, requestID []byte, alone bool) error {
	const envelope = 64 << 10 // for all but the rows
	parameters := c.raw("parameters")
	if !mp.Absent(parameters) && mp.KindOf(parameters) != mp.Map {
		c.mismatch("parameters", "a map", parameters)
	}
	format := cypher.Format{Typed: c.flag("typed", false), Limit: max(c.limit-envelope, c.limit/2)}
	s, err := c.prepare(t)
	if err != nil {
		return err
	}
	if s.Explain {
		c.putCypherResult(s, &cypher.Result{}, 0)
		return nil
	}
	if err := c.mayRun(t, s); err != nil {
		return err
	}
	if s.Command != nil {
		return c.runCommand(t, s, parameters, requestID, alone)
	}
	request, err := t.Bind(s, parameters, format)
	if err != nil {
		return err
	}
	defer t.Rest()
	w := &cypherRun{Call: c, txn: t, request: request, requestID: requestID}
	committed := alone && s.Writes
	if committed {
		err = w.commit()
	} else {
		err = w.inTurn()
	}
	if err != nil {
		return err
	}
	if w.repeated {
		c.putRepeat(w.version)
		return nil
	}
	// The reply takes over from the statement's memory. That of a commit is sent even if it finds none.
	t.Rest()
	if err := c.pipeline.Reserve(2 * len(w.result.Rows)); err != nil && !committed {
		return err
	}
	c.putCypherResult(s, w.result, w.version)
	return nil
}

func (c *Call) prepare(t *cypherTxn) (*cypher.Statement, error) {
	encoded := c.text("query")
	text := unsafe.String(unsafe.SliceData(encoded), len(encoded)) // Prepare makes a copy
	if c.err != nil {
		return nil, c.err
	}
	if s := c.server.statements.Find(t.graph.State(), text); s != nil {
		return s, nil
	}
	account := store.Account{Pool: &c.server.Limit.Work}
	defer account.Release()
	if err := status.Catch(func() { account.Hold(cypher.Size(min(len(text), syntax.MaxText))) }); err != nil {
		return nil, err
	}
	return c.server.statements.Prepare(t.graph.State(), text)
}

func (c *Call) mayRun(t *cypherTxn, s *cypher.Statement) error {
	switch {
	case s.Writes && t.readOnly:
		return status.Errorf(status.AccessMode, "Writing in read access mode not allowed")
	case s.Writes && s.Command == nil && t.commands != nil:
		return errMixedTxn
	case s.Writes && c.flag("system", false) && (s.Command == nil || s.Command.Noun != syntax.DatabaseNoun):
		return status.Errorf(status.Semantic, "the database `system` holds no data; write to another")
	case s.Writes && c.db.State.Format() < disk.Format2:
		return status.Errorf(status.Unsupported, "Cypher cannot write until every member of the cluster has been upgraded")
	}
	return nil
}

// cypherError gives an error of the engine its wire code. Its message starts with Neo4j's.
func cypherError(err error) error {
	var failure *status.Error
	if !errors.As(err, &failure) {
		return err
	}
	code := wire.Invalid
	switch failure.Code {
	case status.Outdated:
		code = wire.Conflict
	case status.Limit:
		code = wire.TooLarge
	case status.NoMemory:
		code = wire.MemoryLimit
	}
	return wire.Errorf(code, "%v", failure)
}
