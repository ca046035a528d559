// Package memory keeps the process's footprint close to its data, and within a limit.
//
// Data is measured, not counted: it is what the last collection found alive.
// Everything large that a request makes the server hold beside the data is first
// reserved from a Pool, and waits its turn there.
package memory

import "runtime/metrics"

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

func collections() uint64 { return read("/gc/cycles/total:gc-cycles") }
