package regression

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack/internal/activeset"
	"github.com/dualtrack/dualtrack/internal/input"
	"github.com/dualtrack/dualtrack/problem"
)

// Verification compares a fit with one of the pooled table.
type Verification struct {
	// Objective is the pooled fit's, and ObjectiveDifference the fit's less that.
	Objective           float64 `json:"objective"`
	ObjectiveDifference float64 `json:"objective_difference"`
	// CoefficientDifference is the largest among the standardised coefficients,
	// relative to the largest of them.
	CoefficientDifference float64 `json:"coefficient_difference"`
	// Unique is false if features that the fit uses are collinear, with no ridge
	// term to choose among them. Two right answers may then differ.
	Unique bool `json:"unique"`
}

// CheckVerifiable refuses, before a fit, data that [Verify] could not pool.
func CheckVerifiable(parties []Party) error {
	width := 0
	for _, p := range parties {
		for _, c := range p.Columns {
			width += min(max(1, len(c.Levels)-1), MaxLevels)
		}
	}
	if width > MaxFeatures {
		return input.Invalidf("--verify pools at most %d features, and there are %d", MaxFeatures, width)
	}
	return nil
}

// Verify pools all the parties' columns, fits them by Newton's method, and compares
// the result with that. No fit's answer depends on it.
func Verify(parties []Party, r *Result) (*Verification, error) {
	if r.Assessment == nil || len(r.Shares) != len(parties) || r.Shares[0].Parties != len(parties) {
		return nil, errors.New("regression: only a finished fit of all parties can be verified")
	}
	if err := CheckVerifiable(parties); err != nil {
		return nil, err
	}
	t, err := trainCentrally(parties, r.Settings, r.Trained)
	if err != nil {
		return nil, err
	}
	p := newPooled(t)
	x := p.minimise()

	v := &Verification{Objective: p.value(x) * t.scale * t.scale / float64(len(t.rows))}
	v.ObjectiveDifference = r.Assessment.Objective - v.Objective
	var worst, largest float64
	used, j := slices.Clone(x), 0
	for k := range parties {
		for _, f := range (&design{inputs: r.Shares[k].Inputs}).varying {
			got := f.Value * f.Deviation * t.root() / t.scale
			worst, largest, used[j] = max(worst, math.Abs(got-x[j])), max(largest, math.Abs(got), math.Abs(x[j])), math.Abs(got)+math.Abs(x[j])
			j++
		}
		if parties[k].Label != nil {
			j++
		}
	}
	if worst > 0 {
		v.CoefficientDifference = worst / largest
	}
	v.Unique = t.penalty().ridge > 0 || p.independent(func(j int) bool { return t.Alpha == 0 || used[j] != 0 })
	return v, nil
}

// trainCentrally prepares every party with no team.
func trainCentrally(parties []Party, s Settings, rows []int) (*training, error) {
	t := &training{federation: &federation{parties: parties}, Settings: s, rows: rows, designs: make([]*design, len(parties))}
	for k := range parties {
		if err := t.prepare(k); err != nil {
			return nil, err
		}
	}
	t.scale = t.target.scale
	return t, nil
}

// pooled is the problem with every party's columns side by side.
type pooled struct {
	*target
	matrices []*mat.Dense
	ridge    []float64
	terms    problem.Block // the lasso's
	u        []float64     // the predictors, as of the last call of value
	scratch  []float64
}

func newPooled(t *training) *pooled {
	p := &pooled{target: t.target, u: make([]float64, len(t.rows))}
	for _, d := range t.designs {
		if d.matrix == nil {
			continue
		}
		_, width := d.matrix.Dims()
		ridge, terms := make([]float64, width), make([]problem.Piecewise, width)
		floats.AddConst(t.penalty().ridge, ridge[:d.features])
		copy(terms, t.penalty().terms(d.features, width))
		p.matrices, p.ridge, p.terms.Piecewise = append(p.matrices, d.matrix), append(p.ridge, ridge...), append(p.terms.Piecewise, terms...)
	}
	p.scratch = make([]float64, gramRows*len(p.ridge))
	return p
}

// blocks yields each matrix with its part of a vector.
func (p *pooled) blocks(x []float64) func(func(problem.Operator, []float64) bool) {
	return func(yield func(problem.Operator, []float64) bool) {
		rest := x
		for _, m := range p.matrices {
			_, width := m.Dims()
			if !yield(problem.Dense(m), rest[:width]) {
				return
			}
			rest = rest[width:]
		}
	}
}

func (p *pooled) value(x []float64) float64 {
	clear(p.u)
	for columns, w := range p.blocks(x) {
		columns.AddProduct(p.u, w)
	}
	total := p.terms.Value(x)
	for j, ridge := range p.ridge {
		total += ridge * x[j] * x[j] / 2
	}
	for i, y := range p.y {
		total += p.loss.value(p.u[i]+p.offset, y)
	}
	return total
}

// minimise runs Newton's method until its steps vanish, or rounding stops them shrinking.
func (p *pooled) minimise() []float64 {
	n := len(p.ridge)
	x, from, gradient := make([]float64, n), make([]float64, n), make([]float64, n)
	slopes, weights := make([]float64, len(p.y)), make([]float64, len(p.y))
	hessian, model := mat.NewSymDense(n, nil), activeset.New(n, &p.terms)
	value, lastStep := p.value(x), math.Inf(1)
	for k := range 200 {
		for i, y := range p.y {
			slopes[i], weights[i] = p.loss.mean(p.u[i] + p.offset)
			slopes[i] -= y
		}
		for columns, part := range p.blocks(gradient) {
			columns.TransposeProduct(part, slopes)
		}
		for j, ridge := range p.ridge {
			gradient[j] += ridge * x[j]
		}
		if k == 0 || !p.centred {
			weightedGram(hessian, weights, p.scratch, p.matrices...)
			for j, ridge := range p.ridge {
				hessian.SetSym(j, j, hessian.At(j, j)+ridge)
			}
			model.SetHessian(hessian)
		}
		copy(from, x)
		model.Minimize(x, gradient, 1e-12*(floats.Norm(slopes, 2)+floats.Norm(p.y, 2)))
		next, slack := p.value(x), 1e-13*(math.Abs(value)+float64(len(p.y)))
		for h := 0; h < maxHalvings && !(next <= value+slack); h++ {
			floats.Add(x, from)
			floats.Scale(0.5, x)
			next = p.value(x)
		}
		step := floats.Distance(x, from, 2)
		if step <= 1e-13*floats.Norm(x, 2) || step > lastStep/2 && next >= value-slack {
			break
		}
		value, lastStep = next, step
	}
	return x
}

// independent reports whether the chosen columns are linearly independent.
func (p *pooled) independent(chosen func(j int) bool) bool {
	columns := slices.DeleteFunc(everyRow(len(p.ridge)), func(j int) bool { return !chosen(j) })
	if len(columns) == 0 {
		return true
	}
	gram := mat.NewSymDense(len(p.ridge), nil)
	weightedGram(gram, slices.Repeat([]float64{1}, len(p.y)), p.scratch, p.matrices...)
	var subset mat.SymDense
	subset.SubsetSym(gram, columns)
	return nullSpace(&subset) == nil
}
