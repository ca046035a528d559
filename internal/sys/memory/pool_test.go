package memory

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

const mebibyte = 1 << 20

func wait(t *testing.T, p *Pool, bytes int) chan Grant {
	granted := make(chan Grant, 1)
	go func() {
		if grant, err := p.Wait(t.Context(), bytes); err == nil {
			granted <- grant
		}
	}()
	synctest.Wait()
	return granted
}

func TestLargeReservationsWaitInOrderAndSmallOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLimit(300 * mebibyte)
		first := <-wait(t, &l.Replies, 80*mebibyte)
		second, third := wait(t, &l.Replies, 90*mebibyte), wait(t, &l.Replies, 60*mebibyte)
		if len(second)+len(third) > 0 || !l.Contended() || len(wait(t, &l.Replies, mebibyte)) == 0 {
			t.Fatal("a large one did not wait its turn, or a small one did")
		}
		first.Release()
		if synctest.Wait(); len(second) == 0 || len(third) > 0 {
			t.Fatal("they were not served in order")
		}
		time.Sleep(maxWait)
		if synctest.Wait(); l.Contended() {
			t.Error("one still waits")
		}
	})
}

func TestWhatFitsBesideAHolderPassesButStarvesNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLimit(300 * mebibyte)
		holder := <-wait(t, &l.Requests, 150*mebibyte)
		huge := wait(t, &l.Requests, 330*mebibyte)
		passing := wait(t, &l.Requests, 45*mebibyte)
		if len(passing) == 0 {
			t.Fatal("it waited, though it fits")
		}
		holder.Release()
		late := wait(t, &l.Requests, 5*mebibyte)
		if len(huge)+len(late) > 0 {
			t.Fatal("one passed while only those that passed keep the first waiter out")
		}
		passed := <-passing
		passed.Release()
		if synctest.Wait(); len(huge) == 0 {
			t.Error("the first waiter was not served")
		}
	})
}

func TestReleasedMemoryIsCollectedBeforeItIsUsedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLimit(300 * mebibyte)
		grant := <-wait(t, &l.Replies, 200*mebibyte)
		grant.Release()
		if _, ok := l.Replies.Try(200 * mebibyte); ok {
			t.Fatal("garbage was handed out")
		}
		if len(wait(t, &l.Replies, 200*mebibyte)) == 0 {
			t.Error("a waiter did not collect at once")
		}
	})
}

func TestWhatCannotFitIsRefusedWithoutAWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		if _, err := NewLimit(300*mebibyte).Work.Wait(t.Context(), 400*mebibyte); !errors.Is(err, ErrFull) || time.Since(start) > time.Second {
			t.Errorf("after %v: %v", time.Since(start), err)
		}
	})
}
