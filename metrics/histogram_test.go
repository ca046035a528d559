package metrics

import (
	"fmt"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
)

// Queries match the label le as text, so 1.0000000000000002 is not 1.
func TestBucketBoundsAreRoundNumbers(t *testing.T) {
	h := Histogram{scale: durations}
	h.Observe(100*time.Millisecond, 3)
	var metric dto.Metric
	if err := h.metric(prometheus.NewDesc("h", "", nil, nil)).Write(&metric); err != nil {
		t.Fatal(err)
	}
	var bounds []float64
	for _, bucket := range metric.GetHistogram().GetBucket() {
		bounds = append(bounds, bucket.GetUpperBound())
	}
	const want = "[2.5e-05 0.0001 0.00025 0.0005 0.001 0.0025 0.005 0.01 0.025 0.05 0.1 0.25 1 5 30]"
	if got := fmt.Sprint(bounds); got != want || h.Sum() != 0.3 {
		t.Errorf("the bounds are %s, and the sum is %v", got, h.Sum())
	}
}
