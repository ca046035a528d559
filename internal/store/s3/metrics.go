package s3

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graphd/graphd/metrics"
)

// counters is what has been asked of a bucket.
type counters struct {
	uploads, uploadedBytes, downloadedBytes, requests, retries, throttled, connections atomic.Uint64
	inFlight                                                                           atomic.Int64
	longThrottled                                                                      atomic.Int64 // requests that have been held back for over throttleNotice
}

// Collectors returns the metrics of this epoch and of those that Resume makes from it.
func (s *Store) Collectors() []prometheus.Collector {
	c := s.log.bucket.counters
	w := s.writer
	counter := func(name, help string, value *atomic.Uint64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: metrics.Prefix + name, Help: help}, func() float64 { return float64(value.Load()) })
	}
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: metrics.Prefix + name, Help: help}, value)
	}
	return []prometheus.Collector{
		counter("s3_uploads_total", "Objects and parts that the bucket accepted.", &c.uploads),
		counter("s3_uploaded_bytes_total", "Bytes in those objects and parts.", &c.uploadedBytes),
		counter("s3_downloaded_bytes_total", "Bytes read from the bucket.", &c.downloadedBytes),
		counter("s3_requests_total", "Requests of any kind, with their retries.", &c.requests),
		counter("s3_retries_total", "Requests sent again after a failure.", &c.retries),
		counter("s3_throttled_total", "Requests that the service answered by asking for fewer.", &c.throttled),
		counter("s3_resumes_total", "Times that writes resumed in a new epoch after a failure.", &w.resumes),
		counter("s3_connections_total", "Connections dialled.", &c.connections),
		gauge("s3_in_flight_uploads", "Log objects on their way to the bucket.", func() float64 { return float64(c.inFlight.Load()) }),
		gauge("s3_epoch", "The epoch that this server writes in, or last did.", func() float64 { return float64(w.serving.Load()) }),
		gauge("s3_fenced", "1 once this server knows that another has taken over.", func() float64 {
			if w.fenced.Load() != nil {
				return 1
			}
			return 0
		}),
	}
}
