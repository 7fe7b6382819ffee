package problem

import (
	"errors"
	"fmt"
	"slices"
)

// Piecewise is a convex piecewise-linear function of one variable. The zero
// value is the zero function, and a|x| is
//
//	Piecewise{Breaks: []float64{0}, Slopes: []float64{-a, a}}
type Piecewise struct {
	// Breaks are where the slope changes, in increasing order.
	Breaks []float64
	// Slopes has one entry more than Breaks, and never decreases. The first
	// holds below the first break.
	Slopes []float64
	// Offset is the value at the first break, or at 0 if there is none.
	Offset float64
}

// Value returns the function's value at x.
func (p *Piecewise) Value(x float64) float64 {
	if len(p.Slopes) == 0 {
		return p.Offset
	}
	if len(p.Breaks) == 0 {
		return p.Offset + p.Slopes[0]*x
	}
	value, from, k := p.Offset, p.Breaks[0], 0
	for ; k < len(p.Breaks) && p.Breaks[k] < x; k++ {
		value += p.Slopes[k] * (p.Breaks[k] - from)
		from = p.Breaks[k]
	}
	return value + p.Slopes[k]*(x-from)
}

// Derivatives returns the slopes just below and just above x.
func (p *Piecewise) Derivatives(x float64) (below, above float64) {
	if len(p.Slopes) == 0 {
		return 0, 0
	}
	k, atBreak := slices.BinarySearch(p.Breaks, x)
	if atBreak {
		return p.Slopes[k], p.Slopes[k+1]
	}
	return p.Slopes[k], p.Slopes[k]
}

// Prox returns the y that minimises step p(y) + (y - x)^2/2. Where that is a
// break, it returns the break exactly.
func (p *Piecewise) Prox(x, step float64) float64 {
	if len(p.Slopes) == 0 {
		return x
	}
	for k, at := range p.Breaks {
		if y := x - step*p.Slopes[k]; y < at {
			return y
		}
		if x-step*p.Slopes[k+1] <= at {
			return at
		}
	}
	return x - step*p.Slopes[len(p.Breaks)]
}

func (p *Piecewise) validate() error {
	switch {
	case len(p.Slopes) != len(p.Breaks)+1 && len(p.Slopes)+len(p.Breaks) > 0:
		return fmt.Errorf("its piecewise cost has %d breaks and %d slopes", len(p.Breaks), len(p.Slopes))
	case !finite(p.Breaks...) || !finite(p.Slopes...) || !finite(p.Offset):
		return errors.New("its piecewise cost is not finite")
	case !slices.IsSorted(p.Slopes):
		return errors.New("its piecewise cost is not convex")
	}
	for k := 1; k < len(p.Breaks); k++ {
		if p.Breaks[k] <= p.Breaks[k-1] {
			return errors.New("its piecewise cost's breaks do not increase")
		}
	}
	return nil
}
