package regression_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/floats"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/scenarios/regression"
)

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Context() context.Context
	Fatalf(format string, args ...any)
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func near(t tester, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %g, want %g within %g", what, got, want, tolerance)
	}
}

func join(files []regression.File, schema regression.Schema) (*regression.Joined, error) {
	sources, err := regression.ReadParties(files, schema)
	if err != nil {
		return nil, err
	}
	joined, err := regression.Join(sources)
	for k := 0; err == nil && k < len(joined.Parties); k++ {
		err = joined.Parties[k].CheckLabel(schema.Model)
	}
	return joined, err
}

func fitOn(t tester, engine dualtrack.Settings, parties []regression.Party, s regression.Settings) (*regression.Result, error) {
	t.Helper()
	if engine.Graph == nil {
		engine.Graph = graph.Exponential(len(parties))
	}
	team, err := dualtrack.Connect(t.Context(), engine)
	must(t, err)
	r, err := regression.Fit(t.Context(), team, parties, s)
	return r, errors.Join(err, team.Close(t.Context()))
}

// fit requires a fit that converges.
func fit(t tester, parties []regression.Party, s regression.Settings) *regression.Result {
	t.Helper()
	r, err := fitOn(t, dualtrack.Settings{}, parties, s)
	must(t, err)
	if r.Solve.Status != dualtrack.Converged {
		t.Fatalf("%s after %d rounds, with an error of %g", r.Solve.Status, r.Solve.Rounds, r.Solve.Error)
	}
	return r
}

// sample describes random data.
type sample struct {
	model  regression.Model
	rows   int
	widths []int // the first party has the label
	// own is the size of each column's own part, beside a part of size 1 that all share.
	own  float64
	seed uint64
}

func (s sample) draw() []regression.Party {
	random := rand.New(rand.NewPCG(s.seed, 0))
	normals := func() []float64 {
		values := make([]float64, s.rows)
		for i := range values {
			values[i] = random.NormFloat64()
		}
		return values
	}
	shared, y := normals(), make([]float64, s.rows)
	parties := make([]regression.Party, len(s.widths))
	for k, width := range s.widths {
		parties[k] = regression.Party{Name: fmt.Sprint("p", k+1), Rows: s.rows}
		for j := range width {
			values := normals()
			if j == 0 {
				floats.AddScaled(y, 0.3, values)
			}
			floats.AddScaledTo(values, shared, s.own, values)
			floats.AddConst(3*random.NormFloat64(), values)
			floats.Scale(math.Pow(10, float64(random.IntN(13)-6)), values)
			parties[k].Columns = append(parties[k].Columns, regression.Column{Name: fmt.Sprint("x", j+1), Values: values})
		}
	}
	for i := range y {
		switch u := y[i] + 0.5*shared[i]; s.model {
		case regression.Linear:
			y[i] = u + random.NormFloat64()
		case regression.Logistic:
			y[i] = math.Floor(1/(1+math.Exp(-u)) + random.Float64())
		case regression.Poisson:
			y[i] = math.Floor(math.Exp(u) * 2 * random.ExpFloat64())
		}
	}
	y[0], y[1] = 0, 1
	parties[0].Label = &regression.Label{Name: "y", Values: y}
	return parties
}

var models = []regression.Model{regression.Linear, regression.Logistic, regression.Poisson}

// TestMain seeds the property tests. Flags on the command line still win.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "40", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	goleak.VerifyTestMain(m)
}
