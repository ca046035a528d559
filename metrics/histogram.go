package metrics

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// A scale is bucket bounds in some whole unit, and how many of those make the
// exported unit. Dividing by a whole number keeps the bounds round, as 1e-9 would not.
type scale struct {
	bounds  []int64
	divisor float64
}

var (
	durations = &scale{divisor: 1e9, bounds: []int64{25e3, 1e5, 25e4, 5e5, 1e6, 25e5, 5e6, 1e7, 25e6, 5e7, 1e8, 25e7, 1e9, 5e9, 3e10}}
	counts    = &scale{divisor: 1, bounds: []int64{1, 4, 16, 64, 256, 1024, 4096, 16384, 65536}}
)

// A Histogram takes many equal observations at the price of one, which
// Prometheus's own cannot: every request of a batch has the same latency.
type Histogram struct {
	scale   *scale
	buckets [16]atomic.Uint64
	sum     atomic.Int64
}

func (h *Histogram) add(value int64, times int) {
	bucket, _ := slices.BinarySearch(h.scale.bounds, value)
	h.buckets[bucket].Add(uint64(times))
	h.sum.Add(value * int64(times))
}

// Observe records that so many things each took d.
func (h *Histogram) Observe(d time.Duration, times int) { h.add(int64(d), times) }

// Count returns the number of observations.
func (h *Histogram) Count() (n uint64) {
	for i := range h.buckets {
		n += h.buckets[i].Load()
	}
	return n
}

// Sum returns the total observed; for durations, in seconds.
func (h *Histogram) Sum() float64 { return float64(h.sum.Load()) / h.scale.divisor }

func (h *Histogram) metric(desc *prometheus.Desc, labels ...string) prometheus.Metric {
	cumulative := map[float64]uint64{}
	total := uint64(0)
	for i, bound := range h.scale.bounds {
		total += h.buckets[i].Load()
		cumulative[float64(bound)/h.scale.divisor] = total
	}
	return prometheus.MustNewConstHistogram(desc, total+h.buckets[len(h.scale.bounds)].Load(), h.Sum(), cumulative, labels...)
}
