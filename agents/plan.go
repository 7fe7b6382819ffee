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
	cycle   cycle

	// The method's prepare sets these.
	ratio        float64 // tau, for beta = tau rho
	extrapolates bool
	movesRho     bool
	skipsSetup   bool // the step sizes are given, and x starts at 0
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
		options: options, method: methods[options.Method],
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

// cycle is the rhythm of the polls. A cycle starts when a ruling is obeyed. The
// state is sampled a few times, the poll opens with the last sample, and the
// iteration goes on until its ruling starts the next cycle.
type cycle struct {
	stride  int // rounds between samples
	samples int // in a cycle
	pollAt  int // the round of the cycle in which the poll opens
	latency int // rounds from then to the ruling
	memory  int // samples kept
}

func newCycle(p *Plan) cycle {
	c := cycle{samples: 1, latency: latency(p.graph), memory: 4}
	c.stride = max(1, (c.latency+5)/10)
	if p.extrapolates {
		if c.latency > 1 {
			c.samples = 5
		}
		// A long memory serves a smooth, ill-conditioned problem, and misleads
		// where the limits that bind keep changing.
		c.memory = 20
		if !p.tracksVectors() && p.graph.Len() <= 1000 {
			c.memory = 60
		}
		// Each sample is six vectors as long as b.
		c.memory = max(3, min(c.memory, 2_000_000/len(p.b)))
		c.samples = min(c.samples, c.memory)
	}
	c.pollAt = c.stride * c.samples
	return c
}

func (c cycle) rounds() int { return c.pollAt + c.latency }

// isSample reports whether the state is sampled in this round of the cycle.
func (c cycle) isSample(age int) bool {
	before := c.pollAt - age
	return before >= 0 && before < c.samples*c.stride && before%c.stride == 0
}
