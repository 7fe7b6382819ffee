package oracle

import "github.com/dualtrack/dualtrack/problem"

// scalar is the closed form for one variable with a quadratic cost, such as a
// generator's output.
type scalar struct {
	curvature, slope float64 // of the cost, the slope at 0
	lower, upper     float64
	pieces           *problem.Piecewise
	column           []float64
	stretch          float64 // |A|^2
}

func isScalar(block *problem.Block) bool {
	if block.Len() != 1 || !isQuadratic(block) {
		return false
	}
	_, stretch := Stretch(block.A)
	return stretch > 0
}

func newScalar(block *problem.Block) *scalar {
	rows, _ := block.A.Dims()
	s := &scalar{column: make([]float64, rows)}
	block.A.AddProduct(s.column, []float64{1})
	if s.lower, s.upper = block.Limits(0); block.Piecewise != nil {
		s.pieces = &block.Piecewise[0]
	}
	_, s.stretch = Stretch(block.A)
	_, s.curvature = Curvature(block)
	if block.Cost != nil {
		slope := []float64{0}
		block.Cost.Gradient(slope, []float64{0})
		s.slope = slope[0]
	}
	return s
}

func (s *scalar) solve(o *Oracle, x []float64, p local) {
	o.gradients++
	slope := s.slope
	for r, a := range s.column {
		slope += a * p.multiplier[r]
		if p.rho > 0 {
			slope -= a * p.rho * p.target[r]
		}
	}
	if curvature := s.curvature + p.rho*s.stretch; curvature > 0 { // else the limits fix x
		step := 1 / curvature
		best := -slope * step
		if s.pieces != nil {
			best = s.pieces.Prox(best, step)
		}
		x[0] = min(max(best, s.lower), s.upper)
	}
}
