package oracle

import "github.com/dualtrack/dualtrack/problem"

// scalar is the closed form for one variable with a quadratic cost, such as a
// generator's output.
type scalar struct {
	curvature, slope float64 // of the cost, the slope at 0
	lower, upper     float64
	stretch          float64            // |A|^2
	entry            float64            // A, if it has one row, and otherwise 0
	pieces           *problem.Piecewise // nil unless they have a break
	column           []float64
}

func isScalar(block *problem.Block) bool {
	if block.Len() != 1 || !isQuadratic(block) {
		return false
	}
	_, stretch := Stretch(block.A)
	return stretch > 0
}

func newScalar(block *problem.Block) scalar {
	rows, _ := block.A.Dims()
	s := scalar{column: make([]float64, rows)}
	if block.A.AddProduct(s.column, []float64{1}); rows == 1 {
		s.entry = s.column[0]
	}
	s.lower, s.upper = block.Limits(0)
	_, s.stretch = Stretch(block.A)
	_, s.curvature = Curvature(block)
	if block.Cost != nil {
		slope := []float64{0}
		block.Cost.Gradient(slope, []float64{0})
		s.slope = slope[0]
	}
	if block.Piecewise != nil {
		if pieces := &block.Piecewise[0]; len(pieces.Breaks) > 0 {
			s.pieces = pieces
		} else if len(pieces.Slopes) > 0 {
			s.slope += pieces.Slopes[0]
		}
	}
	return s
}

// closedForm is the solver for the oracle's own scalar.
type closedForm struct{}

func (closedForm) solve(o *Oracle, x []float64, p local) {
	o.gradients++
	s := &o.scalar
	slope := s.slope
	for r, a := range s.column {
		slope += a * p.multiplier[r]
		if p.rho > 0 {
			slope -= a * p.rho * p.target[r]
		}
	}
	x[0] = s.best(x[0], slope, p.rho)
}

// best returns the minimiser, given the local problem's slope at 0.
func (s *scalar) best(x, slope, rho float64) float64 {
	curvature := s.curvature + rho*s.stretch
	if !(curvature > 0) {
		return x // the limits fix it
	}
	step := 1 / curvature
	if x = -slope * step; s.pieces != nil {
		x = s.pieces.Prox(x, step)
	}
	switch {
	case x < s.lower:
		return s.lower
	case x > s.upper:
		return s.upper
	}
	return x
}

// Scalar reports whether x and A are single numbers, with a closed form.
func (o *Oracle) Scalar() bool { return o.scalar.entry != 0 }

// SolveScalar is [Oracle.Solve] where [Oracle.Scalar] holds, at a fraction of the
// cost. It returns the new x, and A x.
func (o *Oracle) SolveScalar(x, multiplier, target, rho float64) (next, product float64) {
	o.gradients++
	s := &o.scalar
	slope := s.slope + s.entry*multiplier
	if rho > 0 {
		slope -= s.entry * rho * target
	}
	next = s.best(x, slope, rho)
	return next, s.entry * next
}
