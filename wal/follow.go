package wal

import (
	"io"
	"sort"
	"sync/atomic"
)

// A signal wakes everyone who asked for it since it last fired.
type signal struct{ fired atomic.Pointer[chan struct{}] }

func (s *signal) await() <-chan struct{} {
	for {
		if c := s.fired.Load(); c != nil {
			return *c
		}
		c := make(chan struct{})
		s.fired.CompareAndSwap(nil, &c)
	}
}

func (s *signal) fire() {
	if s.fired.Load() != nil {
		if c := s.fired.Swap(nil); c != nil {
			close(*c)
		}
	}
}

// Changed returns a channel that is closed when more becomes durable or the log
// fails, and unless durableOnly, also at the next Kick.
func (l *Log) Changed(durableOnly bool) <-chan struct{} {
	if durableOnly {
		return l.committed.await()
	}
	return l.appended.await()
}

func (l *Log) announce() {
	l.committed.fire()
	l.appended.fire()
}

// Oldest returns the first version that Read can give.
func (l *Log) Oldest() uint64 { return l.store.Oldest() }

// Read calls fn for versions from..to, which may reach Last, until it fails.
// It holds no lock meanwhile, and fn must not keep a record's bytes.
func (l *Log) Read(from, to uint64, fn func(version uint64, record []byte) error) error {
	return l.ReadWithin(from, to, reserveNothing, fn, nil)
}

// ReadWithin is Read in little memory. It uses reserve and stream as a Reader does,
// so a large record may go to stream in place of fn.
func (l *Log) ReadWithin(
	from, to uint64, reserve func(bytes int) error,
	fn func(version uint64, record []byte) error, stream func(version uint64, record *io.LimitedReader) error,
) error {
	r := Reader{Reserve: reserve, Group: func(g Group) error {
		if g.First > to {
			return nil
		}
		g.Count = int(min(g.Last(), to) + 1 - g.First)
		err := g.Each(from, fn)
		from = max(from, g.Last()+1)
		return err
	}}
	if stream != nil {
		r.Stream = func(version uint64, record *io.LimitedReader) error {
			if version < from || version > to {
				return nil
			}
			from = version + 1
			return stream(version, record)
		}
	}
	for from <= to {
		g, inMemory := l.pin(from)
		var err error
		switch {
		case !inMemory:
			err = r.Read(l.store, from, min(to, g.First-1))
		case g.Records == nil: // it is streamed, so only the store will have it
			err = l.Wait(from)
		default:
			err = r.Group(g)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// pin returns the group that holds version, or else says where memory starts.
func (l *Log) pin(version uint64) (g Group, inMemory bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	after := sort.Search(len(l.groups), func(i int) bool { return l.groups[i].First > version })
	switch {
	case len(l.groups) == 0:
		return Group{First: l.Last() + 1}, false
	case after == 0:
		return Group{First: l.groups[0].First}, false
	}
	l.groups[after-1].pinned = true
	return l.groups[after-1].Group, true
}
