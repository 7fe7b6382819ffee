package main

import (
	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/metrics"
	"github.com/dualtrack/dualtrack/scenarios/regression"
)

// newMeter adds a fit's state to the run's metrics, or returns nil if it has none.
// Call it once, before the team opens.
func newMeter(run *cli.Run) *regression.Meter {
	if !run.ExportsMetrics() {
		return nil
	}
	collector := &metrics.Regression{}
	run.Registry.MustRegister(collector)
	meter := regression.NewMeter(func(r regression.Reading) { collector.Set(r.Loss, r.Alpha, r.Rows) })
	run.Watch(meter)
	return meter
}
