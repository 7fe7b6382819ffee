package agents

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// anderson is the referee's side of the history: the Gram matrix of the residuals'
// differences, summed over the agents.
type anderson struct {
	cycle    *cycle
	gram     *mat.SymDense
	moves    []float64
	products []float64 // of each difference with the last residual
	taken    int

	system   *mat.SymDense
	cholesky mat.Cholesky
	solution *mat.VecDense
}

func newAnderson(c *cycle) anderson {
	return anderson{
		cycle: c, gram: mat.NewSymDense(c.memory, nil), moves: make([]float64, c.memory),
		system: mat.NewSymDense(c.memory, nil), solution: mat.NewVecDense(c.memory, nil),
	}
}

// update takes in the totals of the agents' [history.report].
func (a *anderson) update(totals []float64) {
	m := a.cycle.memory
	a.taken += a.cycle.samples
	for k := a.taken - a.cycle.samples; k < a.taken; k, totals = k+1, totals[m+1:] {
		if k == 0 {
			continue
		}
		slot := a.cycle.slot(k)
		for j := range a.cycle.columns(a.taken) {
			a.gram.SetSym(slot, j, totals[j])
		}
		a.moves[slot] = totals[m]
	}
	a.products = totals[:m]
}

// leverage returns the most that the state has lately been seen to move for a
// unit change of the residual. The error is about that times the residual.
func (a *anderson) leverage() float64 {
	most := 0.0
	for j := range a.cycle.columns(a.taken) {
		if a.moves[j] > 0 {
			most = max(most, a.moves[j]/a.gram.At(j, j))
		}
	}
	return math.Sqrt(most)
}

// lastChange returns how much the last residual differs from the one before.
func (a *anderson) lastChange() float64 {
	last := a.cycle.slot(a.taken - 1)
	return math.Sqrt(a.gram.At(last, last))
}

// weights returns the combination of the differences that minimises the squared
// residual plus damping^2 times the squared moves that it is made of, and how much
// of the squared residual it removes. It returns nil if there is none.
func (a *anderson) weights(damping float64) (weights []float64, removed float64) {
	columns := a.cycle.columns(a.taken)
	if columns == 0 {
		return nil, 0
	}
	// The system is scaled to a unit diagonal, and padded with the identity.
	scale := func(j int) float64 {
		if size := a.gram.At(j, j) + damping*damping*a.moves[j]; j < columns && size > 0 {
			return 1 / math.Sqrt(size)
		}
		return 0
	}
	weights = a.solution.RawVector().Data
	for i := range weights {
		weights[i] = scale(i) * a.products[i]
		for j := range i {
			a.system.SetSym(i, j, scale(i)*scale(j)*a.gram.At(i, j))
		}
		a.system.SetSym(i, i, 1+1e-11)
	}
	if !a.cholesky.Factorize(a.system) || a.cholesky.SolveVecTo(a.solution, a.solution) != nil {
		return nil, 0
	}
	for j := range weights {
		weights[j] *= scale(j)
		removed += weights[j] * a.products[j]
	}
	return weights[:columns], removed
}
