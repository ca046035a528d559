package s3

import "math"

const (
	maxPrefetch   = 32 << 20
	minPrefetch   = 2 << 20
	maxGroupBytes = 4 << 20
	minGroupBytes = 64 << 10
)

// bufferSizes bounds the bytes on their way to and from a bucket. Each use gets
// about a sixteenth of the memory limit.
type bufferSizes struct {
	prefetch      int64 // downloaded ahead of need, by all readers together
	download      int64 // one range of a large object
	part          int   // one part of a large upload
	partsInFlight int   // beside the one that is being filled
	log           int64 // copies of the groups in flight
}

// buffersFor takes 0 for no limit.
func buffersFor(maxMemory uint64) bufferSizes {
	if maxMemory == 0 {
		maxMemory = math.MaxInt64
	}
	share := int64(maxMemory / 16)
	prefetch := min(max(share, minPrefetch), maxPrefetch)
	sizes := bufferSizes{prefetch: prefetch, download: prefetch / 4, part: partSize, partsInFlight: streamWidth, log: share}
	if share < (streamWidth+1)*partSize {
		sizes.part = minPartSize
		sizes.partsInFlight = max(min(int(share/minPartSize)-1, streamWidth), 1)
	}
	return sizes
}

// GroupBytes returns the size at which a group should be sent.
func (s *Store) GroupBytes() int {
	return int(min(max(s.log.bucket.buffers.log/int64(s.options.InFlight), minGroupBytes), maxGroupBytes))
}
