// Package activeset minimises, exactly, a convex quadratic plus a piecewise-linear
// term and limits for each variable. That is the local problem of a fleet of
// generators, of a lasso, and of each step of Newton's method.
//
// It is a primal active-set method. A variable is either free, moving along one
// linear piece, or held: at a limit, at a break, or because it depends on the
// free ones. The Cholesky factor of the free variables' Hessian is kept from one
// call to the next, so a call that changes no variable's state costs one solve.
package activeset

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack/problem"
)

// dependent is the relative pivot below which a variable counts as a combination
// of the free ones.
const dependent = 1e-11

// Solver solves a series of problems that share their limits and pieces.
type Solver struct {
	terms   *problem.Block
	n       int
	hessian []float64 // n by n, in full
	largest float64   // on its diagonal
	stale   bool      // the factor is not yet this Hessian's

	free   []piece
	isFree []bool
	factor cholesky
	step   []float64
}

// piece is a free variable and the linear piece that it moves along.
type piece struct {
	index               int
	slope, lower, upper float64
}

// New returns a solver for n variables with the limits and piecewise terms of
// the block, whose other fields it ignores.
func New(n int, terms *problem.Block) *Solver {
	return &Solver{terms: terms, n: n, hessian: make([]float64, n*n), isFree: make([]bool, n), step: make([]float64, n)}
}

// SetHessian copies the quadratic's Hessian, which is positive semidefinite.
func (s *Solver) SetHessian(h mat.Symmetric) {
	s.largest, s.stale = 0, true
	for i := range s.n {
		for j := i; j < s.n; j++ {
			v := h.At(i, j)
			s.hessian[i*s.n+j], s.hessian[j*s.n+i] = v, v
		}
		s.largest = max(s.largest, s.hessian[i*s.n+i])
	}
}

// Minimize moves x, which is within the limits, to a minimiser. Gradient holds
// the quadratic's gradient at x, and is kept so. A direction with no curvature is
// followed only if its slope exceeds noise, the rounding error of the gradient.
// Where the problem is unbounded, x becomes huge.
func (s *Solver) Minimize(x, gradient []float64, noise float64) {
	s.refresh(x)
	entered, flat := -1, false
	for range 20*s.n + 50 {
		blocked, moved := s.move(x, gradient)
		if blocked >= 0 {
			left := s.free[blocked].index
			s.hold(blocked)
			if left == entered && !moved {
				return // rounding has turned its direction round
			}
			flat = false
			continue
		}
		if flat {
			s.hold(len(s.free) - 1) // its pivot is made up, and would magnify noise
			return
		}
		next, violation := s.steepest(x, gradient)
		if violation == 0 {
			return
		}
		entered, flat = next.index, !s.release(next)
		if flat && violation <= noise {
			s.hold(len(s.free) - 1)
			return
		}
	}
}

// refresh makes the free set fit x and the Hessian, which the caller may have changed.
func (s *Solver) refresh(x []float64) {
	for k := len(s.free) - 1; k >= 0; k-- {
		if p := s.free[k]; s.stale || !(p.lower <= x[p.index] && x[p.index] <= p.upper) {
			s.hold(k)
		}
	}
	if !s.stale {
		return
	}
	s.stale = false
	for j := range s.n {
		if p := s.pieceAt(j, x[j], true); p.lower < x[j] && x[j] < p.upper && !s.release(p) {
			s.hold(len(s.free) - 1)
		}
	}
}

// move takes Newton's step in the free variables, as far as their pieces reach.
// It returns the position in the free set of the one that stopped it, or -1.
func (s *Solver) move(x, gradient []float64) (blocked int, moved bool) {
	step := s.step[:len(s.free)]
	for k, p := range s.free {
		step[k] = -gradient[p.index] - p.slope
	}
	s.factor.solve(step)
	blocked = -1
	length, wall := 1.0, 0.0
	for k, p := range s.free {
		end := p.upper
		if step[k] < 0 {
			end = p.lower
		}
		if reach := (end - x[p.index]) / step[k]; step[k] != 0 && reach < length {
			blocked, length, wall = k, reach, end
		}
	}
	for k, p := range s.free {
		j := p.index
		to := min(max(x[j]+length*step[k], p.lower), p.upper)
		if k == blocked {
			to = wall
		}
		if to != x[j] {
			floats.AddScaled(gradient, to-x[j], s.hessian[j*s.n:(j+1)*s.n])
			x[j], moved = to, true
		}
	}
	return blocked, moved
}

// steepest finds the held variable along which the objective falls fastest.
func (s *Solver) steepest(x, gradient []float64) (next piece, violation float64) {
	best, upward := 0, false
	for j := range s.n {
		if s.isFree[j] {
			continue
		}
		var below, above float64
		if s.terms.Piecewise != nil {
			below, above = s.terms.Piecewise[j].Derivatives(x[j])
		}
		lower, upper := s.terms.Limits(j)
		if fall := -gradient[j] - above; fall > violation && x[j] < upper {
			best, upward, violation = j, true, fall
		}
		if fall := gradient[j] + below; fall > violation && x[j] > lower {
			best, upward, violation = j, false, fall
		}
	}
	return s.pieceAt(best, x[best], upward), violation
}

// pieceAt returns the piece that variable j enters on leaving x in a direction.
func (s *Solver) pieceAt(j int, x float64, upward bool) piece {
	p := piece{index: j}
	p.lower, p.upper = s.terms.Limits(j)
	if s.terms.Piecewise == nil || len(s.terms.Piecewise[j].Slopes) == 0 {
		return p
	}
	term := &s.terms.Piecewise[j]
	k, atBreak := slices.BinarySearch(term.Breaks, x)
	if atBreak && upward {
		k++
	}
	p.slope = term.Slopes[k]
	if k > 0 {
		p.lower = max(p.lower, term.Breaks[k-1])
	}
	if k < len(term.Breaks) {
		p.upper = min(p.upper, term.Breaks[k])
	}
	return p
}

// release frees a variable, and reports whether it is independent of the others.
// One that is not gets a tiny pivot, so that its step runs until a piece ends.
func (s *Solver) release(p piece) (independent bool) {
	row := s.hessian[p.index*s.n : (p.index+1)*s.n]
	column := s.step[:len(s.free)]
	for k, q := range s.free {
		column[k] = row[q.index]
	}
	least := dependent * row[p.index]
	if least == 0 {
		least = dependent * math.Max(s.largest*1e-6, 1e-30)
	}
	s.free, s.isFree[p.index] = append(s.free, p), true
	return s.factor.extend(column, row[p.index], least)
}

func (s *Solver) hold(k int) {
	s.isFree[s.free[k].index] = false
	s.free = slices.Delete(s.free, k, k+1)
	s.factor.remove(k)
}
