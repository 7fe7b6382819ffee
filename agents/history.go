package agents

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// history is one agent's part of the recent iterates, for Anderson's
// extrapolation and for the estimate of the error.
//
// A sample pairs a residual, which is the change of the state over one stride,
// with an image: the state a poll's latency later. The judge finds the combination
// of samples with the least residual, and the agents take the same combination of
// the images. Where the iteration is linear, that is the extrapolated state
// advanced by the rounds that the poll took, so waiting for it costs nothing.
//
// Only differences between successive samples are kept, in a ring.
type history struct {
	cycle    cycle
	measured int // the length of the state's part that residuals cover
	size     int // the length of the part that images cover

	base, sampled []float64 // the state a stride ago, and at the last sample
	residual      []float64 // at the last sample, scaled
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
	all := make([]float64, (3+m)*h.measured+(1+m)*h.size+m)
	next := func(n int) (part []float64) {
		part, all = all[:n:n], all[n:]
		return part
	}
	h.base, h.sampled, h.residual = next(h.measured), next(h.measured), next(h.measured)
	h.image, h.moves = next(h.size), next(m)
	h.residuals, h.images = make([][]float64, m), make([][]float64, m)
	for k := range m {
		h.residuals[k], h.images[k] = next(h.measured), next(h.size)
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

// scales returns the factors that bring the primal and the dual state to one unit.
func (s steps) scales() (primal, dual float64) {
	return math.Sqrt(s.exchange), math.Sqrt(math.Pow(s.exchange/s.beta, K("wpow", 1)) / s.exchange)
}

func (h *history) sample(state []float64, s steps) {
	slot := h.cycle.slot(max(h.taken, 1))
	change, move := h.residuals[slot], 0.0
	scale, dualScale := s.scales()
	for i, v := range state[:h.measured] {
		if i == h.measured/2 {
			scale = dualScale
		}
		residual, distance := scale*(v-h.base[i]), scale*(v-h.sampled[i])
		change[i], h.residual[i], h.sampled[i] = residual-h.residual[i], residual, v
		move += distance * distance
	}
	h.moves[slot] = move
	h.taken++
}

// reportSize is the length of the history's part of a report: for each of the
// cycle's samples a row of the Gram matrix and its move, and then the products
// with the last residual.
func (c cycle) reportSize() int { return c.samples*(c.memory+1) + c.memory }

func (h *history) report(dst []float64) {
	m, columns := h.cycle.memory, h.cycle.columns(h.taken)
	for k := h.taken - h.cycle.samples; k < h.taken; k, dst = k+1, dst[m+1:] {
		if k == 0 {
			continue
		}
		slot := h.cycle.slot(k)
		for j := range columns {
			dst[j] = floats.Dot(h.residuals[slot], h.residuals[j])
		}
		dst[m] = h.moves[slot]
	}
	for j := range columns {
		dst[j] = floats.Dot(h.residuals[j], h.residual)
	}
}

// extrapolate moves the state, which is the last image, by the judge's weights.
func (h *history) extrapolate(state, weights []float64) {
	for j, w := range weights {
		if w != 0 {
			floats.AddScaled(state, -w, h.images[j])
		}
	}
}
