package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"gonum.org/v1/gonum/floats"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/internal/race"
	"github.com/dualtrack/dualtrack/problem"
	"github.com/dualtrack/dualtrack/scenarios/grid"
	"github.com/dualtrack/dualtrack/scenarios/quadratic"
)

// posed is a scenario as one problem, for compare and analyze.
type posed struct {
	race.Course // without its Gap
	title       string
	// problem is nil if the scenario keeps it to itself.
	problem *problem.Problem
	// measure says what the gap is, and yardstick solves centrally to give it.
	measure   string
	yardstick func(context.Context) (func(*dualtrack.Round) float64, error)
}

// poser holds the flags that choose a problem and a graph.
type poser struct {
	cli.Run
	scenario string
}

// posable are the scenarios that are one problem, with the flags that say which.
var posable = []scenario{
	{name: "dispatch", flags: []*pflag.FlagSet{caseFlags, fleetFlags}},
	{name: "quadratic", flags: []*pflag.FlagSet{quadraticFlags}},
}

func newPoser(cmd *cobra.Command) *poser {
	p, flags := &poser{}, cmd.Flags()
	p.Command, p.Bus, cmd.Args, flags.SortFlags = cmd, "memory", cobra.NoArgs, false
	flags.StringVar(&p.scenario, "scenario", "", "dispatch or quadratic (default: quadratic with --problem or --experiment, and otherwise dispatch)")
	cli.Suggest(cmd, "scenario", "dispatch", "quadratic")
	for _, s := range posable {
		for _, set := range s.flags {
			flags.AddFlagSet(set)
		}
	}
	flags.StringVar(&p.Graph, "graph", "exponential", "who hears whom: exponential, ring, directed-ring, complete, random, or a table of from,to")
	flags.Uint64Var(&p.Seed, "seed", 1, "seed of all randomness")
	flags.BoolVar(&p.JSON, "json", false, "print the result as one JSON object")
	return p
}

// pose returns the problem for the poser's present seed.
func (p *poser) pose() (posed, error) {
	if p.Log == nil {
		p.Log = cli.Logger(p.Command)
	}
	if p.scenario == "" && (p.Given("problem") || p.Given("experiment")) {
		p.scenario = "quadratic"
	}
	p.scenario = cmp.Or(p.scenario, "dispatch")
	i := slices.IndexFunc(posable, func(s scenario) bool { return s.name == p.scenario })
	if i < 0 {
		return posed{}, cli.FlagErrorf(p.Command, "scenario",
			"is %q: %s takes dispatch and quadratic, which are each one problem with a central solution to measure by", p.scenario, p.Command.Name())
	}
	if err := posable[i].refuseOthersFlags(p.Command); err != nil {
		return posed{}, err
	}
	if p.scenario == "quadratic" {
		return poseQuadratic(&p.Run)
	}
	return poseDispatch(&p.Run)
}

func poseQuadratic(run *cli.Run) (posed, error) {
	p, settings, err := loadQuadratic(run)
	if err != nil {
		return posed{}, err
	}
	s := posed{title: filepath.Base(instance.path), problem: &p, measure: "|x - x*| / |x*|"}
	if !run.Given("problem") {
		s.title = fmt.Sprintf("Experiment %d", instance.experiment)
	}
	s.Settings, s.Solve = settings, func(ctx context.Context, team *dualtrack.Team) error {
		_, err := team.Solve(ctx, p, dualtrack.Request{})
		return err
	}
	gap := distanceGap
	if !quadratic.StrictlyConvex(p) {
		gap, s.measure = objectiveGap, "relative error of the objective or of A x = b"
	}
	s.yardstick = func(ctx context.Context) (func(*dualtrack.Round) float64, error) {
		central, err := quadratic.Central(ctx, p)
		if err != nil {
			return nil, err
		}
		return gap(p, central), nil
	}
	return s, nil
}

// distanceGap is the paper's, whose agents start at 0.
func distanceGap(_ problem.Problem, central quadratic.Solution) func(*dualtrack.Round) float64 {
	size := cmp.Or(floats.Norm(slices.Concat(central.X...), 2), 1)
	return func(r *dualtrack.Round) float64 {
		x := make([][]float64, len(r.Agents))
		for i := range x {
			x[i] = r.Agents[i].X
		}
		return central.Distance(x) / size
	}
}

// objectiveGap serves where x may not be unique.
func objectiveGap(p problem.Problem, central quadratic.Solution) func(*dualtrack.Round) float64 {
	return func(r *dualtrack.Round) float64 {
		difference := -central.Objective
		for i := range p.Blocks {
			difference += p.Blocks[i].Value(r.Agents[i].X)
		}
		return max(math.Abs(difference)/max(math.Abs(central.Objective), 1), r.Residual/cmp.Or(floats.Norm(p.B, 2), 1))
	}
}

func poseDispatch(run *cli.Run) (posed, error) {
	g, err := loadGrid(run)
	if err != nil {
		return posed{}, err
	}
	if !g.HasDemand() {
		return posed{}, checkGrid(run, g)
	}
	if err := g.Check(); err != nil {
		return posed{}, err
	}
	s := posed{title: "Dispatch", measure: "worst error of a unit or the balance / demand"}
	if run.Given("case") {
		s.title += " of " + filepath.Base(source.path)
	}
	s.Solve = func(ctx context.Context, team *dualtrack.Team) error {
		_, err := g.Dispatch(ctx, team, dualtrack.Request{})
		return err
	}
	s.yardstick = func(ctx context.Context) (func(*dualtrack.Round) float64, error) { return dispatchGap(ctx, g) }
	s.Settings, err = run.Settings(g.Names())
	return s, err
}

// dispatchGap measures each unit against the range of outputs that are optimal for it.
func dispatchGap(ctx context.Context, g *grid.Grid) (func(*dualtrack.Round) float64, error) {
	team, err := dualtrack.Connect(ctx, dualtrack.Settings{Graph: graph.Exponential(len(g.Units()))})
	if err != nil {
		return nil, err
	}
	// One round gives a dispatch of the right shape, for each round's outputs to be put in.
	blank, err := g.Dispatch(ctx, team, dualtrack.Request{MaxRounds: 1})
	if err = cmp.Or(err, team.Close(ctx)); err != nil {
		return nil, err
	}
	return func(r *dualtrack.Round) float64 {
		d := *blank
		d.Outputs = slices.Clone(d.Outputs)
		for i := range d.Outputs {
			d.Outputs[i].MW = r.Agents[i].X[0]
		}
		v, err := g.Verify(&d)
		if err != nil {
			return math.NaN()
		}
		return max(v.MWDifference, r.Residual) / max(math.Abs(g.Demand()), 1)
	}, nil
}

// describeGraph is a graph in a few words.
func describeGraph(g *graph.Graph) string {
	if g.Undirected() {
		return fmt.Sprintf("%s agents, undirected graph", cli.Count(g.Len()))
	}
	return fmt.Sprintf("%s agents, directed graph", cli.Count(g.Len()))
}
