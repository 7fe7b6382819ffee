package regression

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Columns that are nearly collinear across parties leave the iteration a mode so slow
// that rounding can hide it from the stop test. So each party publishes a sketch of the
// space that its features span: a fixed random projection, which roughly keeps the
// angles between the parties' spaces.
const (
	maxSketched = 500 // features in all
	// A fit may be off although it converged if the angle between the parties' spaces
	// is below hiddenAngle, and may not converge if it is below slowAngle.
	hiddenAngle = 3e-5
	slowAngle   = 1e-3
)

// sketch is the projection of those of a party's features that are in the model.
type sketch struct {
	features []int
	// basis has a row for each direction that they span. It depends on that space alone,
	// and not on which columns span it.
	basis *mat.Dense
	// recipes has, in each row, the combination of the features that gives that direction.
	recipes *mat.Dense
}

// sketchLength returns the length of a projected column, or 0 if the parties make no sketches.
func (t *training) sketchLength() int {
	if t.width() > maxSketched {
		return 0
	}
	return min(len(t.rows), 2*t.width()+16)
}

// newSketch returns that of hosted party k, or nil if it has none.
func (t *training) newSketch(k int, x []float64) *sketch {
	s, d := &sketch{}, t.designs[k]
	for j := range d.features {
		if t.Alpha == 0 || x[j] != 0 {
			s.features = append(s.features, j)
		}
	}
	var svd mat.SVD
	if s.features == nil || t.sketchLength() == 0 || !svd.Factorize(project(d.matrix, s.features, t.sketchLength()), mat.SVDThin) {
		return nil
	}
	rank := svd.Rank(3e-7) // as in nullSpace
	if rank == 0 {
		return nil
	}
	var u, v, turn mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	sizes := svd.Values(nil)
	v.Apply(func(_, j int, entry float64) float64 { return entry / sizes[j] }, &v)
	// The turn that makes the basis triangular leaves no trace of the columns.
	var qr mat.QR
	qr.Factorize(u.Slice(0, rank, 0, rank).T())
	qr.QTo(&turn)
	s.basis, s.recipes = new(mat.Dense), new(mat.Dense)
	s.basis.Mul(turn.T(), u.Slice(0, t.sketchLength(), 0, rank).T())
	s.recipes.Mul(turn.T(), v.Slice(0, len(s.features), 0, rank).T())
	return s
}

// project shortens some columns to the given length, in the same way in every party.
func project(matrix *mat.Dense, columns []int, length int) *mat.Dense {
	rows, _ := matrix.Dims()
	projected, random := mat.NewDense(length, len(columns), nil), rand.New(rand.NewPCG(0, sketchStream))
	values := make([]float64, len(columns))
	for i := range rows {
		for place, j := range columns {
			values[place] = matrix.At(i, j)
		}
		if length == rows {
			projected.SetRow(i, values)
			continue
		}
		for range 8 { // several, so that no two rare levels coincide
			floats.AddScaled(projected.RawRowView(random.IntN(length)), random.Float64()-0.5, values)
		}
	}
	return projected
}

// nearNullSpace returns the combinations of the rows that come within the angle of
// cancelling. Each row has unit norm, or else is zero and plays no part.
func nearNullSpace(bases *mat.Dense, angle float64) [][]float64 {
	var gram mat.SymDense
	gram.SymOuterK(1, bases)
	for j := range gram.SymmetricDim() {
		gram.SetSym(j, j, 1)
	}
	return eigenvectors(&gram, func(value, _ float64) bool { return value < angle*angle })
}

// warning names the features, other than the copies, that have a part in any of the
// combinations. The sketch's own directions begin at start.
func (s *sketch) warning(party string, names, copies []string, combinations [][]float64, start int) []string {
	const slight = 0.01
	rank, _ := s.recipes.Dims()
	parts := make([]float64, len(s.features)) // the largest that each has, relative to the others
	for _, c := range combinations {
		if own := c[start:][:rank]; floats.Norm(own, 2) > slight {
			var weights mat.VecDense
			weights.MulVec(s.recipes.T(), mat.NewVecDense(rank, own))
			for place := range parts {
				parts[place] = max(parts[place], math.Abs(weights.AtVec(place))/weights.Norm(math.Inf(1)))
			}
		}
	}
	var involved []string
	for place, j := range s.features {
		if parts[place] > slight && !slices.Contains(copies, names[j]) {
			involved = append(involved, names[j])
		}
	}
	if involved == nil {
		return nil
	}
	return []string{fmt.Sprintf("%s in %s and other parties' columns are collinear, or very nearly, so their coefficients may be arbitrary or far off: "+
		"leave one out with --ignore, centre a column before taking its powers, or add a ridge penalty", list(involved), party)}
}
