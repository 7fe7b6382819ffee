package regression_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/scenarios/regression"
)

func drawSettings(t *rapid.T, alphas ...float64) regression.Settings {
	return regression.Settings{
		Model:   rapid.SampledFrom(models).Draw(t, "model"),
		Alpha:   rapid.SampledFrom(alphas).Draw(t, "alpha"),
		L1Ratio: rapid.SampledFrom([]float64{0, 0.5, 1}).Draw(t, "ratio"),
	}
}

// checkOptimal compares a fit with the central one, and checks the optimality
// conditions on the raw columns, by arithmetic that shares nothing with either.
func checkOptimal(t tester, parties []regression.Party, s regression.Settings) {
	t.Helper()
	r := fit(t, parties, s)
	v, err := regression.Verify(parties, r)
	must(t, err)
	near(t, "difference in the coefficients", v.CoefficientDifference, 0, 1e-5)
	near(t, "difference in the objective", v.ObjectiveDifference, 0, 1e-7)

	n, coefficients := float64(parties[0].Rows), r.Coefficients()
	var columns []regression.Column
	for _, p := range parties {
		columns = append(columns, p.Columns...)
	}
	residuals, total := make([]float64, parties[0].Rows), 0.0
	for i, y := range parties[0].Label.Values {
		u := r.Assessment.Intercept
		for j, c := range columns {
			u += coefficients[j].Value * c.Values[i]
		}
		mean := map[regression.Model]float64{regression.Linear: u, regression.Logistic: 1 / (1 + math.Exp(-u)), regression.Poisson: math.Exp(u)}[s.Model]
		near(t, "prediction", r.Assessment.Predicted[i], mean, 1e-8*max(1, mean))
		residuals[i], total = (mean-y)/n, total+(mean-y)/n
	}
	near(t, "slope of the intercept", total, 0, 1e-6)
	for j, c := range columns {
		mean, variance := stat.PopMeanVariance(c.Values, nil)
		w := coefficients[j].Value * math.Sqrt(variance)
		slope := (floats.Dot(residuals, c.Values)-mean*total)/math.Sqrt(variance) + s.Alpha*(1-s.L1Ratio)*w
		if lasso := s.Alpha * s.L1Ratio; w == 0 {
			near(t, "slope at a zero", slope, 0, lasso+1e-6)
		} else {
			near(t, "slope", slope, -math.Copysign(lasso, w), 1e-6)
		}
	}
}

func TestFitsAreOptimal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := drawSettings(t, 0, 0.001, 0.03, 10)
		checkOptimal(t, sample{
			model: s.Model, rows: rapid.IntRange(100, 160).Draw(t, "rows"), own: 1, seed: rapid.Uint64().Draw(t, "seed"),
			widths: rapid.SliceOfN(rapid.IntRange(0, 3), 1, 6).Draw(t, "widths"),
		}.draw(), s)
	})
}

func TestNearlyCollinearPartiesAreOptimal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := drawSettings(t, 0, 0.001)
		checkOptimal(t, sample{
			model: s.Model, rows: 80, own: rapid.SampledFrom([]float64{0.1, 0.03, 0.01}).Draw(t, "own"), seed: rapid.Uint64().Draw(t, "seed"),
			widths: rapid.SliceOfN(rapid.IntRange(1, 2), 2, 6).Draw(t, "widths"),
		}.draw(), s)
	})
}

// Correlations within 1e-8 of 1 may be beyond the agents, but must not fool them.
func TestAlmostIdenticalColumnsAreRightOrNotConverged(t *testing.T) {
	converged := 0
	for _, model := range models[:2] {
		for _, own := range []float64{1e-4, 1e-5} {
			for _, widths := range [][]int{{1, 1}, {3, 3}, {2, 2, 2}} {
				parties := sample{model: model, rows: 80, widths: widths, own: own, seed: 5}.draw()
				r, err := fitOn(t, dualtrack.Settings{Options: dualtrack.Options{MaxRounds: 1500}}, parties, regression.Settings{Model: model})
				must(t, err)
				if r.Solve.Status != dualtrack.Converged {
					continue
				}
				converged++
				v, err := regression.Verify(parties, r)
				must(t, err)
				near(t, fmt.Sprint("difference in the coefficients for ", model, own, widths), v.CoefficientDifference, 0, 1e-5)
			}
		}
	}
	if converged < 4 {
		t.Errorf("only %d fits converged, and each with two columns should", converged)
	}
}

// The label holder can fit every row alone, so the parties' shares start at 0.
func TestATinyRidgeOnSeparableDataHasAMinimum(t *testing.T) {
	parties := sample{model: regression.Logistic, rows: 20, widths: []int{25, 10, 10}, own: 1, seed: 1}.draw()
	checkOptimal(t, parties, regression.Settings{Model: regression.Logistic, Alpha: 1e-9})
}

func TestWideFitsAreOptimal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := drawSettings(t, 0.02, 0.1)
		checkOptimal(t, sample{
			model: s.Model, rows: rapid.IntRange(10, 20).Draw(t, "rows"), own: 2, seed: rapid.Uint64().Draw(t, "seed"),
			widths: rapid.SliceOfN(rapid.IntRange(11, 30), 2, 4).Draw(t, "widths"),
		}.draw(), s)
	})
}

// Data is separable exactly if its ridge fit grows on as the penalty vanishes.
func TestSmallSamplesAreRefusedOnlyIfSeparable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		model := rapid.SampledFrom(models[1:]).Draw(t, "model")
		parties := sample{
			model: model, rows: rapid.IntRange(14, 30).Draw(t, "rows"), own: 1, seed: rapid.Uint64().Draw(t, "seed"),
			widths: rapid.SliceOfN(rapid.IntRange(1, 3), 2, 4).Draw(t, "widths"),
		}.draw()
		for _, p := range parties[1:] { // rare indicators separate all but the rows on the boundary
			values := p.Columns[0].Values
			threshold := stat.Mean(values, nil) + 0.7*stat.StdDev(values, nil)
			for i, v := range values {
				values[i] = max(0, math.Copysign(1, v-threshold))
			}
		}
		small, err := regression.Central(parties, regression.Settings{Model: model, Alpha: 1e-11})
		must(t, err)
		smaller, err := regression.Central(parties, regression.Settings{Model: model, Alpha: 1e-13})
		must(t, err)
		r, err := fitOn(t, dualtrack.Settings{}, parties, regression.Settings{Model: model})
		moved := floats.Distance(small, smaller, 2)
		if separable := moved > 1; errors.Is(err, regression.ErrSeparable) != separable {
			t.Fatalf("the ridge fit moves by %g, and the error is %v", moved, err)
		} else if !separable && (err != nil || r.Solve.Status != dualtrack.Converged) {
			t.Fatalf("got %+v and %v", r, err)
		}
	})
}
