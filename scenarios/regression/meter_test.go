package regression_test

import (
	"testing"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/scenarios/regression"
)

func TestTheMeterReadsTheLossOfEachIterate(t *testing.T) {
	for _, model := range models {
		parties := sample{model: model, rows: 80, widths: []int{2, 3, 1}, own: 1, seed: 1}.draw()
		parties[0], parties[1] = parties[1], parties[0]
		var losses []float64
		meter := regression.NewMeter(func(r regression.Reading) { losses = append(losses, r.Loss) })
		// Cut short, the holder's own predictors are not yet the model's.
		engine := dualtrack.Settings{Observer: meter, Options: dualtrack.Options{MaxRounds: 15}}
		r, err := fitOn(t, engine, parties, regression.Settings{Model: model, Holdout: 0.25, Meter: meter})
		must(t, err)
		if r.Solve.Status != dualtrack.RoundLimit || len(losses) < 15 || !(losses[0] > r.Assessment.Objective) {
			t.Fatalf("%s: %s, with the losses %v", model, r.Solve.Status, losses)
		}
		for _, loss := range losses[len(losses)-2:] { // the last round's, and the assessment's
			near(t, string(model), loss, r.Assessment.Objective, 1e-12)
		}
	}
}
