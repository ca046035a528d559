package bolt

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func TestLargeAndDeepValues(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	text := strings.Repeat("0123456789", 90_000)
	c.send(message(tagRun, "echo", object{"x": text}, nil), pull(all)).expect("SUCCESS", "x:"+text+"]", "SUCCESS")

	date := msgpack.RawMessage(typed.Append(nil, &typed.Value{Tag: typed.Date}))
	dates := func(count int) []byte {
		return message(tagRun, "dates", object{"x": slices.Repeat([]any{date}, count)}, nil)
	}
	c.send(dates(5000), resetMessage).expect("SyntaxError", "SUCCESS") // it has reached the backend
	c.send(dates(100_000), resetMessage).expect("FAILURE --max-frame-bytes", "SUCCESS")

	var nested any = 1
	for range wire.MaxDepth {
		nested = []any{nested}
	}
	c.send(message(tagRun, "echo", object{"x": nested}, nil), pull(all)).expect("SUCCESS", "RECORD", "SUCCESS")
	c.send(message(tagRun, "echo", object{"x": []any{nested}}, nil)).expect("FAILURE nested")
}

// exhaust reserves all of a pool but spare bytes of its small share. It fails unless the pool was unused.
func exhaust(t *testing.T, pool *memory.Pool, spare int) (release func()) {
	t.Helper()
	var grants []memory.Grant
	for _, size := range []int{1 << 30, pool.Small(), pool.Small() - spare} {
		grant, err := pool.Take(size)
		if err != nil || size <= pool.Small() && grant.LargeBytes() > 0 {
			t.Fatalf("the pool has no room for %d bytes", size)
		}
		grants = append(grants, grant)
	}
	return func() {
		for i := range grants {
			grants[i].Release()
		}
	}
}

func TestMessagesAndResultsReserveMemory(t *testing.T) {
	limit := memory.NewLimit(2 << 30)
	r := newRig(t, func(o *Options) { o.Memory = limit })
	c := r.connect()
	large := message(tagRun, "echo", object{"x": make([]byte, 500_000)}, nil)

	release := exhaust(t, &limit.Requests, 1<<20)
	c.send(large, resetMessage).expect("FAILURE "+codeNoMemory, "SUCCESS")
	release()
	release = exhaust(t, &limit.Replies, 60_000)
	small := message(tagRun, "echo", object{"x": make([]byte, 50_000)}, nil)
	c.send(beginMessage, small, small, small, resetMessage).expect("SUCCESS", "qid:0", "qid:1", "FAILURE "+codeNoMemory, "SUCCESS")
	release()

	exhaust(t, &limit.Requests, 0)()
	exhaust(t, &limit.Replies, 0)()
}

func TestStalledClientsAreCutOff(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(o *Options) { o.StallTimeout = time.Second })
	r.answer("large", object{"rows": [][]string{{strings.Repeat("x", 32<<20)}}, "type": "r"})
	idle := r.connect()
	silent := r.dial()
	anonymous := r.greet(bolt54)
	halfSent := r.connect().send(beginMessage[:3])
	r.connect().send(beginMessage, run("large", nil), pull(all)) // and never reads
	silent.expectHangUp()
	anonymous.expectHangUp()
	halfSent.expectHangUp()
	r.awaitCalls("CypherRollback", 1)
	idle.send(resetMessage).expect("SUCCESS")
}

func TestAnUnreadResultGivesWayWhenMemoryIsWanted(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	defer exhaust(t, &r.Memory.Replies, 600_000)()
	large := message(tagRun, "echo", object{"x": make([]byte, 500_000)}, nil)
	idle := r.connect()
	holder := r.connect().send(large)
	holder.expect("SUCCESS")
	r.connect().send(large).expect("SUCCESS")
	holder.expectHangUp()
	idle.send(resetMessage).expect("SUCCESS")
}

func TestTheConnectionLimitIsShared(t *testing.T) {
	r := newRig(t, func(o *Options) { o.MaxConnections = 3 })
	r.Metrics.Connections.Add(1) // one of the native protocol
	first := r.connect()
	anonymous := r.greet(bolt54)
	r.connect()
	anonymous.expectHangUp()
	r.greet(bolt54).send(helloMessage).expect("FAILURE TransientError --max-connections")
	first.Close()
	testserver.Eventually(t, "there is room", func() bool { return r.Metrics.Connections.Load() == 2 })
	r.connect()
}

func TestAStopAnswersWhatIsUnderWay(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	finish := make(chan bool)
	r.on("CypherCommit", func(call) any {
		<-finish
		return object{"version": 9}
	})
	idle := r.connect()
	open := r.connect().send(beginMessage)
	open.expect("SUCCESS")
	committing := r.connect().send(beginMessage, commitMessage, beginMessage)
	r.awaitCalls("CypherCommit", 1)
	go r.Close()
	idle.expectHangUp()
	open.expectHangUp()
	r.awaitCalls("CypherRollback", 1)
	finish <- true
	committing.expect("SUCCESS", "bookmark", "FAILURE TransientError shutting")
	committing.expectHangUp()
}
