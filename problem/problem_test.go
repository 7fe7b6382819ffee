package problem_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack/problem"
)

// A generator that costs 0.02 P^2 + 18 P + 120 $/h and runs between 15 and 210 MW.
func Example() {
	cost, _ := problem.NewSeparable([]float64{2 * 0.02}, []float64{18}, 120)
	unit := problem.Block{A: problem.Unit(1, 0), Cost: cost, Lower: []float64{15}, Upper: []float64{210}}
	fmt.Println(unit.Value([]float64{100}))
	// Output: 2120
}

func TestOperatorsMatchTheirMatrix(t *testing.T) {
	a := problem.Beside(problem.Dense(mat.NewDense(2, 2, []float64{3, 0, 4, 2})), problem.Beside(problem.Identity(2, -1), problem.Unit(2, 1)))
	same := mat.NewDense(2, 5, []float64{3, 0, -1, 0, 0, 4, 2, 0, -1, 1})
	product, transposed, norms := []float64{10, 20}, make([]float64, 5), make([]float64, 5)
	a.AddProduct(product, []float64{1, 2, 3, 4, 5})
	a.TransposeProduct(transposed, []float64{1, 2})
	a.ColumnNorms(norms)
	if !floats.Equal(product, []float64{10, 29}) || !floats.Equal(transposed, []float64{11, 4, -1, -2, 2}) ||
		!floats.Equal(norms, []float64{5, 2, 1, 1, 1}) {
		t.Errorf("A x = %v, A'y = %v, norms %v", product, transposed, norms)
	}
	if got, want := problem.Gram(a), problem.Gram(problem.Dense(same)); !mat.Equal(got, want) || got.At(0, 1) != 8 {
		t.Errorf("A'A is\n%v", mat.Formatted(got))
	}
}

func TestPiecewise(t *testing.T) {
	p := problem.Piecewise{Breaks: []float64{1, 3}, Slopes: []float64{-1, 2, 5}, Offset: 10}
	for x, want := range map[float64]float64{0: 11, 1: 10, 2: 12, 3: 14, 4: 19} {
		if got := p.Value(x); got != want {
			t.Errorf("value at %g is %g, not %g", x, got, want)
		}
	}
	for x, want := range map[float64]float64{-2: -1, 0.5: 1, 3: 1, 4: 2, 7: 3, 10: 5} {
		if got := p.Prox(x, 1); got != want {
			t.Errorf("prox of %g is %g, not %g", x, got, want)
		}
	}
	if below, above := p.Derivatives(3); below != 2 || above != 5 {
		t.Errorf("the slopes at 3 are %g and %g", below, above)
	}
}

func TestQuadratic(t *testing.T) {
	q, err := problem.NewQuadratic(mat.NewSymDense(2, []float64{2, 1, 1, 2}), []float64{1, -1})
	if err != nil {
		t.Fatal(err)
	}
	gradient := make([]float64, 2)
	q.Gradient(gradient, []float64{1, 2})
	least, greatest := q.Curvature()
	if q.Value([]float64{1, 2}) != 6 || !floats.Equal(gradient, []float64{5, 4}) || math.Abs(least-1)+math.Abs(greatest-3) > 1e-14 {
		t.Errorf("gradient %v, curvature %g to %g", gradient, least, greatest)
	}
	if _, err := problem.NewQuadratic(mat.NewSymDense(2, []float64{1, 2, 2, 1}), []float64{0, 0}); !errors.Is(err, problem.ErrInvalid) {
		t.Errorf("an indefinite P gave %v", err)
	}
}

func TestValidate(t *testing.T) {
	for want, spoil := range map[string]func(*problem.Problem, *problem.Block){
		"b is not finite":          func(p *problem.Problem, _ *problem.Block) { p.B[0] = math.NaN() },
		"AtMost has 2":             func(p *problem.Problem, _ *problem.Block) { p.AtMost = make([]bool, 2) },
		"block 1: it has no A":     func(_ *problem.Problem, b *problem.Block) { b.A = nil },
		"A has 3 rows":             func(_ *problem.Problem, b *problem.Block) { b.A = problem.Unit(3, 0) },
		"A is not finite":          func(_ *problem.Problem, b *problem.Block) { b.A = problem.Identity(1, math.Inf(1)) },
		"between its limits 2 and": func(_ *problem.Problem, b *problem.Block) { b.Lower, b.Upper = []float64{2}, []float64{1} },
		"needs both F and Grad":    func(_ *problem.Problem, b *problem.Block) { b.Cost = problem.Func{} },
		"not convex": func(_ *problem.Problem, b *problem.Block) {
			b.Piecewise = []problem.Piecewise{{Breaks: []float64{0}, Slopes: []float64{1, 0}}}
		},
	} {
		p := problem.Problem{B: []float64{1}, Blocks: []problem.Block{{A: problem.Unit(1, 0)}}}
		spoil(&p, &p.Blocks[0])
		if err := p.Validate(); !errors.Is(err, problem.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
