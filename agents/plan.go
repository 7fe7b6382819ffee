package agents

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/problem"
)

// Plan is all that is public about a solve. It holds no block, so an agent that
// is built from a plan and its own block has no way to another's.
type Plan struct {
	graph   *graph.Graph
	b       []float64
	bNorm   float64
	atMost  []bool // nil if every row is an equality
	goal    problem.Goal
	options Options
	method  method
	cycle   *cycle

	// The method's prepare sets these.
	ratio        float64 // tau, for beta = tau rho
	extrapolates bool
	movesRho     bool
	skipsSetup   bool    // the step sizes are given, and x starts at 0
	keepsBeta    bool    // the agents never back off
	alternates   bool    // an iteration takes two rounds
	laziness     float64 // the c for which I - c (I - W) is positive semidefinite
	skew         float64 // the largest ratio of two agents' settled trackers
}

// NewPlan returns the plan for a valid problem, of which it reads the public part.
func NewPlan(g *graph.Graph, public problem.Problem, options Options) (*Plan, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	options.Method = options.Method.orDefault()
	if options.Tolerance == 0 {
		options.Tolerance = DefaultTolerance
	}
	if options.MaxRounds == 0 {
		options.MaxRounds = DefaultMaxRounds(g)
	}
	p := &Plan{
		graph: g, b: public.B, bNorm: floats.Norm(public.B, 2), goal: public.Goal,
		options: options, method: methods[options.Method], keepsBeta: options.Beta > 0, skew: 1,
	}
	if slices.Contains(public.AtMost, true) {
		p.atMost = public.AtMost
	}
	if err := p.method.prepare(p); err != nil {
		return nil, fmt.Errorf("%w: %s: %w", ErrSettings, options.Method, err)
	}
	p.cycle = newCycle(p)
	return p, nil
}

// DefaultMaxRounds returns the round limit that holds on a graph if none is given.
func DefaultMaxRounds(g *graph.Graph) int {
	return int(min(50_000+2_000/g.Gap(), 5e6))
}

func (p *Plan) unpenalised() bool { return p.options.Rho != nil && *p.options.Rho == 0 }
