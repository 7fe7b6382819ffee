package grid_test

import (
	"slices"
	"testing"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

func TestTheLastRoundsReadingIsTheIntervalsOutcome(t *testing.T) {
	const valley = "../../examples/valley.m"
	// The last demand is beyond the units, so a dispatch holds them all at their limits.
	profile := profileFrom(t, "time,demand_mw\n00:00,600\n01:00,900\n02:00,950\n03:00,5000\n")
	events := eventsFrom(t, "01:00,trip,gen:5\n01:00,trip,link:2>3\n02:00,restore,gen:8\n")
	for _, opf := range []bool{false, true} {
		var readings []grid.Reading
		meter := grid.NewMeter(func(r grid.Reading) {
			r.Outputs = slices.Clone(r.Outputs)
			readings = append(readings, r)
		})
		timeline := must(must(grid.Load(valley)).Timeline(profile, grid.TimelineOptions{OPF: opf, Events: events, Meter: meter}))
		for step, err := range timeline.Steps(t.Context(), dualtrack.Settings{Observer: meter}, nil) {
			if err != nil {
				t.Fatal(err)
			}
			if step.Rounds > 0 && (len(readings) < step.Rounds/2 || readings[0].Price == step.Price) {
				t.Errorf("%d rounds gave %d readings, the first with the price %g", step.Rounds, len(readings), readings[0].Price)
			}
			if slices.ContainsFunc(readings, func(r grid.Reading) bool { return r.Price == 0 }) {
				t.Errorf("at %s, a round of set-up gave a price of 0", step.Time)
			}
			// The last reading is the step's own, and the one before it is the last round's.
			for _, r := range readings[max(0, len(readings)-2):] {
				if r.Demand != step.Demand || !slices.Equal(r.Outputs, step.Outputs) {
					t.Errorf("at %s, the reading is %v, and the outputs %v", step.Time, r, step.Outputs)
				}
				if step.Rounds > 0 {
					near(t, "the price at "+step.Time, r.Price/step.Price, 1, 1e-9)
				}
			}
			readings = nil
		}
	}
}
