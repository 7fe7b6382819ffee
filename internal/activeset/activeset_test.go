package activeset_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack/internal/activeset"
	"github.com/dualtrack/dualtrack/problem"
)

// Most of these Hessians are singular, as a fleet with linear costs makes them.
func TestMinimizeMeetsTheOptimalityConditions(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := 1 + random.IntN(20)
		root := mat.NewDense(n, 1+random.IntN(n+2), nil)
		root.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, root)
		var hessian mat.SymDense
		hessian.SymOuterK(1, root)
		var terms problem.Block
		for range n {
			terms.Lower, terms.Upper = append(terms.Lower, -random.Float64()), append(terms.Upper, 2*random.Float64())
			terms.Piecewise = append(terms.Piecewise, problem.Piecewise{Breaks: []float64{0, 0.5}, Slopes: []float64{-1, 0.2, 1}})
		}
		solver := activeset.New(n, &terms)
		solver.SetHessian(&hessian)
		x := mat.NewVecDense(n, nil)
		for range 5 { // each starts from the last
			linear, gradient := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
			for j := range n {
				linear.SetVec(j, 3*random.NormFloat64())
			}
			evaluate := func() {
				gradient.MulVec(&hessian, x)
				gradient.AddVec(gradient, linear)
			}
			evaluate()
			solver.Minimize(x.RawVector().Data, gradient.RawVector().Data, 1e-12)
			evaluate()
			for j := range n {
				v, g := x.AtVec(j), gradient.AtVec(j)
				below, above := terms.Piecewise[j].Derivatives(v)
				if v < terms.Lower[j] || v > terms.Upper[j] || v > terms.Lower[j] && g+below > 1e-8 || v < terms.Upper[j] && g+above < -1e-8 {
					t.Fatalf("seed %d: variable %d is %g with the gradient %g", seed, j, v, g)
				}
			}
		}
	}
}
