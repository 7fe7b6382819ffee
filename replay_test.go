package dualtrack_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/bus"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/problem"
)

var errLost = errors.New("the peer is lost")

// replay is a bus that has a journal of so many rounds, and then fails.
type replay struct {
	bus.Session
	left int
}

func (r *replay) Open(ctx context.Context, plan bus.Plan) (_ bus.Session, err error) {
	r.Session, err = bus.Memory{}.Open(ctx, plan)
	return r, err
}

func (r *replay) Replaying() bool { return true }

func (r *replay) Exchange(ctx context.Context, _ [][]float64) error {
	if r.left--; r.left < 0 {
		return errLost
	}
	return ctx.Err()
}

func TestAReplayIsNotPacedAndAFailedSolveIsCounted(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // reached only by a test that fails
	defer cancel()
	team, err := dualtrack.Connect(ctx, dualtrack.Settings{Graph: graph.Ring(2), Bus: &replay{left: 4}, Pace: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	_, err = team.Solve(ctx, problem.Problem{B: []float64{3}, Blocks: []problem.Block{costing(1), costing(2)}}, dualtrack.Request{})
	if counts := team.Counts(); !errors.Is(err, errLost) || counts.Rounds != 4 || counts.GradientSteps == 0 {
		t.Errorf("got %v after %+v", err, counts)
	}
	if err := team.Close(ctx); err != nil {
		t.Fatal(err)
	}
}
