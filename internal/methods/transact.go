package methods

import (
	"slices"

	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire/catalog"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// Each range is checked against every recent write, under the graph's lock.
const maxRanges = 256

const maxPreconditions = 2 * wire.MaxOperations

// bytesPerOperation is what an operation takes while it waits, and its error if it fails.
const bytesPerOperation = 400

func transact(c *Call) error {
	t := &c.writes.composite().transaction
	if c.has("request_id") {
		t.RequestID = c.name("request_id", wire.MaxRequestID)
	}
	err := c.readTransaction(t)
	var g Graph
	if err == nil {
		g, err = c.target()
	}
	if err == nil {
		c.enqueueTransaction(g, t)
	} else if t.RequestID != nil && wire.CodeOf(err) != wire.Invalid && c.answerRepeat(t) {
		return nil
	}
	return err
}

// answerRepeat answers a request id that has already committed. That answer
// stands, even if the transaction could not be applied now.
func (c *Call) answerRepeat(t *txn.Transaction) bool {
	c.pipeline.WaitApplied()
	fate, found := c.db.State.Fate(t.RequestID)
	if !found || fate.Banned {
		return false
	}
	c.writes.One = Write{Transaction: t, Outcome: t.Repeat(fate, string(c.graphName))}
	c.writes.Queued = true
	return true
}

func (c *Call) readTransaction(t *txn.Transaction) error {
	operations, count := c.list("operations", wire.MaxOperations)
	if count == 0 {
		c.fail("'operations' is empty")
	}
	preconditions := c.raw("preconditions")
	guards, _, _ := mp.AsArray(preconditions)
	// The answer cannot wait for memory, so it is paid for as if everything conflicted.
	answer := failureBytes(operations, true) + len(preconditions)
	if !c.reserve(count*bytesPerOperation + min(guards, maxPreconditions)*bytesPerOperation/2 + answer) {
		return c.err
	}
	t.Ops = slices.Grow(t.Ops, count)[:count]
	for i, element := range mp.Elements(operations) {
		if err := c.readOperation(element, &t.Ops[i]); err != nil {
			return inElement("operations", i, err)
		}
	}
	if c.has("preconditions") {
		if err := c.readPreconditions(t); err != nil {
			return err
		}
	}
	t.StaleLeader = c.has("leader_id") && string(c.text("leader_id")) != c.db.LeaderID
	c.writes.many.echo = echo{operations, preconditions, c.flag("counts", false), c.flag("codes", false)}
	return nil
}

// echo is what a transaction's answer needs of its request.
type echo struct {
	operations, preconditions []byte
	counts, codes             bool
}

func (c *Call) enqueueTransaction(g Graph, t *txn.Transaction) {
	c.writes.One.Transaction = t
	c.writes.One.Strict = true
	c.enqueue(g)
}

var pointReadKeys, rangeReadKeys = newKeySet(catalog.Preconditions[0]), newKeySet(catalog.Preconditions[1])

func (c *Call) readPreconditions(t *txn.Transaction) error {
	encoded, _ := c.list("preconditions", maxPreconditions)
	ranges := 0
	for i, element := range mp.Elements(encoded) {
		p := c.element(element)
		var read txn.Precondition
		switch kind := p.text("type"); string(kind) {
		case "point_read":
			c.checkKeys(p, pointReadKeys)
			read.Begin = p.id("id")
		case "range_read":
			c.checkKeys(p, rangeReadKeys)
			read.Begin = p.text("begin")
			read.End = p.text("end")
			read.Range = true
			if string(read.Begin) > string(read.End) {
				p.fail("'begin' is after 'end'")
			}
			ranges++
			if ranges > maxRanges {
				p.failWith(wire.TooLarge, "a transaction may have at most %d range_read preconditions", maxRanges)
			}
		default:
			p.fail("'type' must be point_read or range_read, not '%.100s'", kind)
		}
		c.checkNamedGraph(p)
		read.Version = p.version("version", c.db)
		if p.err != nil {
			return inElement("preconditions", i, p.err)
		}
		t.Preconditions = append(t.Preconditions, read)
	}
	return nil
}

// version reads a version that the log has reached.
func (p *params) version(name string, db *Database) uint64 {
	version := p.unsigned(name)
	if version > db.Log.Last() {
		p.fail("'%s' is %d, a future version: the server is at %d", name, version, db.Log.Durable())
	}
	return version
}

func answerTransact(w *Writes, db *Database, r *Result) error {
	t := &w.many.transaction
	fields := r.openMap()
	fields.key("version").putUint(w.One.Outcome.Version)
	if !w.One.Outcome.OK {
		db.conflicts.Add(1)
		fields.key("status").putString("not_committed")
		fields.key("leader_id").putString(db.LeaderID)
		fields.key("conflicts").putConflicts(t.Conflicts, w.many.echo)
		return nil
	}
	fields.key("status").putString("committed")
	if t.RequestID == nil {
		fields.key("request_id").putNil()
	} else {
		fields.key("request_id").putText(t.RequestID)
	}
	if t.Repeated {
		fields.key("leader_id").putString(formatLeader(t.Leader))
		fields.key("repeated").putBool(true)
		return nil
	}
	fields.key("leader_id").putString(db.LeaderID)
	if w.many.echo.counts {
		counts := fields.key("counts").openMap()
		counts.key("added_nodes").putInt(int(t.Counts.AddedNodes))
		counts.key("updated_nodes").putInt(int(t.Counts.UpdatedNodes))
		counts.key("created_ends").putInt(int(t.Counts.CreatedEnds))
		counts.key("added_edges").putInt(int(t.Counts.AddedEdges))
		counts.key("updated_edges").putInt(int(t.Counts.UpdatedEdges))
	}
	return nil
}

func (r *Result) putConflicts(conflicts []txn.Conflict, sent echo) {
	var operations, preconditions [][]byte
	for _, element := range mp.Elements(sent.operations) {
		operations = append(operations, element)
	}
	for _, element := range mp.Elements(sent.preconditions) {
		preconditions = append(preconditions, element)
	}
	size := 0
	for _, conflict := range conflicts {
		size += failureOverhead + len(conflict.Err.Error())
		switch conflict.On {
		case txn.OnOperation:
			size += len(operations[conflict.Index])
		case txn.OnPrecondition:
			size += len(preconditions[conflict.Index])
		}
	}
	r.b = slices.Grow(r.b, size+failureOverhead)
	var fields mp.Fields
	set := func(name string, value []byte) { fields.Set(mp.AppendStr(nil, name), value) }
	r.putList(len(conflicts))
	for _, conflict := range conflicts {
		fields.Load(nil)
		switch conflict.On {
		case txn.OnOperation:
			fields.Load(operations[conflict.Index])
			set("index", mp.AppendInt(nil, conflict.Index))
		case txn.OnPrecondition:
			fields.Load(preconditions[conflict.Index])
		case txn.OnLeader:
			set("type", mp.AppendStr(nil, "leader_id"))
		case txn.OnRequestID:
			set("type", mp.AppendStr(nil, "request_id"))
		}
		if sent.codes {
			set("code", mp.AppendStr(nil, wire.CodeOf(conflict.Err)))
		}
		set("reason", mp.AppendStr(nil, conflict.Err.Error()))
		r.b = fields.Append(r.b)
	}
}
