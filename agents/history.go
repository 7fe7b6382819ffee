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
	cycle    *cycle
	measured int // the length of the state's part that norms cover
	size     int // the length of the part that is kept: all, if the agents extrapolate

	base, sampled []float64 // the state a stride ago, and at the last sample
	residual      []float64 // at the last sample
	image         []float64 // of the last sample

	residuals, images []float64 // the rings of differences
	moves             []float64 // the squared distance between each sample and the one before
	taken, imaged     int       // samples since the history was cleared
}

func newHistory(p *Plan, stateSize int) history {
	h := history{cycle: p.cycle, measured: 2 * len(p.b), size: 2 * len(p.b)}
	m, imageSize := p.cycle.memory, 0
	if p.extrapolates {
		h.size, imageSize = stateSize, stateSize
	}
	all := make([]float64, h.measured+(2+m)*h.size+(1+m)*imageSize+m)
	next := func(n int) (part []float64) {
		part, all = all[:n:n], all[n:]
		return part
	}
	h.base, h.sampled, h.residual, h.image = next(h.size), next(h.measured), next(h.size), next(imageSize)
	h.moves, h.residuals, h.images = next(m), next(m*h.size), next(m*imageSize)
	return h
}

func (h *history) clear() { h.taken, h.imaged = 0, 0 }

func (h *history) column(ring []float64, slot int) []float64 { return ring[slot*h.size:][:h.size] }

// observe takes what is due of the state in this round of the cycle.
func (h *history) observe(due duty, state []float64, s steps) {
	if due&takeSample != 0 {
		h.sample(state, s)
	}
	if due&takeBase != 0 {
		copy(h.base, state)
	}
	if due&takeImage != 0 {
		change := h.column(h.images, h.cycle.slot(max(h.imaged, 1)))
		for i, v := range state {
			change[i], h.image[i] = v-h.image[i], v
		}
		h.imaged++
	}
}

// weights returns the factors that bring the squares of the primal and the dual
// state to one unit, that of the cost.
func (s steps) weights() (primal, dual float64) { return s.exchange, 1 / s.beta }

func (h *history) sample(state []float64, s steps) {
	slot := h.cycle.slot(max(h.taken, 1))
	change := h.column(h.residuals, slot)
	for i, v := range state[:h.size] {
		residual := v - h.base[i]
		change[i], h.residual[i] = residual-h.residual[i], residual
	}
	p := h.measured / 2
	primal, dual := s.weights()
	h.moves[slot] = primal*squaredDistance(state[:p], h.sampled[:p]) + dual*squaredDistance(state[p:2*p], h.sampled[p:])
	copy(h.sampled, state)
	h.taken++
}

// products stores in dst the inner product of v with each of the residuals' differences.
func (h *history) products(dst, v []float64, s steps) {
	p := h.measured / 2
	primal, dual := s.weights()
	dst, ring, size := dst[:h.cycle.columns(h.taken)], h.residuals, h.size
	if p == 1 { // a call would cost more than the sum
		first, second := primal*v[0], dual*v[1]
		for j := range dst {
			dst[j] = first*ring[j*size] + second*ring[j*size+1]
		}
		return
	}
	for j := range dst {
		u := ring[j*size:]
		dst[j] = primal*floats.Dot(v[:p], u[:p]) + dual*floats.Dot(v[p:2*p], u[p:2*p])
	}
}

// reportSize is the length of the history's part of a report: for each of the
// cycle's samples a row of the Gram matrix and its move, and then the products
// with the last residual.
func (c *cycle) reportSize() int { return c.samples*(c.memory+1) + c.memory }

func (h *history) report(dst []float64, s steps) {
	m := h.cycle.memory
	for k := h.taken - h.cycle.samples; k < h.taken; k, dst = k+1, dst[m+1:] {
		if k > 0 {
			slot := h.cycle.slot(k)
			h.products(dst, h.column(h.residuals, slot), s)
			dst[m] = h.moves[slot]
		}
	}
	h.products(dst, h.residual, s)
}

// extrapolate moves the state, which is the last image, by the referee's weights,
// and then on by so many strides along what they leave of the residual.
func (h *history) extrapolate(state, weights []float64, strides float64) {
	for j, w := range weights {
		addScaled(state, -w, h.column(h.images, j))
		if strides > 0 {
			addScaled(state, -w*strides, h.column(h.residuals, j))
		}
	}
	if strides > 0 {
		addScaled(state, strides, h.residual)
	}
}

// addScaled is floats.AddScaled, without the call where that would cost more than the sum.
func addScaled(dst []float64, alpha float64, v []float64) {
	if len(dst) == 3 {
		dst[0], dst[1], dst[2] = dst[0]+alpha*v[0], dst[1]+alpha*v[1], dst[2]+alpha*v[2]
		return
	}
	floats.AddScaled(dst, alpha, v)
}
