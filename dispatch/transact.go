package dispatch

import (
	"slices"
	"unsafe"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// Each range is checked against every recent write, under the graph's lock.
const maxRanges = 256

func transact(c *call) error {
	t := &c.slot.composite().txn
	operations, count := c.list("operations", wire.MaxOperations)
	if count == 0 {
		c.fail("'operations' is empty")
	}
	t.Ops = slices.Grow(t.Ops, count)[:count]
	c.batch.weight += count * int(unsafe.Sizeof(state.Op{}))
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
	if c.has("request_id") {
		t.RequestID = c.name("request_id", wire.MaxRequestID)
	}
	t.StaleLeader = c.has("leader_id") && string(c.text("leader_id")) != c.term.leaderID
	c.slot.many.echo = echo{operations, c.raw("preconditions"), c.flag("counts", false)}
	s, err := c.target()
	if err == nil {
		c.enqueueTransaction(s, t)
	}
	return err
}

// echo is what a transaction's answer needs of its request.
type echo struct {
	operations, preconditions []byte
	counts                    bool
}

func (c *call) enqueueTransaction(s *shell, t *state.Transaction) {
	c.slot.write.txn, c.slot.write.strict = t, true
	c.enqueue(s)
}

func (c *call) readPreconditions(t *state.Transaction) error {
	encoded, _ := c.list("preconditions", 2*wire.MaxOperations)
	ranges := 0
	for i, element := range mp.Elements(encoded) {
		p := c.element(element)
		var read state.Precondition
		switch kind := p.text("type"); string(kind) {
		case "point_read":
			read.Begin = p.id("id")
		case "range_read":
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
		read.Version = p.version("version", c.term)
		if p.err != nil {
			return inElement("preconditions", i, p.err)
		}
		t.Preconditions = append(t.Preconditions, read)
	}
	return nil
}

// version reads a version that the log has reached.
func (p *params) version(name string, t *term) uint64 {
	version := p.unsigned(name)
	if version > t.log.Last() {
		p.fail("'%s' is %d, a future version: the server is at %d", name, version, t.log.Durable())
	}
	return version
}

func answerTransact(s *slot, t *term, r *result) error {
	txn, header := &s.many.txn, len(r.b)
	r.putMap(4)
	r.key("version").putUint(s.write.outcome.Version)
	if !s.write.outcome.Yes {
		t.conflicts.Add(1)
		r.key("status").putString("not_committed")
		r.key("leader_id").putString(t.leaderID)
		r.key("conflicts").putConflicts(txn.Conflicts, s.many.echo)
		return nil
	}
	r.key("status").putString("committed")
	r.key("request_id")
	if txn.RequestID == nil {
		r.putNil()
	} else {
		r.putText(txn.RequestID)
	}
	r.key("leader_id")
	if txn.Resent {
		r.putString(formatLeader(txn.Leader))
		return nil
	}
	r.putString(t.leaderID)
	if s.many.echo.counts {
		r.b[header]++
		r.key("counts").putMap(5)
		r.key("added_nodes").putInt(int(txn.Counts.AddedNodes))
		r.key("updated_nodes").putInt(int(txn.Counts.UpdatedNodes))
		r.key("created_ends").putInt(int(txn.Counts.CreatedEnds))
		r.key("added_edges").putInt(int(txn.Counts.AddedEdges))
		r.key("updated_edges").putInt(int(txn.Counts.UpdatedEdges))
	}
	return nil
}

func (r *result) putConflicts(conflicts []state.Conflict, sent echo) {
	var operations, preconditions [][]byte
	for _, element := range mp.Elements(sent.operations) {
		operations = append(operations, element)
	}
	for _, element := range mp.Elements(sent.preconditions) {
		preconditions = append(preconditions, element)
	}
	var fields mp.Fields
	set := func(name string, value []byte) { fields.Set(mp.AppendStr(nil, name), value) }
	r.putList(len(conflicts))
	for _, conflict := range conflicts {
		fields.Load(nil)
		switch conflict.On {
		case state.OnOperation:
			fields.Load(operations[conflict.Index])
			set("index", mp.AppendInt(nil, conflict.Index))
		case state.OnPrecondition:
			fields.Load(preconditions[conflict.Index])
		case state.OnLeader:
			set("type", mp.AppendStr(nil, "leader_id"))
		case state.OnRequestID:
			set("type", mp.AppendStr(nil, "request_id"))
		}
		set("reason", mp.AppendStr(nil, conflict.Err.Error()))
		r.b = fields.Append(r.b)
	}
}
