package dualtrack_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/problem"
)

// Three generators meet a demand of 260 MW at least cost. None learns another's cost.
func ExampleSolve() {
	p := problem.Problem{B: []float64{260}, Goal: problem.Objective}
	for _, unit := range []struct{ c2, c1, maxMW float64 }{{0.02, 18, 150}, {0.05, 21, 120}, {0.09, 24, 90}} {
		cost, err := problem.NewSeparable([]float64{2 * unit.c2}, []float64{unit.c1}, 0)
		if err != nil {
			log.Fatal(err)
		}
		p.Blocks = append(p.Blocks, problem.Block{
			A: problem.Unit(1, 0), Cost: cost, Lower: []float64{0}, Upper: []float64{unit.maxMW},
		})
	}
	result, err := dualtrack.Solve(context.Background(), p, dualtrack.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.1f MW at %.2f $/MWh\n", result.Status, result.X, -result.Multipliers[0][0])
	// Output: converged: [[150.0] [81.4] [28.6]] MW at 29.14 $/MWh
}

// Any smooth convex cost will do, known by its gradient alone. Here four senders
// on a one-way ring share a link of capacity 20, each with the cost -w log(rate).
func ExampleSolve_ownCost() {
	p := problem.Problem{B: []float64{20}, AtMost: []bool{true}}
	for _, w := range []float64{1, 2, 3, 4} {
		p.Blocks = append(p.Blocks, problem.Block{
			A:     problem.Unit(1, 0),
			Lower: []float64{0.1},
			Cost: problem.Func{
				F:    func(x []float64) float64 { return -w * math.Log(x[0]) },
				Grad: func(dst, x []float64) { dst[0] = -w / x[0] },
			},
		})
	}
	result, err := dualtrack.Solve(context.Background(), p, dualtrack.Settings{Graph: graph.DirectedRing(4)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.3f\n", result.Status, result.X)
	// Output: converged: [[2.000] [4.000] [6.000] [8.000]]
}

// sender has the cost -w log(rate), and solves its local problem in closed form.
type sender struct{ w float64 }

func (s sender) Value(x []float64) float64 { return -s.w * math.Log(x[0]) }
func (s sender) Gradient(dst, x []float64) { dst[0] = -s.w / x[0] }

// Solve finds the root of -w/x + multiplier + rho (x - target).
func (s sender) Solve(x, multiplier, target []float64, rho float64) (gradients int) {
	half := (target[0] - multiplier[0]/rho) / 2
	x[0] = max(0.1, half+math.Sqrt(half*half+s.w/rho))
	return 1
}

// A block may bring its own local solver.
func ExampleSolve_ownSolver() {
	p := problem.Problem{B: []float64{20}}
	for _, s := range []sender{{1}, {2}, {3}, {4}} {
		p.Blocks = append(p.Blocks, problem.Block{A: problem.Unit(1, 0), Lower: []float64{0.1}, Cost: s, Solver: s})
	}
	result, err := dualtrack.Solve(context.Background(), p, dualtrack.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %.3f\n", result.Status, result.X)
	// Output: converged: [[2.000] [4.000] [6.000] [8.000]]
}
