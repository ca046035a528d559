// Package memory keeps the process's footprint close to its data, and says
// when the data has reached a limit.
package memory

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// Graphs are pointer-free, so a collection costs little however large they are.
// Go's default of letting the heap double would only waste memory.
const (
	minHeadroom     = 32 << 20
	headroomPercent = 10
	period          = 50 * time.Millisecond
)

func read(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// InUse returns the bytes that the runtime holds from the system.
func InUse() uint64 {
	return read("/memory/classes/total:bytes") - read("/memory/classes/heap/released:bytes")
}

// Live returns the bytes that the last collection found in use.
func Live() uint64 {
	return read("/gc/heap/live:bytes") + read("/memory/classes/heap/stacks:bytes")
}

// Govern tunes the collector until ctx ends, unless GOGC is set. With a limit,
// it calls full with an error while live data is near it, and with nil after.
func Govern(ctx context.Context, limit uint64, full func(error)) {
	_, userTuned := os.LookupEnv("GOGC")
	// The rest is for garbage, frozen views and requests in progress.
	refuseAt := limit / 100 * 80
	refusal := wire.Errorf(wire.MemoryLimit, "the server is at its memory limit (--max-memory %d MiB), so this write was not applied; reads and removals still work", limit>>20)
	if limit > 0 && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(int64(limit))
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	percent := 0
	collected := time.Now()
	for {
		used := Live()
		if want := int(max(headroomPercent, 100*minHeadroom/max(used, 4<<20))); want != percent && !userTuned {
			percent = want
			debug.SetGCPercent(percent)
		}
		if limit == 0 || used < refuseAt {
			full(nil)
		} else if full(refusal); time.Since(collected) > time.Second {
			runtime.GC() // only a collection shows what removals have freed
			collected = time.Now()
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
