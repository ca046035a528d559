package dispatch

import (
	"context"

	"github.com/graphd/graphd/internal/sys/memory"
)

// SetMemoryFull makes writes that could grow memory fail with err, until it is nil.
func (d *Dispatcher) SetMemoryFull(err error) {
	var full *error
	if err != nil {
		full = &err
	}
	wasFull := d.memoryFull.Swap(full) != nil
	if r := d.role.Load(); r != nil {
		r.State.SetMemoryShort(err != nil)
	}
	switch logger := d.options.Logger; {
	case err != nil && !wasFull:
		logger.Warn("the memory limit is reached: writes that grow the data are refused until some is removed", "limit", d.limit.Bytes(), "used", d.limit.Live())
	case err == nil && wasFull:
		logger.Info("memory is below the limit again: writes resume", "limit", d.limit.Bytes(), "used", d.limit.Live())
	}
}

func (d *Dispatcher) mayGrow() error {
	if err := d.memoryFull.Load(); err != nil {
		return *err
	}
	return nil
}

// GovernMemory keeps the data within Options.Memory, until ctx ends.
func (d *Dispatcher) GovernMemory(ctx context.Context) {
	d.limit.Govern(ctx, memory.Holder{SetFull: d.SetMemoryFull, Reclaim: d.reclaim, FitCache: d.fitLog})
}

// fitLog makes a log that is kept only in memory, for subscribers, give way to the data.
func (d *Dispatcher) fitLog(room int64) (size int64) {
	if r := d.role.Load(); r != nil && r.Log != nil {
		return r.Log.FitMemory(room)
	}
	return 0
}

// reclaim frees what a server that is full, or nearly, can do without.
func (d *Dispatcher) reclaim(full bool) (reusable int64) {
	r := d.role.Load()
	if r == nil {
		return 0
	}
	if full {
		r.EndAbandoned()
		r.resolver.TrimRecent()
	}

	// Removals go on while memory is full, and under a view they copy what they touch.
	live := d.limit.Live()
	if !d.server.Pinning(r.Database) || d.unpinned.Load() == 0 {
		d.unpinned.Store(live)
	} else if d.limit.Overdrawn() && live > d.unpinned.Load()+d.limit.Bytes()/8 {
		d.options.Logger.Warn("views, backups and queries hold old data past the memory limit, and are ended")
		d.server.Unpin(r.Database)
	}
	return r.State.Reclaim()
}
