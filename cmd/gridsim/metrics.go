package main

import (
	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/metrics"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

// newMeter adds the grid's state to the run's metrics, or returns nil if it has none.
// Call it once, before the first team opens.
func newMeter(run *cli.Run) *grid.Meter {
	if !run.ExportsMetrics() {
		return nil
	}
	collector := metrics.NewGrid(metrics.Options{})
	run.Registry.MustRegister(collector)
	var units []metrics.Unit
	meter := grid.NewMeter(func(r grid.Reading) {
		units = units[:0]
		for _, o := range r.Outputs {
			units = append(units, metrics.Unit{Number: o.Row, Name: o.Name, MW: o.MW, Cost: o.Cost})
		}
		collector.Set(r.Demand, r.Price, units)
	})
	run.Watch(meter)
	return meter
}
