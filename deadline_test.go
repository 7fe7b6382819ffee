package dualtrack_test

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/bus"
	"github.com/dualtrack/dualtrack/bus/natsbus"
	"github.com/dualtrack/dualtrack/graph"
)

// timedSolves makes each request in turn of one team of 12, and returns the results
// and the time that each took.
func timedSolves(t *testing.T, b bus.Bus, requests ...dualtrack.Request) (results []*dualtrack.Result, took []time.Duration) {
	t.Helper()
	p, _, _ := fleet(12, 0.6, 1)
	team, err := dualtrack.Connect(t.Context(), dualtrack.Settings{Graph: graph.Exponential(12), Bus: b})
	if err != nil {
		t.Fatal(err)
	}
	for _, request := range requests {
		before := team.Elapsed()
		result, solveErr := team.Solve(t.Context(), p, request)
		if solveErr != nil {
			t.Fatal(errors.Join(solveErr, team.Close(t.Context())))
		}
		results, took = append(results, result), append(took, team.Elapsed()-before)
	}
	if err := team.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	return results, took
}

func TestADeadlineStopsTheAgentsWhereTheyStand(t *testing.T) {
	slow := bus.Memory{Faults: bus.Faults{Delay: time.Second}}
	// The messages of 20 rounds arrive in time, so each agent has taken 21 steps.
	results, took := timedSolves(t, slow, dualtrack.Request{Deadline: 20500 * time.Millisecond}, dualtrack.Request{MaxRounds: 21})
	if late := results[0]; !late.Late || late.Status != dualtrack.RoundLimit || took[0] != 20500*time.Millisecond {
		t.Errorf("late %v, status %s, after %v", late.Late, late.Status, took[0])
	}
	if results[1].Late || !reflect.DeepEqual(results[0].X, results[1].X) {
		t.Errorf("at the deadline x is %v, and after as many rounds %v", results[0].X, results[1].X)
	}
}

func TestADeadlineThatIsJustMetChangesNothing(t *testing.T) {
	slow := bus.Memory{Faults: bus.Faults{Delay: time.Second}}
	free, took := timedSolves(t, slow, dualtrack.Request{})
	results, _ := timedSolves(t, slow, dualtrack.Request{Deadline: took[0]}, dualtrack.Request{Deadline: took[0] - 1})
	if free[0].Status != dualtrack.Converged || !reflect.DeepEqual(results[0], free[0]) || !results[1].Late {
		t.Errorf("with no deadline %+v\njust in time %+v\njust late %+v", free[0], results[0], results[1])
	}
}

// Under jitter and loss the agents run out of time in different rounds.
func TestATeamGoesOnAfterADeadline(t *testing.T) {
	want, _ := timedSolves(t, bus.Memory{}, dualtrack.Request{})
	for name, b := range map[string]bus.Bus{
		"memory": bus.Memory{Faults: bus.Faults{Delay: time.Millisecond, Jitter: 3 * time.Millisecond, Loss: 0.2}},
		"nats":   natsbus.Bus{Faults: bus.Faults{Delay: time.Millisecond, Jitter: time.Millisecond}},
	} {
		results, took := timedSolves(t, b, dualtrack.Request{Deadline: 15 * time.Millisecond}, dualtrack.Request{})
		if !results[0].Late || took[0] != 15*time.Millisecond || !reflect.DeepEqual(results[1].X, want[0].X) {
			t.Errorf("%s: late %v after %v, and then x is %v, want %v", name, results[0].Late, took[0], results[1].X, want[0].X)
		}
	}
}
