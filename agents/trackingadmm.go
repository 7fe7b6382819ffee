package agents

import (
	"cmp"
	"errors"

	"gonum.org/v1/gonum/floats"
)

// trackingADMM is the method of Falsone et al. (arXiv 1907.10860), for a symmetric
// and positive semidefinite W. Their penalty c is our rho.
//
//	x+      = argmin f(x) + (W lambda)' A x + c/2 |A x - A x_old + W d|^2
//	d+      = W d + A (x+ - x_old)
//	lambda+ = W lambda + c d+
//
// The ledger's share is A x_old - W d, its imbalance d, and its multiplier W lambda.
type trackingADMM struct {
	ledger
	price []float64 // lambda+
}

func prepareTrackingADMM(p *Plan) error {
	o := &p.options
	if o.Rho != nil && o.Beta > 0 && o.Beta != *o.Rho {
		return errors.New("rho and beta are one step size in it: give one")
	}
	if o.Rho == nil && o.Beta > 0 {
		o.Rho = new(o.Beta)
	}
	p.makeLazy()
	p.skipsSetup, p.keepsBeta = o.Rho != nil, true // it converges for every c
	return cmp.Or(p.needsEqualities(), p.needsUndirected(), p.needsPenalty())
}

func firstStepsTrackingADMM(p *Plan, s survey) steps {
	if c := p.options.Rho; c != nil {
		return steps{rho: *c, beta: *c, exchange: *c}
	}
	c := s.rho(p)
	return steps{rho: c, beta: c, exchange: c}
}

func newTrackingADMM(m *member) (iteration, error) {
	return &trackingADMM{ledger: newLedger(m, 0), price: make([]float64, len(m.plan.b))}, nil
}

func (it *trackingADMM) width() int { return 2 * len(it.share) }
func (it *trackingADMM) view() view { return view{multiplier: it.price, imbalance: it.imbalance} }

func (it *trackingADMM) advance(out []float64, s steps) {
	it.open(out)
	it.solve(it.multiplier, it.share, s.rho)
	it.weigh()
	floats.AddScaledTo(it.price, it.multiplier, s.rho, it.imbalance)
	copy(out, it.imbalance)
	copy(out[len(it.share):], it.price)
}

func (it *trackingADMM) absorb(in [][]float64, _ steps) {
	it.addLaplacian(it.share, 1, in, 0)
	copy(it.multiplier, it.price)
	it.addLaplacian(it.multiplier, -1, in, len(it.share))
}
