package methods

import (
	"math"

	"github.com/graphd/graphd/internal/sys/memory"
)

// A result never waits for memory, since it may be built under a graph's lock.
// It takes what is free. If that is not enough it counts the rest, and says what
// it would need; the pipeline then waits for that much and runs the request again.
// So nothing holds one part of its memory while it waits for another.

// A Supply gives a Result memory, if some is free now.
type Supply interface {
	TryReply(bytes int) (memory.Grant, bool)
	TryWork(bytes int) (memory.Grant, bool)
}

// A Need is the memory that a request wants in order to finish.
type Need struct {
	Reply, Work int
	Params      int // what it reserved through the Pipeline
}

// Shape says how a Result is built.
type Shape struct {
	Limit int  // the largest size that can be sent
	Plain bool // values in place of bin and ints
	Free  int  // the size up to which it needs no grant
	// Supply is nil for the answer to a write, whose request has paid for it.
	Supply Supply
}

type resultMemory struct {
	supply  Supply
	buffer  memory.Grant // for b, once the value has a buffer of its own
	prepaid memory.Grant // on a second try
	want    Need         // what prepaid is for

	held, workRoom     int
	work               []memory.Grant
	lackedWork         bool
	lastHold, mostHeld int
}

const (
	// countingScratch is what a counting result may still write between folds.
	countingScratch = 1 << 10
	// freeWork is what a request may hold without a grant.
	freeWork = 32 << 10
)

// Begin starts a new value on the end of b.
func (r *Result) Begin(b []byte, shape Shape) {
	r.b = b
	r.start = len(b)
	r.end = r.start + shape.Free
	r.limit = shape.Limit
	r.plain = shape.Plain
	r.supply = shape.Supply
	if r.supply == nil {
		r.end = math.MaxInt
	}
}

// Prepay gives the next value a grant that covers need.
func (r *Result) Prepay(grant memory.Grant, need Need) {
	r.prepaid = grant
	r.want = need
}

// Prepaid reports whether this is a second try, which holds memory from its start.
func (r *Result) Prepaid() bool { return r.prepaid.Bytes() > 0 }

// TakePrepaid takes bytes out of what Prepay gave, if it has them.
func (r *Result) TakePrepaid(bytes int) (memory.Grant, bool) {
	if r.prepaid.Bytes() < bytes {
		return memory.Grant{}, false
	}
	return r.prepaid.Split(bytes), true
}

func (r *Result) take(bytes int, try func(Supply, int) (memory.Grant, bool)) (memory.Grant, bool) {
	if grant, ok := r.TakePrepaid(bytes); ok {
		return grant, true
	}
	return try(r.supply, bytes)
}

// grow is room for a size that does not fit yet.
func (r *Result) grow(size int) bool {
	const slack = 256 // sizes are asked for with their longest headers
	if needed := r.size() + size; !r.counting && needed <= r.limit+slack {
		capacity := min(2*needed, r.limit+slack)
		if needed <= r.want.Reply {
			capacity = r.want.Reply
		}
		if grant, ok := r.take(capacity, Supply.TryReply); ok {
			r.b = append(make([]byte, 0, capacity), r.b[r.start:]...)
			r.start = 0
			r.end = capacity
			r.buffer.Release()
			r.buffer = grant
			return true
		}
	}
	r.dropped = r.size()
	if !r.counting {
		r.counting = true
		r.b = make([]byte, 0, countingScratch)
		r.buffer.Release()
	}
	r.b = r.b[:0]
	r.start = 0
	r.end = countingScratch
	if size > countingScratch {
		r.dropped += size
	}
	return size <= countingScratch
}

// Hold counts memory that building the result takes beside its bytes. If it
// returns false the handler should give up, and will be run again.
func (r *Result) Hold(bytes int) bool {
	if r.lackedWork || r.supply == nil {
		return !r.lackedWork
	}
	r.held += bytes
	r.lastHold = bytes
	if lacking := r.held - r.workRoom - freeWork; lacking > 0 {
		grant, ok := r.take(max(lacking+freeWork, r.want.Work-r.workRoom), Supply.TryWork)
		r.work = append(r.work, grant)
		r.workRoom += grant.Bytes()
		r.lackedWork = !ok
	}
	return !r.lackedWork
}

// releaseWork gives back what Hold took, and remembers how much a second try would need.
func (r *Result) releaseWork() {
	for i := range r.work {
		r.work[i].Release()
	}
	if !r.lackedWork {
		r.mostHeld = max(r.mostHeld, r.held)
		r.held = 0
	}
	r.work = nil
	r.workRoom = 0
}

// A Value is a finished Result.
type Value struct {
	// Buffer ends with the encoded value, which starts at Start. Unless it has a
	// Grant, it is the buffer that Begin was given.
	Buffer []byte
	Start  int
	Grant  memory.Grant

	TooLarge bool // it passed the limit
	Need     Need // if not zero, it found no memory
}

// Skip is a quicker Finish for a value that is not wanted. It reports false, and does
// nothing, if there may be memory to give back.
func (r *Result) Skip() bool {
	if r.supply != nil || r.prepaid.Bytes() > 0 {
		return false
	}
	r.b = nil
	return true
}

// Finish ends the value, and gives back all memory but its buffer's.
func (r *Result) Finish() Value {
	v := Value{Buffer: r.b, Start: r.start, TooLarge: r.size() > r.limit}
	r.b = nil
	if r.held > freeWork || r.counting || r.buffer.Bytes()+r.prepaid.Bytes()+r.workRoom > 0 {
		r.finishLarge(&v)
	}
	r.held = 0
	r.mostHeld = 0
	return v
}

func (r *Result) finishLarge(v *Value) {
	r.releaseWork()
	if (r.counting || r.lackedWork) && !v.TooLarge {
		// The graph may grow before the next try, and work that was cut short would have gone on.
		size := r.dropped + len(v.Buffer) - v.Start
		v.Need.Reply = max(size+size/32+countingScratch, r.want.Reply)
		v.Need.Work = max(r.mostHeld, r.held+(r.held-min(r.lastHold, r.held))/2)
	}
	v.Grant = r.buffer
	r.prepaid.Release()
	r.resultMemory = resultMemory{}
	r.counting = false
	r.dropped = 0
}
