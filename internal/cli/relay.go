package cli

import (
	"github.com/dualtrack/dualtrack"
)

// relay passes rounds on to the run's observers. Each team counts from zero, so
// the relay adds what the earlier teams counted.
type relay struct {
	observers dualtrack.Observers
	before    dualtrack.Counts
	earlier   map[int]dualtrack.AgentRound // totals by ID; nil during the first team
	round     dualtrack.Round              // the last that was passed on
}

// Observe implements [dualtrack.Observer].
func (r *relay) Observe(round *dualtrack.Round) {
	agents := r.round.Agents[:0]
	agents = append(agents, round.Agents...)
	r.round = *round
	r.round.Counts, r.round.Agents = addCounts(r.before, round.Counts), agents
	if r.earlier != nil {
		for k := range agents {
			a, earlier := &agents[k], r.earlier[agents[k].ID]
			a.GradientSteps += earlier.GradientSteps
			a.MessagesSent += earlier.MessagesSent
			a.MessagesReceived += earlier.MessagesReceived
			a.BytesSent += earlier.BytesSent
			a.BytesReceived += earlier.BytesReceived
			a.Faults.Resent += earlier.Faults.Resent
			a.Faults.Dropped += earlier.Faults.Dropped
			a.Faults.Awaited += earlier.Faults.Awaited
		}
	}
	r.observers.Observe(&r.round)
}

// carry notes that a team has closed, and the run's totals so far.
func (r *relay) carry(totals dualtrack.Counts) {
	r.before = totals
	if r.earlier == nil {
		r.earlier = map[int]dualtrack.AgentRound{}
	}
	for _, a := range r.round.Agents {
		r.earlier[a.ID] = a
	}
}

func addCounts(a, b dualtrack.Counts) dualtrack.Counts {
	return dualtrack.Counts{
		Rounds: a.Rounds + b.Rounds, Messages: a.Messages + b.Messages,
		Bytes: a.Bytes + b.Bytes, GradientSteps: a.GradientSteps + b.GradientSteps,
	}
}
