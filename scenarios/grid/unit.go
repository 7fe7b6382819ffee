package grid

import (
	"math"
	"strconv"

	"github.com/dualtrack/dualtrack/internal/matpower"
	"github.com/dualtrack/dualtrack/problem"
)

// Unit is a generator in service.
type Unit struct {
	Row      int     // in the file, counted from 1, with those out of service
	Bus      int     // the bus's number; 1 where there is no network
	Name     string  // often empty
	Min, Max float64 // either may be negative or infinite
}

// Limit says which of its limits holds a unit.
type Limit string

// The limits that a unit may be at.
const (
	Free  Limit = ""
	AtMin Limit = "min"
	AtMax Limit = "max"
	Fixed Limit = "fixed" // the two limits are the same
)

// Limit returns the limit that an output is at, to a millionth.
func (u Unit) Limit(mw float64) Limit {
	slack := 1e-6 * max(1, math.Abs(mw))
	switch {
	case u.Min == u.Max:
		return Fixed
	case mw <= u.Min+slack:
		return AtMin
	case mw >= u.Max-slack:
		return AtMax
	}
	return Free
}

func (u Unit) agentName() string {
	if u.Name != "" {
		return u.Name
	}
	return "gen:" + strconv.Itoa(u.Row)
}

// unit adds to a [Unit] its place in the grid and its private cost.
type unit struct {
	Unit
	island int // in the grid's islands
	cost   curve
}

// curve is the cost of an output P: quadratic P^2 + linear P + constant + pieces(P).
type curve struct {
	quadratic, linear, constant float64
	pieces                      problem.Piecewise
}

func newCurve(c matpower.Cost) curve {
	if c.Points == nil {
		return curve{quadratic: c.Quadratic, linear: c.Linear, constant: c.Constant}
	}
	var pieces problem.Piecewise
	for k, to := range c.Points[1:] {
		from := c.Points[k]
		pieces.Slopes = append(pieces.Slopes, (to.Cost-from.Cost)/(to.MW-from.MW))
		if k > 0 {
			pieces.Breaks = append(pieces.Breaks, from.MW)
		}
	}
	if first := c.Points[0]; len(pieces.Breaks) == 0 {
		return curve{linear: pieces.Slopes[0], constant: first.Cost - pieces.Slopes[0]*first.MW}
	}
	pieces.Offset = c.Points[1].Cost
	return curve{pieces: pieces}
}

func (c *curve) value(mw float64) float64 {
	return (c.quadratic*mw+c.linear)*mw + c.constant + c.pieces.Value(mw)
}

// newBlock returns the block of an agent that owns the given units: a variable
// for each one's output, whose effect on the constraints is that column of a.
func newBlock(a problem.Operator, units ...unit) (problem.Block, error) {
	n := len(units)
	block := problem.Block{A: a, Lower: make([]float64, n), Upper: make([]float64, n)}
	curvature, slope, constant := make([]float64, n), make([]float64, n), 0.0
	for j, u := range units {
		block.Lower[j], block.Upper[j] = u.Min, u.Max
		curvature[j], slope[j] = 2*u.cost.quadratic, u.cost.linear
		constant += u.cost.constant
		if u.cost.pieces.Slopes != nil {
			if block.Piecewise == nil {
				block.Piecewise = make([]problem.Piecewise, n)
			}
			block.Piecewise[j] = u.cost.pieces
		}
	}
	cost, err := problem.NewSeparable(curvature, slope, constant)
	if err != nil {
		return problem.Block{}, err
	}
	block.Cost = cost
	return block, nil
}
