package main

import (
	"context"
	"iter"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

// loopSteps yields a timeline's steps, and under --loop does so again and again.
// It calls again before the first step of each later pass.
func loopSteps(ctx context.Context, run *cli.Run, t *grid.Timeline, settings dualtrack.Settings, again func()) iter.Seq2[*grid.Step, error] {
	return func(yield func(*grid.Step, error) bool) {
		for repeating := false; ; repeating = true {
			rounds := run.Counts().Rounds
			for step, err := range t.Steps(ctx, settings, run.Open) {
				if repeating && err == nil {
					again()
					repeating = false
				}
				if !yield(step, err) || err != nil {
					return
				}
			}
			// A pass without a round has nothing to watch, and --pace could not slow it.
			if !clock.loop || run.Counts().Rounds == rounds {
				return
			}
		}
	}
}
