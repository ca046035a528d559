package wal

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/graphd/graphd/metrics"
)

// manual is a store whose groups finish when the test says.
type manual struct {
	*Memory
	mu     sync.Mutex
	counts []int
	finish []chan error
}

func (m *manual) Append(g Group) func() error {
	done := make(chan error, 1)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.counts, m.finish = append(m.counts, g.Count), append(m.finish, done)
	return func() error { return <-done }
}

func (m *manual) complete(group int, err error) {
	m.finish[group] <- err
	synctest.Wait()
}

func withManualStore(t *testing.T, pacing Pacing, run func(*testing.T, *Log, *manual)) {
	synctest.Test(t, func(t *testing.T) {
		store := &manual{Memory: NewMemory(0)}
		l := New(store, 0, pacing, &metrics.New().Log)
		run(t, l, store)
		l.Fail(ErrClosed)
		for _, done := range store.finish {
			close(done)
		}
		_ = l.Close()
	})
}

// write appends a record, and returns where its release will arrive.
func write(l *Log) channelWaiter {
	released := make(channelWaiter, 1)
	l.Notify(l.Append([]byte("record")), false, released)
	synctest.Wait()
	return released
}

func TestOneSyncServesAllThatArrivedDuringTheLast(t *testing.T) {
	withManualStore(t, Pacing{}, func(t *testing.T, l *Log, store *manual) {
		first, second, third := write(l), write(l), write(l)
		if len(first) != 0 || l.Durable() != 0 {
			t.Fatal("released before its sync")
		}
		if store.complete(0, nil); len(first) != 1 || len(second) != 0 {
			t.Fatal("the first sync released the wrong writes")
		}
		if store.complete(1, nil); len(second)+len(third) != 2 || !slices.Equal(store.counts, []int{1, 2}) || l.Durable() != 3 {
			t.Errorf("groups %v, durable %d", store.counts, l.Durable())
		}
	})
}

func TestOverlappingGroupsArePacedAndAcknowledgedInOrder(t *testing.T) {
	withManualStore(t, Pacing{InFlight: 3, Timeout: 5 * time.Millisecond, MaxOps: 2}, func(t *testing.T, l *Log, store *manual) {
		first, second := write(l), write(l)
		store.mu.Lock() // the timer, not this goroutine, causes the next Append
		if len(store.counts) != 1 {
			t.Errorf("groups %v: the first goes at once, the second collects", store.counts)
		}
		store.mu.Unlock()
		time.Sleep(6 * time.Millisecond)
		synctest.Wait()
		for range 4 {
			write(l)
		}
		if !slices.Equal(store.counts, []int{1, 1, 2}) {
			t.Fatalf("groups %v: one by timeout, one when full, then no more in pendingAppend", store.counts)
		}
		if store.complete(1, nil); len(second) != 0 || l.Durable() != 0 {
			t.Fatal("acknowledged past a gap")
		}
		if store.complete(0, nil); len(first)+len(second) != 2 || l.Durable() != 2 || len(store.counts) != 4 {
			t.Errorf("durable %d, groups %v", l.Durable(), store.counts)
		}
	})
}

func TestAFailureIsFinal(t *testing.T) {
	withManualStore(t, Pacing{InFlight: 2}, func(t *testing.T, l *Log, store *manual) {
		broken := errors.New("disk on fire")
		write(l)
		store.complete(0, nil)
		failing, inFlight, waiting := write(l), write(l), write(l)
		store.complete(2, nil)
		store.complete(1, broken)
		for _, released := range []channelWaiter{failing, inFlight, waiting, write(l)} {
			if err := <-released; !errors.Is(err, broken) {
				t.Errorf("released with %v", err)
			}
		}
		if l.Durable() != 1 || l.Wait(1) != nil || len(store.counts) != 3 {
			t.Errorf("durable %d, groups %v", l.Durable(), store.counts)
		}
	})
}

func TestConfirmationsShareAGroupSentAfterThem(t *testing.T) {
	withManualStore(t, Pacing{Confirm: true}, func(t *testing.T, l *Log, store *manual) {
		write(l)
		readers := make(channelWaiter, 2)
		l.Notify(0, true, readers)
		l.Notify(1, true, readers)
		if store.complete(0, nil); len(readers) != 0 {
			t.Fatal("confirmed by a group that was already in pendingAppend")
		}
		if store.complete(1, nil); len(readers) != 2 || !slices.Equal(store.counts, []int{1, 0}) || l.Durable() != 1 {
			t.Errorf("groups %v", store.counts)
		}
	})
}

func TestBehindOnceASyncIsLate(t *testing.T) {
	withManualStore(t, Pacing{}, func(t *testing.T, l *Log, store *manual) {
		write(l)
		early := l.Behind()
		time.Sleep(asyncLag + 1)
		late := l.Behind()
		if store.complete(0, nil); early || !late || l.Behind() {
			t.Errorf("behind: %v at first, %v late, %v after", early, late, l.Behind())
		}
	})
}

func TestReadJoinsTheStoreAndMemory(t *testing.T) {
	l := New(NewMemory(1<<20), 0, Pacing{}, &metrics.New().Log)
	const count = 3 * 2 * maxTailGroups
	for i := 1; i <= count; i++ {
		if version := l.Append(fmt.Append(nil, i)); i%3 == 0 && i < count {
			_ = l.Wait(version)
		}
	}
	for _, span := range [][2]uint64{{1, count}, {2, 2}, {5, count - 1}, {count, count}} {
		next := span[0]
		err := l.Read(span[0], span[1], func(version uint64, record []byte) error {
			if version != next || string(record) != fmt.Sprint(next) {
				t.Fatalf("version %d holds %s, want %d", version, record, next)
			}
			next++
			return nil
		})
		if err != nil || next != span[1]+1 {
			t.Errorf("%v ended at %d: %v", span, next, err)
		}
	}
	if err := l.Close(); err != nil || l.Durable() != count {
		t.Errorf("Close left %d durable: %v", l.Durable(), err)
	}
}
