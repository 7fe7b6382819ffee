package regression

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/problem"
)

// nullSpace returns an orthonormal basis of the directions that a Gram matrix
// cannot tell from 0.
func nullSpace(gram *mat.SymDense) [][]float64 {
	const singular = 1e-13 // an eigenvalue, relative to the largest
	var cholesky mat.Cholesky
	if cholesky.Factorize(gram) && cholesky.Cond() < 0.01/singular {
		return nil
	}
	return eigenvectors(gram, func(value, largest float64) bool { return value <= singular*largest })
}

// eigenvectors returns those whose eigenvalues are wanted.
func eigenvectors(gram *mat.SymDense, wanted func(value, largest float64) bool) (basis [][]float64) {
	var eigen mat.EigenSym
	if !eigen.Factorize(gram, true) {
		return nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	for k, value := range values {
		if wanted(value, values[len(values)-1]) {
			basis = append(basis, mat.Col(nil, k, &vectors))
		}
	}
	return basis
}

// settleCollinear finds each party's collinear features, which leave a fit with no
// ridge term more than one answer. Without any penalty it moves x to the answer
// of least norm, which changes no prediction.
func (t *training) settleCollinear(x [][]float64) (warnings []string) {
	for k, d := range t.designs {
		if d.features < 2 || d.features >= len(t.rows) { // a lasso on wide data is unique in general
			continue
		}
		w := x[k][:d.features]
		basis := nullSpace(problem.Gram(problem.Dense(d.matrix.Slice(0, len(t.rows), 0, d.features).(*mat.Dense))))
		var names []string
		matters := t.Alpha == 0
		for j, name := range d.names() {
			if slices.ContainsFunc(basis, func(v []float64) bool { return math.Abs(v[j]) > 1e-6 }) {
				names, matters = append(names, name), matters || w[j] != 0
			}
		}
		if names == nil || !matters {
			continue
		}
		outcome := "so the lasso's choice among them may not be unique; an --l1-ratio below 1 makes it so"
		if t.Alpha == 0 {
			outcome = "so their coefficients are not unique; these are the smallest that fit"
			for _, v := range basis {
				floats.AddScaled(w, -floats.Dot(v, w), v)
			}
		}
		warnings = append(warnings, fmt.Sprintf("in %s, %s are collinear, %s", t.parties[k].Name, list(names), outcome))
	}
	return warnings
}

// findOverlaps warns of features that another party has too, in any unit, and of others
// that are all but a combination of other parties'. Each party publishes two fixed
// random projections of each of its standardised features, and its [sketch].
func (t *training) findOverlaps(ctx context.Context, solved *dualtrack.Result) (warnings []string, err error) {
	if slices.Max(t.widths) == t.width() {
		return nil, nil
	}
	hosted, starts := t.team.Hosted(), make([]int, len(t.widths)+1)
	for id, width := range t.widths {
		starts[id+1] = starts[id] + width
	}
	x, length, sketches := solved.X, t.sketchLength(), make([]*sketch, len(hosted))
	marks, err := t.sum(ctx, (2+length)*t.width(), func(k int, part []float64) {
		t.designs[k].mark(part[2*starts[hosted[k]]:])
		if sketches[k] = t.newSketch(k, x[k]); sketches[k] != nil {
			copy(part[2*t.width()+length*starts[hosted[k]]:], sketches[k].basis.RawMatrix().Data)
		}
	})
	if err != nil {
		return nil, err
	}
	var combinations [][]float64
	if angle := slowAngle; length > 0 {
		if solved.Status == dualtrack.Converged {
			angle = hiddenAngle
		}
		combinations = nearNullSpace(mat.NewDense(t.width(), length, marks[2*t.width():]), angle)
	}
	for k, id := range hosted {
		var names []string
		for j, name := range t.designs[k].names() {
			own := marks[2*(starts[id]+j):][:2]
			for other := range t.width() {
				elsewhere := other < starts[id] || other >= starts[id+1]
				if elsewhere && floats.EqualApprox(own, marks[2*other:][:2], 1e-8) && (t.Alpha == 0 || x[k][j] != 0) {
					names = append(names, name)
					break
				}
			}
		}
		if names != nil {
			warnings = append(warnings, fmt.Sprintf("another party has a copy of %s in %s, so the coefficients are not unique: leave one out with --ignore, or add a ridge penalty",
				list(names), t.parties[k].Name))
		}
		if sketches[k] != nil {
			warnings = append(warnings, sketches[k].warning(t.parties[k].Name, t.designs[k].names(), names, combinations, starts[id])...)
		}
	}
	return warnings, nil
}

// mark stores two numbers for each feature, which are the same for its negative.
func (d *design) mark(dst []float64) {
	if d.features == 0 {
		return
	}
	rows, width := d.matrix.Dims()
	random, direction, products := rand.New(rand.NewPCG(0, markStream)), make([]float64, rows), make([]float64, width)
	for k := range 2 {
		for i := range direction {
			direction[i] = random.NormFloat64()
		}
		problem.Dense(d.matrix).TransposeProduct(products, direction)
		for j, product := range products[:d.features] {
			dst[2*j+k] = math.Abs(product)
		}
	}
}

// list quotes the first few names.
func list(names []string) string {
	const most = 8
	var quoted []string
	for _, name := range names[:min(most, len(names))] {
		quoted = append(quoted, fmt.Sprintf("%q", name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}
