package coalescer

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// A GraphWriter is the queue and the one worker of one graph.
type GraphWriter[Op any] struct {
	owner *Coalescer[Op]
	graph Graph[Op]
	// Only the worker receives from queue, which is never closed.
	queue     chan *Submission[Op]
	unapplied atomic.Int32 // submissions queued or in the worker's hands

	mu      sync.Mutex // nothing enters the queue once retired is set
	retired bool

	// The worker owns these.
	batch     []*Submission[Op]
	wasShared bool
}

func (w *GraphWriter[Op]) enqueue(s *Submission[Op]) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.retired || w.owner.closed() || len(w.queue) == cap(w.queue) {
		return false
	}
	s.caller.queued.Add(1)
	w.unapplied.Add(1)
	w.queue <- s
	return true
}

func (w *GraphWriter[Op]) run() {
	idle := time.NewTicker(w.owner.config.Idle)
	defer idle.Stop()
	for used := true; ; {
		select {
		case s := <-w.queue:
			w.serve(s)
			used = true
		case <-idle.C:
			if !used && w.retire() {
				return
			}
			used = false
		case <-w.owner.closing:
			for !w.retire() {
				w.serve(<-w.queue)
			}
			return
		}
	}
}

// retire succeeds only with an empty queue, so a successor cannot overtake.
func (w *GraphWriter[Op]) retire() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.retired = len(w.queue) == 0
	if w.retired {
		w.owner.unregister(w.graph.Name(), func(registered *GraphWriter[Op]) bool { return registered == w })
	}
	return w.retired
}

// serve applies first and whatever joins it, and then tells their callers.
func (w *GraphWriter[Op]) serve(first *Submission[Op]) {
	w.batch = append(w.batch[:0], first)
	if window := w.graph.Window(); window > 0 {
		w.collectFor(window)
	} else {
		w.linger()
	}
	w.wasShared = len(w.batch) > 1
	w.graph.Lock()
	w.owner.apply(w.graph, w.batch, true)
	w.unapplied.Add(-int32(len(w.batch)))
	for _, s := range w.batch {
		caller := s.caller // Done may recycle s
		s.Done()
		caller.queued.Done()
	}
	clear(w.batch)
}

// fill takes what is already waiting, and reports whether there was any.
func (w *GraphWriter[Op]) fill() (grew bool) {
	for len(w.batch) < w.owner.config.Batch && len(w.queue) > 0 {
		w.batch = append(w.batch, <-w.queue)
		grew = true
	}
	return grew
}

// linger yields to producers for as long as that brings more writes. A timer
// would turn 200 µs into a millisecond, and a lone writer pays nothing.
func (w *GraphWriter[Op]) linger() {
	w.fill()
	if !w.wasShared {
		return
	}
	for start := time.Now(); len(w.batch) < w.owner.config.Batch && time.Since(start) < w.owner.config.Linger; {
		runtime.Gosched()
		if !w.fill() {
			return
		}
	}
}

// collectFor waits out a namespace's commit window, or a queue's worth of writes.
func (w *GraphWriter[Op]) collectFor(window time.Duration) {
	timer := time.NewTimer(window)
	defer timer.Stop()
	for len(w.batch) < cap(w.queue) {
		select {
		case s := <-w.queue:
			w.batch = append(w.batch, s)
		case <-timer.C:
			return
		case <-w.owner.closing:
			return
		}
	}
}
