package methods

import (
	"bytes"
	"testing"

	"github.com/graphd/graphd/internal/sys/memory"
)

// supply gives grants of up to most bytes.
type supply struct {
	*memory.Limit
	most int
}

func (s supply) TryReply(bytes int) (memory.Grant, bool) {
	if bytes > s.most {
		return memory.Grant{}, false
	}
	return s.Replies.Try(bytes)
}

func (s supply) TryWork(bytes int) (memory.Grant, bool) { return s.TryReply(bytes) }

func build(r *Result, count int) {
	fields := r.openMap()
	items := fields.key("items").openList()
	for i := range count {
		items.add().putText(bytes.Repeat([]byte{'x'}, i*i%3000))
		items.add().putInt(i)
	}
	items.close()
	fields.key("more").putBool(false)
}

func TestAResultWithoutRoomSaysWhatASecondTryNeeds(t *testing.T) {
	limit := memory.NewLimit(0)
	for _, count := range []int{0, 10, 100, 1000} {
		var r Result
		r.Begin(nil, Shape{Limit: unlimited})
		build(&r, count)
		want := r.Finish().Buffer
		for _, most := range []int{0, 20_000, unlimited} {
			shape := Shape{Limit: unlimited, Free: 100, Supply: supply{limit, most}}
			r.Begin([]byte("earlier"), shape)
			build(&r, count)
			v := r.Finish()
			if v.Need != (Need{}) {
				grant, _ := limit.Replies.Try(v.Need.Reply)
				r.Prepay(grant, v.Need)
				r.Begin([]byte("earlier"), shape)
				build(&r, count)
				v = r.Finish()
			}
			if !bytes.Equal(v.Buffer[v.Start:], want) || v.Need != (Need{}) {
				t.Errorf("%d items, grants of %d: %d bytes for %d, need %+v", count, most, len(v.Buffer), len(want), v.Need)
			}
			v.Grant.Release()
		}
	}
}

func TestAResultPastItsLimitIsTooLargeWhateverTheMemory(t *testing.T) {
	for _, most := range []int{0, unlimited} {
		var r Result
		r.Begin(nil, Shape{Limit: 50_000, Free: 100, Supply: supply{memory.NewLimit(0), most}})
		build(&r, 1000)
		if v := r.Finish(); !v.TooLarge || v.Need != (Need{}) {
			t.Errorf("grants of %d: %v, need %+v", most, v.TooLarge, v.Need)
		}
	}
}
