package grid

import (
	"context"
	"fmt"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/problem"
)

// Dispatch is the outcome of [Grid.Dispatch]. Unless its status is converged, it
// is the last iterate.
type Dispatch struct {
	// Result is the solve's own. Its Objective is the cost of the Outputs, and it
	// can start a later dispatch.
	*dualtrack.Result
	// Outputs has an entry for each unit whose agent the team hosts.
	Outputs []Output
	// Islands has those with a unit in service.
	Islands []Island
}

// Output is a unit's set-point.
type Output struct {
	Unit
	MW, Cost float64
}

// Island is a part of the grid that balances by itself, at its own price.
type Island struct {
	Bus           int // the number of its first bus
	Demand, Price float64
}

// Price returns the price in the island with the most demand.
func (d *Dispatch) Price() float64 {
	largest := d.Islands[0]
	for _, s := range d.Islands {
		if s.Demand > largest.Demand {
			largest = s
		}
	}
	return largest.Price
}

// Dispatch has a team with one agent for each of [Grid.Units] meet each island's
// demand at the least cost. An agent knows its own unit and the islands' demands.
// Line limits are ignored. A grid that fails [Grid.Check] gives that error.
func (g *Grid) Dispatch(ctx context.Context, team *dualtrack.Team, request dualtrack.Request) (*Dispatch, error) {
	if err := g.Check(); err != nil {
		return nil, err
	}
	if team.Len() != len(g.units) {
		return nil, fmt.Errorf("%w: the team has %d agents for %d units", dualtrack.ErrSettings, team.Len(), len(g.units))
	}
	return g.dispatch(ctx, team, request)
}

// dispatch reads only the hosted agents' units, and the islands' demands.
func (g *Grid) dispatch(ctx context.Context, team *dualtrack.Team, request dualtrack.Request) (*Dispatch, error) {
	hosted := team.Hosted()
	p, err := g.dispatchProblem(hosted)
	if err != nil {
		return nil, err
	}
	result, err := team.Solve(ctx, p, request)
	if err != nil {
		return nil, fmt.Errorf("dispatch: %w", err)
	}
	d := &Dispatch{Result: result}
	for k, id := range hosted {
		u, mw := &g.units[id], result.X[k][0]
		d.Outputs = append(d.Outputs, Output{Unit: u.Unit, MW: mw, Cost: u.cost.value(mw)})
	}
	for row, s := range g.islands[:g.served] {
		d.Islands = append(d.Islands, Island{Bus: s.bus.Number, Demand: s.demand, Price: meanPrice(result, row)})
	}
	return d, nil
}

// meanPrice returns the price of a row. Until they converge, the agents differ.
func meanPrice(result *dualtrack.Result, row int) float64 {
	var sum float64
	for _, multiplier := range result.Multipliers {
		sum += multiplier[row] - result.Multipliers[0][row]
	}
	// Subtracting from 0 keeps a zero price positive.
	return 0 - (result.Multipliers[0][row] + sum/float64(len(result.Multipliers)))
}

// dispatchProblem has a balance row for each island with a unit, and a block for
// each of the given units.
func (g *Grid) dispatchProblem(units []int) (problem.Problem, error) {
	p := problem.Problem{Goal: problem.Objective}
	for _, s := range g.islands[:g.served] {
		p.B = append(p.B, s.demand)
	}
	for _, id := range units {
		u := g.units[id]
		block, err := newBlock(problem.Unit(g.served, u.island), u)
		if err != nil {
			return p, fmt.Errorf("generator %d: %w", u.Row, err)
		}
		p.Blocks = append(p.Blocks, block)
	}
	return p, nil
}
