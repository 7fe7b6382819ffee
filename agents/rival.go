package agents

import (
	"errors"

	"github.com/dualtrack/dualtrack/agents/oracle"
)

// This file has what the rivals share. All are written with iDDGT's signs: x
// minimises f(x) + lambda' A x, and an agent's imbalance is A x less its share of b.

// needsEqualities and its like are parts of a method's prepare.
func (p *Plan) needsEqualities() error {
	if p.atMost != nil {
		return errors.New("it can't take inequalities: use iddgt or dual-ascent")
	}
	return nil
}

func (p *Plan) needsUndirected() error {
	if !p.graph.Undirected() {
		return errors.New("it needs an undirected graph, such as a ring or the complete graph")
	}
	return nil
}

// dropPenalty starts the agents as Algorithm 1 does, from x = 0 and equal shares.
func (p *Plan) dropPenalty() error {
	if p.options.Rho != nil && *p.options.Rho > 0 {
		return errors.New("it has no penalty: leave rho unset")
	}
	p.options.Rho, p.skipsSetup = new(0.0), p.options.Beta > 0
	return nil
}

func (p *Plan) needsPenalty() error {
	if p.unpenalised() {
		return errors.New("it needs a positive rho")
	}
	return nil
}

// stepOnce makes each local solve one proximal gradient step, of the length
// 1/(l_i + rho |A_i|^2) that the agent's own data allow.
func (p *Plan) stepOnce() error {
	o := p.options.Oracle
	if o.Gamma != nil || o.Steps > 1 || o.Inner == oracle.AGD || o.Inner == oracle.Newton {
		return errors.New("it takes one gradient step an iteration: leave inner, gamma and steps unset")
	}
	p.options.Oracle = oracle.Options{Inner: oracle.GD, Steps: 1}
	return nil
}

// makeLazy moves W towards I just far enough to leave it no negative eigenvalue.
func (p *Plan) makeLazy() {
	lowest := 0.0
	for _, w := range p.graph.Spectrum() {
		lowest = min(lowest, real(w))
	}
	p.laziness = 1 / (1 - lowest)
}

// firstDualSteps serves the methods that climb the dual function itself.
func firstDualSteps(p *Plan, s survey) steps {
	beta := p.options.Beta
	if beta == 0 {
		beta = p.ratio * s.dualStep(p)
	}
	return steps{beta: beta, exchange: beta / p.ratio}
}

func (m *member) needsStrongConvexity() error {
	if !m.stronglyConvex() {
		return errors.New(string(m.plan.options.Method) + " needs a strongly convex cost, and this one is not: use iddgt")
	}
	return nil
}

// ledger is the state that every rival starts with.
type ledger struct {
	*member
	values     []float64
	share      []float64 // the agent's part of b; the shares sum to b
	multiplier []float64 // lambda
	rest       []float64 // the method's own

	imbalance []float64 // A x - share
	sent      []float64
}

func newLedger(m *member, rest int) ledger {
	p := len(m.plan.b)
	values := m.allocate(2*p + rest)
	copy(values[p:2*p], m.firstMultiplier)
	return ledger{
		member: m, values: values, share: values[:p], multiplier: values[p : 2*p], rest: values[2*p : 2*p+rest],
		imbalance: make([]float64, p),
	}
}

func (l *ledger) state() []float64 { return l.values }
func (l *ledger) view() view       { return view{multiplier: l.multiplier, imbalance: l.imbalance} }

// open begins a round whose message is out.
func (l *ledger) open(out []float64) {
	if l.sent == nil {
		copy(l.share, l.anchor)
	}
	l.sent = out
}

// weigh sets the imbalance for the present x.
func (l *ledger) weigh() {
	for r, share := range l.share {
		l.imbalance[r] = -share
	}
	l.block.A.AddProduct(l.imbalance, l.x)
}

// addLaplacian adds scale (I - W) v to dst, for the lazy W and the vector v that
// starts at the given place in every message.
func (l *ledger) addLaplacian(dst []float64, scale float64, in [][]float64, at int) {
	own := l.sent[at : at+len(dst)]
	for k, w := range l.weights {
		w *= scale * l.plan.laziness
		for r, theirs := range in[k][at : at+len(dst)] {
			dst[r] += w * (own[r] - theirs)
		}
	}
}
