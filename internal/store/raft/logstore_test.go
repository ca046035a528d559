package raft

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/wal"
)

func TestLogStoreAgreesWithASlice(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, r := rand.New(rand.NewPCG(seed, 0)), newRig(t)
			log := func() *logStore { return r.storage.log }
			var model []*raft.Log
			next := uint64(2)
			store := func(term uint64) {
				var batch []*raft.Log
				for range 1 + random.IntN(4) {
					batch = append(batch, &raft.Log{Index: next, Term: term, Data: bytes.Repeat([]byte{byte(next)}, 1<<random.IntN(20))})
					next++
				}
				check(t, log().StoreLogs(batch))
				model = append(model, batch...)
			}
			for step := range uint64(80) {
				switch at := random.IntN(len(model) + 1); {
				case at == len(model) || step%2 == 0:
					store(step)
				case step%16 == 1:
					check(t, log().dropBefore(model[at].Index))
					model = model[at:]
				case step%16 == 3: // as after a snapshot is installed
					if random.IntN(3) == 0 {
						check(t, log().DeleteRange(model[0].Index, next-1))
						model, next = nil, next+100
					}
				case step%4 == 1:
					check(t, log().DeleteRange(model[at].Index, next-1))
					model, next = model[:at], model[at].Index
					store(step)
				default:
					check(t, log().disk.Close())
					reopened := &logStore{stable: r.storage.stable, groupBytes: minGroupBytes}
					var err error
					reopened.disk, _, err = wal.OpenDisk(reopened.recovery(r.storage.file(logDir), r.storage.stable.read(), func(*raft.Log) {}))
					check(t, err)
					r.storage.log = reopened
				}
				var got raft.Log
				for _, want := range model {
					if err := errors.Join(log().GetLog(want.Index, &got), log().loadCommand(&got)); err != nil || got.Index != want.Index || got.Term != want.Term || !bytes.Equal(got.Data, want.Data) {
						t.Fatalf("step %d: entry %d of term %d reads as %d of term %d: %v", step, want.Index, want.Term, got.Index, got.Term, err)
					}
				}
				for _, outside := range []uint64{next, next - uint64(len(model)) - 1} {
					if err := log().GetLog(outside, &got); !errors.Is(err, raft.ErrLogNotFound) {
						t.Fatalf("step %d: entry %d gives %v", step, outside, err)
					}
				}
			}
		})
	}
}
