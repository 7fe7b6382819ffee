package agents

import (
	"gonum.org/v1/gonum/floats"
)

// history is one agent's part of the recent iterates, for Anderson's
// extrapolation and for the estimate of the error.
//
// A sample pairs a residual, which is the change of the state over one stride,
// with an image: the state a poll's latency later. The referee finds the combination
// of samples with the least residual, and the agents take the same combination of
// the images. Where the iteration is linear, that is the extrapolated state
// advanced by the rounds that the poll took, so waiting for it costs nothing.
//
// Only differences between successive samples are kept, in a ring.
type history struct {
	cycle    cycle
	measured int // the length of the state's part that norms cover
	size     int // the length of the state, or 0 if there is no extrapolation

	base, sampled []float64 // the state a stride ago, and at the last sample
	residual      []float64 // at the last sample
	image         []float64 // of the last sample

	residuals, images [][]float64
	moves             []float64 // the squared distance between each sample and the one before
	taken, imaged     int       // samples since the history was cleared
}

func newHistory(p *Plan, stateSize int) history {
	h := history{cycle: p.cycle, measured: 2 * len(p.b)}
	if p.extrapolates {
		h.size = stateSize
	}
	m := p.cycle.memory
	whole := max(h.size, h.measured)
	all := make([]float64, h.measured+(2+m)*whole+(1+m)*h.size+m)
	next := func(n int) (part []float64) {
		part, all = all[:n:n], all[n:]
		return part
	}
	h.base, h.sampled, h.residual = next(whole), next(h.measured), next(whole)
	h.image, h.moves = next(h.size), next(m)
	h.residuals, h.images = make([][]float64, m), make([][]float64, m)
	for k := range m {
		h.residuals[k], h.images[k] = next(whole), next(h.size)
	}
	return h
}

func (h *history) clear() { h.taken, h.imaged = 0, 0 }

// slot returns where the difference between sample k and the one before is kept.
func (c cycle) slot(k int) int { return (k - 1) % c.memory }

// columns returns how many differences there are after so many samples.
func (c cycle) columns(taken int) int { return max(0, min(taken-1, c.memory)) }

// observe takes what is due of the state in this round of the cycle.
func (h *history) observe(age int, state []float64, s steps) {
	if h.cycle.isSample(age) {
		h.sample(state, s)
	}
	if h.cycle.isSample(age + h.cycle.stride) {
		copy(h.base, state)
	}
	if h.size > 0 && h.cycle.isSample(age-h.cycle.latency) {
		if h.imaged > 0 {
			floats.SubTo(h.images[h.cycle.slot(h.imaged)], state, h.image)
		}
		copy(h.image, state)
		h.imaged++
	}
}

// weights returns the factors that bring the squares of the primal and the dual
// state to one unit, that of the cost.
func (s steps) weights() (primal, dual float64) { return s.exchange, 1 / s.beta }

func (h *history) sample(state []float64, s steps) {
	slot := h.cycle.slot(max(h.taken, 1))
	change := h.residuals[slot]
	for i, v := range state[:len(h.base)] {
		residual := v - h.base[i]
		change[i], h.residual[i] = residual-h.residual[i], residual
	}
	floats.Sub(h.sampled, state[:h.measured])
	h.moves[slot] = h.dot(h.sampled, h.sampled, s)
	copy(h.sampled, state)
	h.taken++
}

// dot is the inner product of the measured parts of two states.
func (h *history) dot(a, b []float64, s steps) float64 {
	p := h.measured / 2
	primal, dual := s.weights()
	if p == 1 {
		return primal*a[0]*b[0] + dual*a[1]*b[1]
	}
	return primal*floats.Dot(a[:p], b[:p]) + dual*floats.Dot(a[p:2*p], b[p:2*p])
}

// reportSize is the length of the history's part of a report: for each of the
// cycle's samples a row of the Gram matrix and its move, and then the products
// with the last residual.
func (c cycle) reportSize() int { return c.samples*(c.memory+1) + c.memory }

func (h *history) report(dst []float64, s steps) {
	m, columns := h.cycle.memory, h.cycle.columns(h.taken)
	for k := h.taken - h.cycle.samples; k < h.taken; k, dst = k+1, dst[m+1:] {
		if k == 0 {
			continue
		}
		slot := h.cycle.slot(k)
		for j := range columns {
			dst[j] = h.dot(h.residuals[slot], h.residuals[j], s)
		}
		dst[m] = h.moves[slot]
	}
	for j := range columns {
		dst[j] = h.dot(h.residuals[j], h.residual, s)
	}
}

// extrapolate moves the state, which is the last image, by the referee's weights,
// and then on by so many strides along what they leave of the residual.
func (h *history) extrapolate(state, weights []float64, strides float64) {
	for j, w := range weights {
		floats.AddScaled(state, -w, h.images[j])
		if strides > 0 {
			floats.AddScaled(state, -w*strides, h.residuals[j])
		}
	}
	if strides > 0 {
		floats.AddScaled(state, strides, h.residual)
	}
}
