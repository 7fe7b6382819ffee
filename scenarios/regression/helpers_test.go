package regression_test

import (
	"context"
	"errors"
	"math"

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
