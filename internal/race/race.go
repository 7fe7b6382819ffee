// Package race runs methods against each other on one problem, graph and bus. Each
// gets the same search for its best step size, and is timed by its true distance
// from a central solution, which its agents never see.
package race

import (
	"context"
	"errors"
	"math"
	"runtime"
	"sync"

	"github.com/dualtrack/dualtrack"
)

// Course is a problem, and the rules for racing on it. Its functions must be safe
// for concurrent use.
type Course struct {
	// Settings name the graph and the bus. Their MaxRounds limits each trial, and
	// their Tolerance is the gap to reach; an entrant replaces the other options.
	dualtrack.Settings
	// Solve has a team solve the problem.
	Solve func(ctx context.Context, team *dualtrack.Team) error
	// Gap returns the relative distance of a round's iterate from the solution.
	Gap func(*dualtrack.Round) float64
	// By is what the best step size needs fewest of. The default is rounds.
	By Count
}

// Count names one of an [Outcome]'s counts.
type Count string

// The counts that a search can minimise.
const (
	Rounds      Count = "rounds"
	Steps       Count = "steps"
	MovingSteps Count = "steps-without-tests"
)

// Status says how an entrant's race ended.
type Status string

// The ends of a race.
const (
	Reached    Status = "reached"
	RoundLimit Status = "round_limit"
	Diverged   Status = "diverged"
	// Stopped means that the agents ended the solve by themselves, short of the gap.
	Stopped Status = "stopped"
	// Unsuited means that the method does not take this problem or graph.
	Unsuited Status = "unsuited"
)

// Outcome is an entrant's best trial. The counts are those up to the first round
// within the tolerance, or else to the trial's end.
type Outcome struct {
	Entrant string `json:"entrant"`
	Status  Status `json:"status"`
	Reason  string `json:"reason,omitempty"` // why it is unsuited
	// Beta and Rho are those that the trial began with.
	Beta   float64 `json:"beta"`
	Rho    float64 `json:"rho"`
	Trials int     `json:"trials"`
	Gap    float64 `json:"gap"`
	Rounds int     `json:"rounds"`
	// Halfway is the first round with half the digits, a gap within the tolerance's
	// root. Under linear convergence it is about half of Rounds.
	Halfway       int   `json:"halfway_rounds"`
	GradientSteps int64 `json:"gradient_steps"`
	// MovingSteps leaves out the gradients that served only a local stop test.
	MovingSteps int64 `json:"gradient_steps_without_tests"`
	Messages    int64 `json:"messages"`
	Bytes       int64 `json:"bytes"`

	Curve []Point `json:"-"`
}

// Point is the gap after a round.
type Point struct {
	Rounds                     int
	GradientSteps, MovingSteps int64
	Gap                        float64
}

// Run races the entrants, several at a time, and returns their outcomes in order.
func (c Course) Run(ctx context.Context, entrants []Entrant) ([]Outcome, error) {
	outcomes, errs := make([]Outcome, len(entrants)), make([]error, len(entrants))
	lanes := make(chan struct{}, runtime.GOMAXPROCS(0))
	var running sync.WaitGroup
	for k, e := range entrants {
		lanes <- struct{}{}
		running.Go(func() {
			defer func() { <-lanes }()
			outcomes[k], errs[k] = c.search(ctx, e)
			if errors.Is(errs[k], dualtrack.ErrSettings) {
				outcomes[k], errs[k] = Outcome{Status: Unsuited, Reason: errs[k].Error(), Gap: math.NaN()}, nil
			}
			outcomes[k].Entrant = e.Name
		})
	}
	running.Wait()
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	return outcomes, nil
}

// observer adapts a function.
type observer func(*dualtrack.Round)

func (f observer) Observe(r *dualtrack.Round) { f(r) }

// watch solves under the options until they end it, or until over says so.
func (c Course) watch(ctx context.Context, options dualtrack.Options, over func(*dualtrack.Round) bool) error {
	running, stop := context.WithCancel(ctx)
	defer stop()
	settings := c.Settings
	settings.Options = options
	// The agents' own stop test must not end the race first.
	settings.Tolerance, settings.MaxRounds = math.SmallestNonzeroFloat64, c.MaxRounds
	settings.Observer = observer(func(r *dualtrack.Round) {
		if running.Err() == nil && over(r) {
			stop()
		}
	})
	team, err := dualtrack.Connect(running, settings)
	if err != nil {
		return err
	}
	return errors.Join(c.Solve(running, team), team.Close(running), ctx.Err())
}

// FirstSteps returns the step sizes that the agents begin with under the options.
// They are 0 if the round limit ends the set-up.
func (c Course) FirstSteps(ctx context.Context, options dualtrack.Options) (rho, beta float64, err error) {
	err = c.watch(ctx, options, func(r *dualtrack.Round) bool {
		rho, beta = r.Rho, r.Beta
		return beta > 0
	})
	return rho, beta, err
}

// blowUp is how many times its first gap a trial may reach and not count as diverged.
const blowUp = 1e6

// trial runs once. It gives up when it has cost more than a rival that reached the
// tolerance.
func (c Course) trial(ctx context.Context, options dualtrack.Options, rival Outcome) (Outcome, error) {
	o := Outcome{Status: RoundLimit, Gap: math.NaN()}
	err := c.watch(ctx, options, func(r *dualtrack.Round) bool {
		switch r.Status {
		case dualtrack.Diverged:
			o.Status = Diverged
			return true
		case dualtrack.Converged, dualtrack.Infeasible:
			o.Status = Stopped
			return true
		}
		if r.Beta == 0 || r.Rounds == o.Rounds { // setting up, or the call that ends a solve
			return false
		}
		o.record(r, c.Gap(r), c.Tolerance)
		switch {
		case o.Gap <= c.Tolerance:
			o.Status = Reached
		case options.Beta > 0 && !(o.Gap < blowUp*max(o.Curve[0].Gap, 1)): // otherwise the agents back off
			o.Status = Diverged
		}
		return o.Status != RoundLimit || rival.Status == Reached && c.cost(o) > c.cost(rival)
	})
	return o, err
}

func (o *Outcome) record(r *dualtrack.Round, gap, tolerance float64) {
	if o.Beta == 0 {
		o.Beta, o.Rho = r.Beta, r.Rho
	}
	o.Gap, o.Rounds, o.Messages, o.Bytes = gap, r.Rounds, r.Messages, r.Bytes
	o.GradientSteps, o.MovingSteps = r.GradientSteps, r.GradientSteps
	for k := range r.Agents {
		o.MovingSteps -= r.Agents[k].TestGradients
	}
	if o.Halfway == 0 && gap <= math.Sqrt(tolerance) {
		o.Halfway = r.Rounds
	}
	// A long curve is thinned to a point in each thousandth of its length.
	point := Point{r.Rounds, r.GradientSteps, o.MovingSteps, gap}
	if n := len(o.Curve); n > 1 && r.Rounds-o.Curve[n-2].Rounds <= r.Rounds/1000 {
		o.Curve[n-1] = point
	} else {
		o.Curve = append(o.Curve, point)
	}
}
