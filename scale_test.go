package dualtrack_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/problem"
)

// curve returns a block of one variable from lower up, known by its gradient alone.
func curve(lower float64, value, slope func(x float64) float64) problem.Block {
	return problem.Block{A: problem.Unit(1, 0), Lower: []float64{lower}, Cost: problem.Func{
		F: func(x []float64) float64 { return value(x[0]) }, Grad: func(dst, x []float64) { dst[0] = slope(x[0]) },
	}}
}

func logs(lower float64) (blocks []problem.Block) {
	for _, w := range []float64{1, 2, 3} {
		blocks = append(blocks, curve(lower, func(x float64) float64 { return -w * math.Log(x) }, func(x float64) float64 { return -w / x }))
	}
	return blocks
}

func quartic(w float64) problem.Block {
	return curve(math.Inf(-1), func(x float64) float64 { return w * x * x * x * x }, func(x float64) float64 { return 4 * w * x * x * x })
}

func wantX(t *testing.T, r *dualtrack.Result, tolerance float64, want ...float64) {
	t.Helper()
	for k, x := range want {
		if r.Status != dualtrack.Converged || !(math.Abs(r.X[k][0]-x) <= tolerance*want[0]) {
			t.Fatalf("%s after %d rounds at %v, want %v", r.Status, r.Rounds, r.X, want)
		}
	}
}

// In each, the costs at the start are nothing like those at the answer.
func TestTheStartDoesNotSetTheScale(t *testing.T) {
	for name, c := range map[string]struct {
		blocks []problem.Block
		want   []float64
	}{
		"infinitely steep at the limit": {logs(0), []float64{2, 4, 6}},
		"steep at the limit":            {logs(1e-12), []float64{2, 4, 6}},
		"far from the limit":            {logs(0.1), []float64{2e4, 4e4, 6e4}},
		"all but flat":                  {logs(1e-4), []float64{2e9, 4e9, 6e9}},
		"flat at the start":             {[]problem.Block{quartic(1), quartic(8)}, []float64{2e4, 1e4}},
		"one very stiff block":          {[]problem.Block{costing(1), costing(2), costing(1e12)}, []float64{2, 1, 0}},
	} {
		// The Objective goal bounds the cost, and so x to about the root of the tolerance.
		for goal, tolerance := range map[problem.Goal]float64{problem.Solution: 2e-6, problem.Objective: 2e-3} {
			t.Run(fmt.Sprint(name, ", goal ", goal), func(t *testing.T) {
				p := problem.Problem{B: []float64{0}, Goal: goal, Blocks: c.blocks}
				for _, x := range c.want {
					p.B[0] += x
				}
				wantX(t, solve(t, p, dualtrack.Settings{}, dualtrack.Converged), tolerance, c.want...)
			})
		}
	}
}

func TestAFrozenXIsNotConverged(t *testing.T) {
	p := problem.Problem{B: []float64{3}, Blocks: []problem.Block{costing(1), costing(2)}}
	solve(t, p, dualtrack.Settings{Options: dualtrack.Options{Rho: new(1e18), MaxRounds: 300}}, dualtrack.RoundLimit)

	team, err := dualtrack.Connect(t.Context(), dualtrack.Settings{Graph: graph.Ring(2)})
	if err != nil {
		t.Fatal(err)
	}
	r, err := team.Solve(t.Context(), p, dualtrack.Request{From: &dualtrack.Result{X: [][]float64{{1.5}, {1.5}}, Rho: 1e14}})
	if err != nil {
		t.Fatal(err)
	}
	wantX(t, r, 1e-6, 2, 1)

	if _, err := team.Solve(t.Context(), p, dualtrack.Request{From: &dualtrack.Result{X: [][]float64{{math.NaN()}, {1}}}}); err == nil {
		t.Error("a start that is not finite was taken")
	}
	if _, err := team.Sum(t.Context(), [][]float64{{math.Inf(1)}, {1}}); err == nil {
		t.Error("a part that is not finite was summed")
	}
	if err := team.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	if _, err := team.Solve(t.Context(), p, dualtrack.Request{}); err == nil {
		t.Error("a closed team solved")
	}
}

func TestFarLimitsAndDearUnitsDoNotSetTheScale(t *testing.T) {
	unit := func(price, lower, upper float64) problem.Block {
		return problem.Block{
			A: problem.Unit(1, 0), Piecewise: []problem.Piecewise{{Slopes: []float64{price}}}, Lower: []float64{lower}, Upper: []float64{upper},
		}
	}
	for _, c := range []struct {
		last problem.Block
		want []float64
	}{
		{unit(52, -1e13, 1e13), []float64{100, 100, -50}},
		{unit(52, -1e20, 1e20), []float64{100, 100, -50}},
		{unit(1e6, 0, 1000), []float64{100, 50, 0}},
	} {
		p := problem.Problem{B: []float64{150}, Goal: problem.Objective, Blocks: []problem.Block{unit(0, 0, 100), unit(0.01, 0, 100), c.last}}
		wantX(t, solve(t, p, dualtrack.Settings{Options: dualtrack.Options{MaxRounds: 1000}}, dualtrack.Converged), 1e-5, c.want...)
	}
}

// The second row says that x_1 is 1, and is a millionth the size of the first.
func TestASmallRowMustHoldToo(t *testing.T) {
	p := problem.Problem{B: []float64{6e6, 1}, Goal: problem.Objective}
	for k, second := range []float64{1, 0, 0} {
		block := costing(float64(k + 1))
		block.A = problem.Dense(mat.NewDense(2, 1, []float64{1e6, second}))
		p.Blocks = append(p.Blocks, block)
	}
	r, err := dualtrack.Solve(t.Context(), p, dualtrack.Settings{Options: dualtrack.Options{MaxRounds: 500}})
	if err != nil || r.Status == dualtrack.Converged && math.Abs(r.X[0][0]-1) > 1e-3 {
		t.Errorf("got %+v, %v", r, err)
	}
}
