package dispatch

import (
	"sync"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/state"
)

// A pointRead is a method that reads one node, named by node_id. A session
// gathers a run of them, to answer under one lock with their cache misses overlapped.
type pointRead struct {
	use graph.Use
	put func(r *result, v *graph.View, n graph.Node)
	// isEnds says that the answer is just the ids that use lists.
	isEnds bool
	// ifAbsent is the encoded answer for a node that is not there; nil means an error.
	ifAbsent []byte
}

type pendingRead struct {
	slot  *slot
	read  *pointRead
	id    []byte
	plain bool
}

// pendingReads is the point reads that end a session's open batch.
type pendingReads struct {
	shell *shell
	reads []pendingRead
}

// More would push the first ones out of the nearer caches.
const maxPendingReads = 64

func (p *pointRead) handle(c *call) error {
	id := c.text("node_id")
	s, err := c.target()
	if err != nil {
		return err
	}
	pending := &c.batch.pending
	if pending.shell != s || len(pending.reads) > c.session.readRun {
		c.batch.answerReads()
	}
	pending.shell, c.deferred = s, true
	pending.reads = append(pending.reads, pendingRead{c.slot, p, append(c.batch.reserve(len(id)), id...), c.plain})
	return nil
}

// answerReads must run before the session does anything but gather another.
func (b *batch) answerReads() {
	all, before := b.pending.reads, b.weight
	if len(all) == 0 {
		return
	}
	for rest := all; len(rest) > 0; {
		rest = b.answerSome(b.pending.shell, rest)
	}
	// Gathered answers weigh nothing yet, so runs stay short while answers are long.
	fitting := len(all) * batchWeight / (b.weight - before + 1)
	b.session.readRun = min(2*b.session.readRun+1, fitting, maxPendingReads-1)
	clear(all)
	b.pending.shell, b.pending.reads = nil, all[:0]
}

var lookups = sync.Pool{New: func() any { return new(graph.Lookups) }}

// answerSome lets go of the lock early if the answers are long.
func (b *batch) answerSome(s *shell, reads []pendingRead) (rest []pendingRead) {
	g := s.graph
	limit := b.session.dispatcher.replyLimit()
	found := lookups.Get().(*graph.Lookups)
	defer lookups.Put(found)
	defer found.Reset()
	for i := range reads {
		found.Add(reads[i].id, reads[i].read.use)
	}
	g.RLock()
	defer g.RUnlock()
	g.LookUp(found)
	seen := s.evidence()
	r := &b.building
	done := 0
	for stop := b.weight + batchWeight; done < len(reads) && b.weight < stop; done++ {
		p := &reads[done]
		r.appendTo(b.out, limit, p.plain)
		var err error
		ends, listed := found.Ends(done)
		switch n := found.Node(done); {
		case listed && p.read.isEnds:
			r.putList(len(ends))
			for _, id := range ends {
				r.putText(id)
			}
		case n != 0:
			p.read.put(r, &g.View, n)
		case g.Deleted():
			err = state.GraphNotFound(g.Name)
		case p.read.ifAbsent != nil:
			r.putValue(p.read.ifAbsent)
		default:
			err = state.NodeNotFound(p.id)
		}
		p.slot.evidence = seen
		b.keep(p.slot, r, err)
	}
	r.b = nil
	s.counters.Reads.Add(uint64(done))
	return reads[done:]
}

var (
	hasNode = &pointRead{ifAbsent: []byte{0xc2}, put: func(r *result, _ *graph.View, _ graph.Node) { r.putBool(true) }}

	getNodeProperties = &pointRead{ifAbsent: []byte{0xc0}, put: func(r *result, v *graph.View, n graph.Node) { r.putBin(v.Properties(n)) }}

	inDegree  = &pointRead{put: func(r *result, v *graph.View, n graph.Node) { r.putInt(v.InDegree(n)) }}
	outDegree = &pointRead{put: func(r *result, v *graph.View, n graph.Node) { r.putInt(v.OutDegree(n)) }}

	getSuccessors = &pointRead{use: graph.ToListOut, isEnds: true, put: func(r *result, v *graph.View, n graph.Node) {
		r.putList(v.OutDegree(n))
		for _, target := range v.Out(n) {
			r.putText(v.ID(target))
		}
	}}

	getPredecessors = &pointRead{use: graph.ToListIn, isEnds: true, put: func(r *result, v *graph.View, n graph.Node) {
		r.putList(v.InDegree(n))
		for _, source := range v.In(n) {
			r.putText(v.ID(source))
		}
	}}

	getNeighbors = &pointRead{use: graph.ToListOut | graph.ToListIn, put: func(r *result, v *graph.View, n graph.Node) {
		all := neighbors(v, n)
		r.putList(len(all))
		for _, neighbor := range all {
			r.putText(v.ID(neighbor))
		}
	}}
)
