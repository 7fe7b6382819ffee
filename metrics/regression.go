package metrics

import (
	"math"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

var (
	lossDesc  = describe("regression_loss", "Mean loss on the training rows, without the penalty; only where the label is held.")
	alphaDesc = describe("regression_alpha", "Strength of the penalty in the fit that is under way.")
	rowsDesc  = describe("regression_rows", "Rows that the fit that is under way trains on.")
)

// Regression is a [prometheus.Collector] of a fit's state. The zero value is ready
// to use, and has no series until it is first set.
type Regression struct {
	mu          sync.Mutex
	loss, alpha float64
	rows        int
}

// Set replaces the state. The loss is NaN for a party that has no label.
func (r *Regression) Set(loss, alpha float64, rows int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.loss, r.alpha, r.rows = loss, alpha, rows
}

// Describe implements [prometheus.Collector].
func (r *Regression) Describe(ch chan<- *prometheus.Desc) {
	ch <- lossDesc
	ch <- alphaDesc
	ch <- rowsDesc
}

// Collect implements [prometheus.Collector].
func (r *Regression) Collect(ch chan<- prometheus.Metric) {
	r.mu.Lock()
	loss, alpha, rows := r.loss, r.alpha, r.rows
	r.mu.Unlock()
	if rows == 0 {
		return
	}
	ch <- gauge(alphaDesc, alpha)
	ch <- gauge(rowsDesc, float64(rows))
	if !math.IsNaN(loss) {
		ch <- gauge(lossDesc, loss)
	}
}
