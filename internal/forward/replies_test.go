package forward

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestLargeRepliesWaitForTheBudgetAndSmallOnesDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget := newReplyBudget(64 << 20) // which leaves it 2 MiB
		var held atomic.Int64
		var links sync.WaitGroup
		release := make(chan struct{})
		read := func(size int) {
			frame := append(binary.BigEndian.AppendUint32(nil, uint32(size)), make([]byte, size)...)
			links.Go(func() {
				err := budget.readFrame(bufio.NewReader(bytes.NewReader(frame)), func(body []byte) error {
					held.Add(int64(len(body)))
					<-release
					return nil
				})
				if err != nil {
					t.Error(err)
				}
			})
			synctest.Wait()
		}
		for _, size := range []int{1 << 20, 1 << 20, 1 << 20, 5 << 20, 100} {
			read(size)
		}
		if held.Load() != 2<<20+100 {
			t.Errorf("%d bytes are held at once, want two large replies and the small one", held.Load())
		}
		close(release)
		links.Wait()
		if held.Load() != 8<<20+100 {
			t.Errorf("%d bytes were read in all", held.Load())
		}
	})
}
