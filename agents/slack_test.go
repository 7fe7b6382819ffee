package agents_test

import (
	"math"
	"testing"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/problem"
)

// While a slack takes up x's moves, the imbalance and the price are 0, though x is
// not yet best at that price.
func TestASlackDoesNotHideAMovingX(t *testing.T) {
	p := problem.Problem{B: []float64{1000}, AtMost: []bool{true}, Goal: problem.Objective}
	for _, slope := range []float64{-1, 0.01} {
		cost, _ := problem.NewSeparable([]float64{0}, []float64{slope}, 0)
		p.Blocks = append(p.Blocks, problem.Block{A: problem.Unit(1, 0), Cost: cost, Lower: []float64{0}, Upper: []float64{100}})
	}
	result, err := dualtrack.Solve(t.Context(), p, dualtrack.Settings{})
	if err != nil || result.Status != dualtrack.Converged || math.Abs(result.Objective+100) > 100e-6 {
		t.Errorf("got %+v, %v; want a cost of -100", result, err)
	}
}
