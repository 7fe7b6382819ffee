package grid

import (
	"math"

	"github.com/dualtrack/dualtrack/internal/chain"
	"github.com/dualtrack/dualtrack/problem"
)

// rampedUnit is one generator's whole day. Its variables are its outputs.
type rampedUnit struct {
	unit
	horizon
	ramp float64 // MW an hour; infinite for no limit

	chain         chain.Solver
	states, steps []chain.Term
}

// newRampedBlock returns a unit's block. Far stands in for a missing limit.
func newRampedBlock(u unit, h horizon, fraction, far float64) (problem.Block, error) {
	r := &rampedUnit{unit: u, horizon: h, ramp: math.Inf(1)}
	if size := u.Max; fraction > 0 {
		if size <= 0 {
			size = -u.Min // a dispatchable load
		}
		r.ramp = fraction * size
	}
	r.Min, r.Max = max(u.Min, min(-far, u.Max)), min(u.Max, max(far, u.Min))
	r.states, r.steps = make([]chain.Term, len(h.hours)), make([]chain.Term, len(h.hours))
	var intervals []unit
	for t, hours := range h.hours {
		intervals = append(intervals, unit{Unit: r.Unit, cost: u.cost.times(hours)})
		if t > 0 {
			reach := min(r.ramp*h.hours[t-1], r.Max-r.Min)
			r.steps[t] = chain.Term{{-reach, 0}, {reach, 0}}
		}
	}
	block, err := newBlock(h.operator(len(h.hours)), intervals...)
	block.Solver, block.Opaque = r, !math.IsInf(r.ramp, 1)
	return block, err
}

func (c curve) times(hours float64) curve {
	scaled := curve{quadratic: hours * c.quadratic, linear: hours * c.linear, constant: hours * c.constant}
	scaled.pieces.Breaks, scaled.pieces.Offset = c.pieces.Breaks, hours*c.pieces.Offset
	for _, slope := range c.pieces.Slopes {
		scaled.pieces.Slopes = append(scaled.pieces.Slopes, hours*slope)
	}
	return scaled
}

// Solve implements [problem.Solver].
func (r *rampedUnit) Solve(mw, multiplier, target []float64, rho float64) int {
	// In interval t the smooth part has the derivative curvature x + slope.
	smooth := func(t int) (curvature, slope float64) {
		return 2*r.hours[t]*r.cost.quadratic + rho, r.hours[t]*r.cost.linear + r.pull(t, multiplier, target, rho)
	}
	// Most units are far from the margin, and their ramp limits do not bind.
	within := true
	for t := 0; within && t < len(mw); t++ {
		curvature, slope := smooth(t)
		mw[t] = min(max(r.cost.pieces.Prox(-slope/curvature, r.hours[t]/curvature), r.Min), r.Max)
		within = curvature > 0 && (t == 0 || math.Abs(mw[t]-mw[t-1]) <= r.steps[t][1][chain.X])
	}
	if within {
		return 1
	}
	for t := range mw {
		curvature, slope := smooth(t)
		term := r.states[t][:0]
		corner := func(x float64) {
			below, above := r.cost.pieces.Derivatives(x)
			term = append(term, chain.Point{x, curvature*x + slope + r.hours[t]*below})
			if above > below {
				term = append(term, chain.Point{x, curvature*x + slope + r.hours[t]*above})
			}
		}
		corner(r.Min)
		for _, x := range r.cost.pieces.Breaks {
			if r.Min < x && x < r.Max {
				corner(x)
			}
		}
		if r.Max > r.Min {
			corner(r.Max)
		}
		r.states[t] = term
	}
	r.chain.Solve(mw, r.states, r.steps)
	return 1
}

// horizon says where one island's intervals lie among a schedule's rows.
type horizon struct {
	hours       []float64
	rows, first int
}

// pull returns the derivative at zero output of what the other agents add to the
// local problem in interval t.
func (h horizon) pull(t int, multiplier, target []float64, rho float64) float64 {
	if rho == 0 {
		return multiplier[h.first+t]
	}
	return multiplier[h.first+t] - rho*target[h.first+t]
}

// operator returns the A of an agent whose first variables are its outputs.
func (h horizon) operator(variables int) problem.Operator { return outputs{h, variables} }

type outputs struct {
	horizon
	cols int
}

func (a outputs) Dims() (rows, cols int) { return a.rows, a.cols }

func (a outputs) AddProduct(dst, x []float64) {
	for t := range a.hours {
		dst[a.first+t] += x[t]
	}
}

func (a outputs) TransposeProduct(dst, y []float64) {
	clear(dst[copy(dst, y[a.first:][:len(a.hours)]):])
}

func (a outputs) ColumnNorms(dst []float64) {
	clear(dst)
	for t := range a.hours {
		dst[t] = 1
	}
}
