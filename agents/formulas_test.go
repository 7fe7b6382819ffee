package agents_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/agents"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/problem"
)

// The agents keep shares and send differences. This test runs each rival as it is
// published, with whole matrices, on four agents that have one variable each.

type vector [4]float64

func each(f func(i int) float64) (v vector) {
	for i := range v {
		v[i] = f(i)
	}
	return v
}

func apply(m mat.Matrix, v vector) vector {
	var product mat.VecDense
	product.MulVec(m, mat.NewVecDense(len(v), v[:]))
	return vector(product.RawVector().Data)
}

func square(f func(i, j int) float64) *mat.Dense {
	m := mat.NewDense(4, 4, nil)
	m.Apply(func(i, j int, _ float64) float64 { return f(i, j) }, m)
	return m
}

func TestRivalsFollowTheirFormulas(t *testing.T) {
	const beta, share, iterations = 0.2, 1.5, 12
	curvature, slope, a := vector{1, 2, 3, 4}, vector{1, -2, 0.5, 3}, vector{1, -0.5, 2, 1.5}
	p := problem.Problem{B: []float64{4 * share}}
	for i := range a {
		cost, _ := problem.NewSeparable(curvature[i:i+1], slope[i:i+1], 0)
		p.Blocks = append(p.Blocks, problem.Block{A: problem.Identity(1, a[i]), Cost: cost})
	}
	// On a ring of four, the positive semidefinite W has 1/2, 1/4, 0 and 1/4.
	circulant := func(row ...float64) *mat.Dense { return square(func(i, j int) float64 { return row[(j-i+4)%4] }) }
	zero, one, w := circulant(0, 0, 0, 0), circulant(1, 0, 0, 0), circulant(0.5, 0.25, 0, 0.25)
	l, half := circulant(0.5, -0.25, 0, -0.25), circulant(0.25, -0.125, 0, -0.125)
	var w2, l2 mat.Dense
	w2.Mul(w, w)
	l2.Mul(l, l)
	best := func(lambda vector) vector {
		return each(func(i int) float64 { return -(slope[i] + a[i]*lambda[i]) / curvature[i] })
	}
	descend := func(x, lambda vector, rho float64) vector {
		return each(func(i int) float64 {
			return x[i] - (curvature[i]*x[i]+slope[i]+a[i]*lambda[i])/(curvature[i]+rho*a[i]*a[i])
		})
	}

	// A step maps x, lambda and the method's third vector, which starts at 0, to the next.
	type step func(x, lambda, third vector) (vector, vector, vector)
	npga := func(b2, c, d mat.Matrix, gain float64) step {
		return func(x, lambda, u vector) (vector, vector, vector) {
			next := descend(x, lambda, gain*beta)
			v := each(func(i int) float64 { return lambda[i] - apply(c, lambda)[i] - u[i] + beta*a[i]*(2*next[i]-x[i]) })
			return next, each(func(i int) float64 { return apply(d, v)[i] - beta*share }), each(func(i int) float64 { return u[i] + apply(b2, v)[i] })
		}
	}
	// In funnel(4), 0 hears all, and each other agent the one before it.
	r := mat.NewDense(4, 4, []float64{.25, .25, .25, .25, .5, .5, 0, 0, 0, .5, .5, 0, 0, 0, .5, .5})
	q := mat.NewDense(4, 4, []float64{.5, 1. / 3, 1. / 3, .5, .5, 1. / 3, 0, 0, 0, 1. / 3, 1. / 3, 0, 0, 0, 1. / 3, .5})
	for m, published := range map[agents.Method]struct {
		rounds int
		step   step
	}{
		agents.DCPA:       {1, npga(half, half, one, 1.6)},
		agents.NPGAP2D2:   {1, npga(half, half, one, 1.6)},
		agents.NPGANIDS:   {1, npga(l, zero, w, 1)},
		agents.NPGAAugDGM: {2, npga(&l2, zero, &w2, 1)},
		agents.NPGAI:      {2, npga(l, zero, &w2, 1)},
		agents.NPGAII:     {2, npga(l, l, w, 1.05)},
		agents.DualAscent: {2, func(_, lambda, none vector) (vector, vector, vector) {
			x := best(lambda)
			excess := a[0]*x[0] + a[1]*x[1] + a[2]*x[2] + a[3]*x[3] - 4*share
			return x, each(func(i int) float64 { return lambda[i] + beta/4*excess }), none
		}},
		agents.DDGT: {1, func(x, lambda, mixed vector) (vector, vector, vector) { // mixed is Q z + share
			next := best(lambda)
			z := each(func(i int) float64 { return mixed[i] - share + a[i]*(next[i]-x[i]) })
			return next, apply(r, each(func(i int) float64 { return lambda[i] + beta*z[i] })), each(func(i int) float64 { return apply(q, z)[i] + share })
		}},
		agents.TrackingADMM: {1, func(x, lambda, raised vector) (vector, vector, vector) { // raised is d + share
			mixed, d := apply(w, lambda), apply(w, each(func(i int) float64 { return raised[i] - share }))
			next := each(func(i int) float64 {
				return -(slope[i] + a[i]*(mixed[i]+beta*(d[i]-a[i]*x[i]))) / (curvature[i] + beta*a[i]*a[i])
			})
			d = each(func(i int) float64 { return d[i] + a[i]*(next[i]-x[i]) })
			return next, each(func(i int) float64 { return mixed[i] + beta*d[i] }), each(func(i int) float64 { return d[i] + share })
		}},
		agents.IDEA: {1, func(x, lambda, z vector) (vector, vector, vector) {
			const rho = 2 * beta
			m, spread := each(func(i int) float64 { return a[i]*x[i] - share - z[i] }), apply(l, lambda)
			return descend(x, each(func(i int) float64 { return lambda[i] + rho*m[i] }), rho),
				each(func(i int) float64 { return lambda[i] + beta*m[i] - spread[i] }), each(func(i int) float64 { return z[i] + spread[i]/rho })
		}},
	} {
		var x, lambda, third vector
		for range iterations {
			x, lambda, third = published.step(x, lambda, third)
		}
		settings := dualtrack.Settings{Graph: graph.Ring(4), Options: agents.Options{Beta: beta, MaxRounds: iterations * published.rounds}}
		if m == agents.DDGT {
			settings.Graph = funnel(4)
		}
		for i, got := range solveBy(t, m, p, settings, agents.RoundLimit).X {
			if !(math.Abs(got[0]-x[i]) <= 1e-12) {
				t.Errorf("%s: x_%d is %v, and the formulas give %v", m, i, got[0], x[i])
			}
		}
	}
}
