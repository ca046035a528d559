package bolt

import (
	"strconv"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// The native methods.
var (
	methodCypher       = []byte("Cypher")
	methodBegin        = []byte("CypherBegin")
	methodCommit       = []byte("CypherCommit")
	methodRollback     = []byte("CypherRollback")
	methodCommitStatus = []byte("CommitStatus")
	methodNodeCount    = []byte("NodeCount")
)

// settings are what BEGIN, or a RUN outside a transaction, asks for. Bookmarks are
// not among them: the leader runs every statement, and has every acknowledged write.
type settings struct {
	database
	readOnly  bool
	timeoutMS int64 // 0 for the server's own
	filter    notificationFilter
}

// A transaction is an explicit one.
type transaction struct {
	settings
	id         string
	statements int64
	wrote      bool
	version    uint64 // the latest that a statement saw, so no later than the commit
}

// readSettings starts a transaction of either kind.
func (c *connection) readSettings(name string, encoded []byte) (s settings, err error) {
	if err := c.requireIdle(name); err != nil {
		return s, err
	} else if c.server.stopping() {
		return s, failf(codeUnavailable, "the server is shutting down")
	}
	x := extra{encoded: encoded}
	mode := string(x.text("mode"))
	if mode != "" && mode != "r" && mode != "w" {
		x.reject("'mode' must be \"r\" or \"w\"")
	}
	s.readOnly = mode == "r"
	s.timeoutMS = x.integer("tx_timeout", 0)
	if s.timeoutMS < 0 {
		x.reject("'tx_timeout' must not be negative")
	}
	s.filter = c.filter.overriddenBy(&x)
	s.database, err = c.findDatabase(&x)
	return s, err
}

func (s *settings) appendTo(params []byte, m mp.SmallMap) []byte {
	if s.readOnly {
		params = mp.AppendBool(m.Key(params, "read_only"), true)
	}
	if s.timeoutMS > 0 {
		params = mp.AppendInt(m.Key(params, "timeout_ms"), s.timeoutMS)
	}
	return params
}

func (c *connection) begin(f fields) error {
	s, err := c.readSettings("BEGIN", f[0])
	if err != nil {
		return err
	}
	params, m := mp.OpenMap(c.params[:0])
	c.params = s.appendTo(params, m)
	id, err := c.backend.call(s.graph, methodBegin, c.params)
	if err != nil {
		return err
	}
	c.transaction = &transaction{settings: s, id: string(textOf(id))}
	c.out.success()
	return nil
}

func (c *connection) run(f fields) (err error) {
	t := c.transaction
	r := &result{}
	if t == nil {
		r.settings, err = c.readSettings("RUN", f[2])
	} else {
		r.settings = t.settings
		err = c.keepLatestResult()
	}
	if err != nil {
		return err
	}
	started := time.Now()
	reply, err := c.runStatement(&r.settings, f[0], f[1])
	if err != nil {
		return err
	}
	columns := r.read(reply)
	if err := c.reserveReply(r, len(reply)); err != nil {
		return err
	}
	c.results = append(c.results, r)

	o := &c.out
	o.beginSuccess(2 + countTrue(t != nil))
	o.String("fields")
	o.Value(columns)
	o.putInt("t_first", time.Since(started).Milliseconds())
	if t != nil {
		r.id = t.statements
		t.statements++
		t.wrote = t.wrote || r.kind != "r"
		t.version = max(t.version, r.version)
		o.putInt("qid", r.id)
	}
	o.end()
	return nil
}

// runStatement returns a reply that lasts until the backend's next call.
func (c *connection) runStatement(s *settings, query, parameters []byte) ([]byte, error) {
	t := c.transaction
	params, m := mp.OpenMap(c.params[:0])
	params = append(m.Key(params, "query"), query...)
	if !mp.Absent(parameters) {
		params = append(m.Key(params, "parameters"), parameters...)
	}
	params = mp.AppendBool(m.Key(params, "typed"), true)
	if s.system {
		params = mp.AppendBool(m.Key(params, "system"), true)
	}
	if t != nil {
		params = mp.AppendStr(m.Key(params, "txn_id"), t.id)
	} else {
		params = s.appendTo(params, m)
	}
	c.params = params

	c.backend.prepare()
	c.startLookahead()
	reply, err := c.backend.send(s.graph, methodCypher, params)
	interrupted := c.stopLookahead()
	switch {
	case err == nil:
		return reply, nil
	case t == nil && !s.readOnly && wire.CodeOf(err) == wire.OutcomeUnknown:
		return nil, unknownOutcome(err)
	case cypherFailure(err) != nil:
		c.transaction = nil // the engine has ended it
	}
	if interrupted && mayBeInterruption(err) {
		return nil, failf(codeTerminated, "the statement was stopped by RESET")
	}
	return nil, err
}

// takeTransaction starts a COMMIT or ROLLBACK, which drops the results that were left unread.
func (c *connection) takeTransaction(name string) (*transaction, error) {
	t := c.transaction
	if t == nil {
		return nil, failf(codeInvalid, "%s needs an open transaction", name)
	}
	c.closeResults()
	c.transaction = nil
	return t, nil
}

// commit is never interrupted: its outcome must be learnt.
func (c *connection) commit(fields) error {
	t, err := c.takeTransaction("COMMIT")
	if err != nil {
		return err
	}
	requestID := "bolt-" + c.server.instance + "-" + strconv.FormatUint(c.server.commits.Add(1), 36)
	params, m := mp.OpenMap(c.params[:0])
	params = mp.AppendStr(m.Key(params, "txn_id"), t.id)
	c.params = mp.AppendStr(m.Key(params, "request_id"), requestID)
	reply, err := c.backend.call(t.graph, methodCommit, c.params)
	switch {
	case err == nil:
	case t.wrote && mayHaveWritten(err):
		reply, err = c.settle(t, requestID, err)
	case cypherFailure(err) == nil:
		c.rollBack(t) // the request may not have reached the engine
	}
	if err != nil {
		return err
	}
	version, _ := mp.AsUint(mp.Field(reply, "version"))
	c.out.beginSuccess(1)
	c.out.putString("bookmark", bookmark(max(version, t.version)))
	c.out.end()
	return nil
}

func bookmark(version uint64) string { return "graphd:" + strconv.FormatUint(version, 10) }

// settle asks what became of a commit whose answer was lost. CommitStatus bans the
// id before it looks, so a commit that it does not find can never happen.
func (c *connection) settle(t *transaction, requestID string, lost error) (reply []byte, err error) {
	const tries, patience = 6, 10 * time.Second
	started := time.Now()
	minVersion := t.version
	for try := range tries {
		params, m := mp.OpenMap(nil)
		params = mp.AppendStr(m.Key(params, "request_id"), requestID)
		params = mp.AppendUint(m.Key(params, "min_version"), minVersion)
		reply, err = c.backend.call(t.graph, methodCommitStatus, params)
		if err == nil || c.server.stopping() || time.Since(started) > patience {
			break
		} else if wire.CodeOf(err) == wire.Invalid { // that version was lost with its leader
			minVersion = 0
		}
		time.Sleep(10 * time.Millisecond << try)
	}
	switch string(textOf(mp.Field(reply, "status"))) {
	case "committed":
		return reply, nil
	case "id_not_found":
		c.rollBack(t)
		return nil, failf(codeUnavailable, "the commit was lost on its way, and nothing was written; try again")
	}
	return nil, unknownOutcome(lost)
}

func (c *connection) rollback(fields) error {
	t, err := c.takeTransaction("ROLLBACK")
	if err != nil {
		return err
	}
	c.rollBack(t)
	c.out.success()
	return nil
}

// rollBack cannot fail: nobody else can commit the transaction, and one that the
// request does not reach ends at its time limit.
func (c *connection) rollBack(t *transaction) {
	params, m := mp.OpenMap(nil)
	params = mp.AppendStr(m.Key(params, "txn_id"), t.id)
	_, _ = c.backend.call(t.graph, methodRollback, params)
	c.backend.release()
}

// abandon drops the open results, and rolls back the open transaction.
func (c *connection) abandon() {
	c.closeResults()
	if t := c.transaction; t != nil {
		c.transaction = nil
		c.rollBack(t)
	}
}
