package agents

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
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

	system, scales, solution []float64
}

func newAnderson(c *cycle) anderson {
	return anderson{
		cycle: c, gram: mat.NewSymDense(c.memory, nil), moves: make([]float64, c.memory),
		system: make([]float64, c.memory*c.memory), scales: make([]float64, c.memory), solution: make([]float64, c.memory),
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
	// The system is scaled to a unit diagonal. LAPACK is called directly, since
	// mat.Cholesky's estimate of the condition would cost more than the solve.
	scales, weights := a.scales[:columns], a.solution[:columns]
	for i := range scales {
		scales[i] = 0
		if size := a.gram.At(i, i) + damping*damping*a.moves[i]; size > 0 {
			scales[i] = 1 / math.Sqrt(size)
		}
		weights[i] = scales[i] * a.products[i]
	}
	gram := a.gram.RawSymmetric()
	for i, scale := range scales {
		row := a.system[i*columns:][:columns]
		for j := i + 1; j < columns; j++ {
			row[j] = scale * scales[j] * gram.Data[i*gram.Stride+j]
		}
		row[i] = 1 + 1e-11
	}
	factor, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: columns, Stride: columns, Data: a.system})
	if !ok {
		return nil, 0
	}
	vector := blas64.Vector{N: columns, Inc: 1, Data: weights}
	blas64.Trsv(blas.Trans, factor, vector)
	blas64.Trsv(blas.NoTrans, factor, vector)
	for j, scale := range scales {
		weights[j] *= scale
		removed += weights[j] * a.products[j]
	}
	return weights, removed
}
