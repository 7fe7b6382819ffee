package grid

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/problem"
)

// maxSecant bounds how far a start is moved, in units of the last interval's move.
const maxSecant = 2

// dispatchControl dispatches one interval after another. An agent whose unit is out
// of service, or in an island that can't balance, has nothing to decide: it relays.
type dispatchControl struct {
	fleet        []unit // one for each agent
	last, before *dispatchState
}

// dispatchState is where the agents ended an interval.
type dispatchState struct {
	*dualtrack.Result
	demand float64
	rowOf  []int // each agent's balance row, or -1 if it relayed
}

func (c *dispatchControl) solve(ctx context.Context, team *dualtrack.Team, g *Grid, request controlRequest) (*Step, error) {
	mw, islands := make([]float64, len(g.units)), make([]Island, g.served)
	p, rowOfIsland := problem.Problem{Goal: problem.Objective}, make([]int, g.served)
	for k, s := range g.islands[:g.served] {
		islands[k], rowOfIsland[k] = Island{Bus: s.bus.Number, Demand: s.demand, Price: math.NaN()}, -1
		if s.canBalance() {
			rowOfIsland[k], p.B = len(p.B), append(p.B, s.demand)
			continue
		}
		for _, i := range s.units {
			if mw[i] = g.units[i].Min; s.demand > s.max {
				mw[i] = g.units[i].Max
			}
		}
	}
	if !request.smooth {
		c.before = nil
	}
	result := &dualtrack.Result{Status: dualtrack.Converged}
	if len(p.B) > 0 {
		unitOf, rowOf := make([]int, len(c.fleet)), slices.Repeat([]int{-1}, len(c.fleet))
		for id, member := range c.fleet {
			var decided unit // held at 0, at no cost
			i, inService := slices.BinarySearchFunc(g.units, member.Row, func(u unit, row int) int { return u.Row - row })
			if inService && rowOfIsland[g.units[i].island] >= 0 {
				decided, unitOf[id], rowOf[id] = g.units[i], i, rowOfIsland[g.units[i].island]
			}
			block, err := newBlock(problem.Unit(len(p.B), max(0, rowOf[id])), decided)
			if err != nil {
				return nil, fmt.Errorf("generator %d: %w", member.Row, err)
			}
			p.Blocks = append(p.Blocks, block)
		}
		var err error
		result, err = team.Solve(ctx, p, dualtrack.Request{From: c.start(g.Demand(), rowOf, len(p.B)), Deadline: request.deadline})
		if err != nil {
			return nil, fmt.Errorf("dispatch: %w", err)
		}
		c.remember(&dispatchState{Result: result, demand: g.Demand(), rowOf: rowOf}, request.smooth)
		for id, row := range rowOf {
			if row >= 0 {
				mw[unitOf[id]] = result.X[id][0]
			}
		}
	} else {
		c.last, c.before = nil, nil
	}
	for k, row := range rowOfIsland {
		if row >= 0 {
			islands[k].Price = meanPrice(result, row)
		}
	}
	step := g.newStep(result.Status, mw)
	step.Late = result.Late
	g.addIslandPrices(step, islands)
	if slices.ContainsFunc(g.islands, func(s island) bool { return !s.canBalance() }) {
		step.markUnservable(g)
	}
	if request.verify && step.Status == dualtrack.Converged {
		v, err := g.Verify(&Dispatch{Result: result, Outputs: step.Outputs, Islands: islands})
		step.Verification = &v
		return step, err
	}
	return step, nil
}

func (c *dispatchControl) remember(state *dispatchState, smooth bool) {
	switch {
	case state.Status != dualtrack.Converged && state.Status != dualtrack.RoundLimit:
		c.last, c.before = nil, nil
	case smooth && c.last != nil && c.last.Status == dualtrack.Converged && state.Status == dualtrack.Converged &&
		slices.Equal(c.last.rowOf, state.rowOf):
		c.last, c.before = state, c.last
	default:
		c.last, c.before = state, nil
	}
}

// start has each agent begin at its own last output and prices. After two solved
// intervals, it moves them on along the line through both, as far as the demand has
// moved. Rho is chosen anew, since the last one suits the end of a solve.
func (c *dispatchControl) start(demand float64, rowOf []int, rows int) *dualtrack.Result {
	last, before, factor := c.last, c.last, 0.0
	if last == nil {
		return nil
	}
	if c.before != nil && c.before.demand != last.demand && slices.Equal(last.rowOf, rowOf) {
		before = c.before
		factor = min(max((demand-last.demand)/(last.demand-before.demand), -maxSecant), maxSecant)
	}
	onward := func(now, then float64) float64 { return now + factor*(now-then) }
	// An island takes over the price that one of its units had.
	oldRows := make([]int, rows)
	for id, row := range rowOf {
		if row >= 0 && last.rowOf[id] >= 0 {
			oldRows[row] = last.rowOf[id]
		}
	}
	from := &dualtrack.Result{}
	for id := range rowOf {
		multiplier := make([]float64, rows)
		for row, old := range oldRows {
			multiplier[row] = onward(last.Multipliers[id][old], before.Multipliers[id][old])
		}
		from.X = append(from.X, []float64{onward(last.X[id][0], before.X[id][0])})
		from.Multipliers = append(from.Multipliers, multiplier)
	}
	return from
}
