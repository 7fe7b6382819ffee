package agents

import (
	"cmp"

	"gonum.org/v1/gonum/floats"
)

// idea is the flow of Li and Su (arXiv 2201.07627), reconstructed. With L the
// Laplacian of a balanced graph, which I - W is on any of ours:
//
//	m          = A x - b_i - z
//	dx/dt      = -alpha (grad f(x) + A' lambda) - A' m
//	dlambda/dt = m - beta L lambda
//	dz/dt      = alpha beta L lambda
//
// The flow is not free of units. Scaled, and stepped by Euler, it reads
//
//	x+      = x - t (grad f(x) + A' (lambda + rho m))
//	lambda+ = lambda + beta m - L lambda
//	z+      = z + L lambda/rho
//
// where beta/rho is the time step times alpha, L is scaled to a norm of at most 1,
// and t is the oracle's step, which also keeps x within its limits. The ledger's
// share is b_i + z.
type idea struct {
	ledger
	before, price []float64 // m at the last x, and lambda + rho m
}

// ideaRatio is beta/rho on an undirected graph. The flow is damped while it is
// below 1.
const ideaRatio = 0.5

func prepareIDEA(p *Plan) error {
	p.makeLazy()
	p.ratio = ideaRatio
	if !p.graph.Undirected() {
		p.ratio *= stepRatio(p.graph)
	}
	p.skipsSetup = p.options.Beta > 0
	return cmp.Or(p.needsEqualities(), p.needsPenalty(), p.stepOnce())
}

func firstStepsIDEA(p *Plan, s survey) steps {
	var rho float64
	switch o := p.options; {
	case o.Rho != nil:
		rho = *o.Rho
	case o.Beta > 0:
		rho = o.Beta / p.ratio
	default:
		rho = s.rho(p)
	}
	return steps{rho: rho, beta: cmp.Or(p.options.Beta, p.ratio*rho), exchange: rho}
}

func newIDEA(m *member) (iteration, error) {
	p := len(m.plan.b)
	return &idea{ledger: newLedger(m, 0), before: make([]float64, p), price: make([]float64, p)}, nil
}

func (it *idea) width() int { return len(it.share) }
func (it *idea) view() view { return view{multiplier: it.price, imbalance: it.imbalance} }

func (it *idea) advance(out []float64, s steps) {
	it.open(out)
	it.weigh()
	copy(it.before, it.imbalance)
	floats.AddScaledTo(it.price, it.multiplier, s.rho, it.before)
	it.solve(it.multiplier, it.share, s.rho)
	it.weigh()
	copy(out, it.multiplier)
}

func (it *idea) absorb(in [][]float64, s steps) {
	floats.AddScaled(it.multiplier, s.beta, it.before)
	it.addLaplacian(it.multiplier, -1, in, 0)
	it.addLaplacian(it.share, 1/s.rho, in, 0)
}
