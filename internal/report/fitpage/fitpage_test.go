package fitpage

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate"

	"github.com/dualtrack/dualtrack/scenarios/regression"
)

func TestROCCurveCutsAcrossTies(t *testing.T) {
	a := &regression.Assessment{Predicted: []float64{0.9, 0.5, 0.5, 0.1, 0.99}, Actual: []float64{1, 1, 0, 0, 0}}
	if x, y := rocCurve(a, []int{0, 1, 2, 3}); !slices.Equal(x, []float64{0, 0, 0.5, 1}) || !slices.Equal(y, []float64{0, 0.5, 1, 1}) {
		t.Errorf("the curve is %v against %v", y, x)
	}
	if x, _ := rocCurve(a, []int{0, 1}); x != nil {
		t.Errorf("one class gives %v", x)
	}
}

func TestTheFigureHidesTheRowsOrder(t *testing.T) {
	draw := func(rows ...int) string {
		a := &regression.Assessment{Predicted: []float64{3, 1, 2}, Actual: []float64{4, 0, 4}}
		text, err := Predictions(&regression.Result{Assessment: a, Trained: rows}, "y").HTML()
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	if a, b := draw(0, 1, 2), draw(2, 0, 1); a != b {
		t.Errorf("the order shows:\n%s\n%s", a, b)
	}
}

// With uniform probabilities that are right, the area under the curve is 5/6.
func TestALongROCCurveIsThinnedAndKeepsItsArea(t *testing.T) {
	random, a, rows := rand.New(rand.NewPCG(1, 2)), &regression.Assessment{}, make([]int, 100_000)
	for row := range rows {
		p := random.Float64()
		rows[row], a.Predicted, a.Actual = row, append(a.Predicted, p), append(a.Actual, math.Floor(p+random.Float64()))
	}
	x, y := rocCurve(a, rows)
	if area := integrate.Trapezoidal(x, y); len(x) > 1010 || math.Abs(area-5.0/6) > 0.005 {
		t.Errorf("%d points have the area %v", len(x), area)
	}
	for row := range rows {
		a.Noisy, a.Actual[row] = true, a.Actual[row]+50*random.NormFloat64()
	}
	if x, _ := rocCurve(a, rows); len(x) > 1010 || x == nil {
		t.Errorf("noisy labels give %d points", len(x))
	}
}
