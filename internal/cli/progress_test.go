package cli

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/agents"
)

// watched is a run on a pretend terminal, whose rounds take a second each.
type watched struct {
	Run
	terminal strings.Builder
	width    int
	clock    time.Time
	rounds   int
}

func newWatched() *watched {
	w := &watched{width: 79, clock: time.Unix(0, 0)}
	w.progress = &progress{
		console: &console{out: &w.terminal, width: func() int { return w.width }},
		now:     func() time.Time { return w.clock }, began: w.clock, limit: 1000,
	}
	return w
}

// round returns the status after a round with this error.
func (w *watched) round(estimate float64) string {
	w.rounds, w.clock = w.rounds+1, w.clock.Add(time.Second)
	w.progress.Observe(&dualtrack.Round{
		Counts: dualtrack.Counts{Rounds: w.rounds}, Status: agents.Running, Residual: 2.5, Error: estimate, Tolerance: 1e-6,
		B: []float64{1}, Excess: []float64{2.5},
	})
	parts := strings.Split(w.terminal.String(), eraseLine)
	return parts[len(parts)-1]
}

func expectText(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTimeLeftFollowsTheError(t *testing.T) {
	w := newWatched()
	expectText(t, w.round(math.Inf(1)), "round 1, residual 2.5e+00")
	expectText(t, w.round(1), "round 2, residual 2.5e+00")
	expectText(t, w.round(0.1), "round 3, residual 2.5e+00, about 5 s left")
	expectText(t, w.round(0.5), "round 4, residual 2.5e+00, about 10 s left")
	w.width = 30
	expectText(t, w.round(math.NaN()), "round 5, residual 2.5e+00")
	w.width = 79
	w.progress.Observe(&dualtrack.Round{Status: agents.Converged})
	w.round(1)
	expectText(t, w.round(1e-3), "solve 2, round 7, residual 2.5e+00, about 1 s left in this solve")
}

func TestAStalledSolveQuotesTheRoundLimit(t *testing.T) {
	w := newWatched()
	for range 10 {
		w.round(1)
	}
	expectText(t, w.round(1), "round 11, residual 2.5e+00, at most 16 min left")
}

func TestTimeLeftCoversAllIntervals(t *testing.T) {
	w := newWatched()
	w.Advance("interval", 0, 24)
	w.round(1)
	expectText(t, w.round(0.1), "interval 1 of 24, round 2, residual 2.5e+00")
	w.Advance("interval", 1, 24)
	expectText(t, w.round(1), "interval 2 of 24, round 3, residual 2.5e+00, about 45 s left")
}

func TestShortRunsAndBackgroundJobsShowNothing(t *testing.T) {
	short, background := newWatched(), newWatched()
	short.progress.began, background.width = short.clock.Add(time.Millisecond), 0
	short.round(1)
	background.round(1)
	expectText(t, short.terminal.String()+background.terminal.String(), "")
}

func TestOtherTextTakesTheStatusLinesPlace(t *testing.T) {
	var terminal strings.Builder
	s := screen{&console{out: &terminal, width: func() int { return 79 }}, &terminal}
	s.show("one")
	fmt.Fprint(s, "a warning, ")
	s.show("not in the middle of a line")
	fmt.Fprintln(s, "whole")
	s.show("two")
	s.hide()
	s.hide()
	expectText(t, strings.ReplaceAll(terminal.String(), eraseLine, "|"), "|one|a warning, whole\n|two|")
}
