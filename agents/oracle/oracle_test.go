package oracle_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack/agents/oracle"
	"github.com/dualtrack/dualtrack/problem"
)

// softplus is sum_j log(1 + exp(x_j)) + x_j^2/20. It counts its gradients.
type softplus struct{ calls *int64 }

func (softplus) Value(x []float64) (total float64) {
	for _, v := range x {
		total += math.Log1p(math.Exp(v)) + v*v/20
	}
	return total
}

func (s softplus) Gradient(dst, x []float64) {
	*s.calls++
	for j, v := range x {
		dst[j] = 1/(1+math.Exp(-v)) + v/10
	}
}

func (softplus) Hessian(dst *mat.SymDense, x []float64) {
	for j, v := range x {
		p := 1 / (1 + math.Exp(-v))
		dst.SetSym(j, j, p*(1-p)+0.1)
	}
}

func mustNew(t *testing.T, block *problem.Block, options oracle.Options) *oracle.Oracle {
	t.Helper()
	o, err := oracle.New(block, options)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestExactSolvesAgreeAndCountEveryGradient(t *testing.T) {
	var first []float64
	for _, inner := range []oracle.Inner{oracle.Newton, oracle.GD, oracle.AGD} {
		var calls int64
		block := &problem.Block{
			A:         problem.Dense(mat.NewDense(2, 3, []float64{1, 2, 0, -1, 1, 3})),
			Cost:      softplus{&calls},
			Upper:     []float64{9, 0.25, 9},
			Piecewise: []problem.Piecewise{{}, {}, {Breaks: []float64{0}, Slopes: []float64{-9, 9}}},
		}
		o, x := mustNew(t, block, oracle.Options{Inner: inner, Gamma: new(0.0)}), make([]float64, 3)
		o.Solve(x, []float64{-3, 0.5}, []float64{1, -1}, 0.7)
		if first == nil {
			first = x
		}
		if x[1] != 0.25 || x[2] != 0 || floats.Distance(x, first, 2) > 1e-12 || o.Defect() > 1e-12 {
			t.Errorf("%s: x is %v with the defect %g; Newton's is %v", inner, x, o.Defect(), first)
		}
		if o.Gradients() != calls {
			t.Errorf("%s counted %d of %d gradients", inner, o.Gradients(), calls)
		}
	}
}

// bowl is (x_0^2 + 100 x_1^2)/2, whose minimiser under a multiplier m is (-m_0, -m_1/100).
func bowl(t *testing.T) *problem.Block {
	t.Helper()
	cost, err := problem.NewSeparable([]float64{1, 100}, []float64{0, 0}, 0)
	if err != nil {
		t.Fatal(err)
	}
	return &problem.Block{A: problem.Identity(2, 1), Cost: cost}
}

func TestAStepIsOneOverTheCurvature(t *testing.T) {
	o, x := mustNew(t, bowl(t), oracle.Options{Inner: oracle.GD, Steps: 2}), []float64{0, 0}
	o.Solve(x, []float64{-100, -100}, nil, 0)
	if !floats.EqualApprox(x, []float64{1.99, 1}, 1e-15) || o.Gradients() != 2 {
		t.Errorf("x is %v after %d gradients", x, o.Gradients())
	}
}

func TestGammaBoundsTheError(t *testing.T) {
	for _, options := range []oracle.Options{{Inner: oracle.GD}, {Inner: oracle.AGD}, {Inner: oracle.Newton}, {Preset: true}} {
		options.Gamma = new(0.5)
		o, x := mustNew(t, bowl(t), options), []float64{0, 0}
		allowed := 5.0 // the first gradient's norm, over a least curvature of 1
		for round := range 25 {
			multiplier := []float64{3 + float64(round), 4}
			o.Solve(x, multiplier, nil, 0)
			if allowed /= 2; math.Hypot(x[0]+multiplier[0], x[1]+0.04) > allowed {
				t.Fatalf("%+v: x is %v in round %d", options, x, round)
			}
		}
	}
}

func TestMomentumSavesGradients(t *testing.T) {
	count := func(inner oracle.Inner) int64 {
		o := mustNew(t, bowl(t), oracle.Options{Inner: inner, Gamma: new(0.0)})
		o.Solve([]float64{0, 0}, []float64{1, 1}, nil, 0)
		return o.Gradients()
	}
	if gd, agd, newton := count(oracle.GD), count(oracle.AGD), count(oracle.Newton); agd > gd/5 || newton != 1 {
		t.Errorf("gd took %d gradients, agd %d and Newton %d", gd, agd, newton)
	}
}

func TestRefusals(t *testing.T) {
	blind := &problem.Block{A: problem.Identity(1, 1), Cost: problem.Func{}}
	for want, options := range map[string]oracle.Options{
		"unknown inner solver": {Inner: "bfgs"},
		"gamma is 1":           {Gamma: new(1.0)},
		"give one":             {Gamma: new(0.5), Steps: 1},
		"no Hessian":           {Inner: oracle.Newton},
		"known curvature":      {Gamma: new(0.5), Preset: true},
	} {
		if _, err := oracle.New(blind, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
