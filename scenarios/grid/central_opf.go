package grid

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/dualtrack/dualtrack/internal/activeset"
	"github.com/dualtrack/dualtrack/problem"
)

// VerifyOPF solves the optimal power flow centrally and compares. Prices and
// outputs can differ without fault where the optimal ones are not unique. It reads
// every unit's cost, and has no part in [Grid.OPF].
func (g *Grid) VerifyOPF(flow *PowerFlow) (Verification, error) {
	if len(flow.Outputs) != len(g.units) {
		return Verification{}, errors.New("grid: the power flow to verify does not cover this grid")
	}
	list, err := newWatchlist(g)
	if err != nil {
		return Verification{}, err
	}
	mw := make([]float64, len(g.units))
	for overloaded := true; overloaded; {
		if err := g.solveCentrally(list, mw); err != nil {
			return Verification{}, err
		}
		injection := g.withdrawals()
		for i, bus := range list.busOf {
			injection[bus] += mw[i]
		}
		overloaded = list.addOverloaded(g.lines(list.net, injection), 1e-9)
	}
	var v Verification
	for i, o := range flow.Outputs {
		v.Cost += g.units[i].cost.value(mw[i])
		v.MWDifference = max(v.MWDifference, math.Abs(o.MW-mw[i]))
	}
	v.CostDifference = flow.Cost - v.Cost
	prices := list.prices()
	for _, bus := range flow.Buses {
		if !math.IsNaN(bus.Price) {
			v.PriceDifference = max(v.PriceDifference, math.Abs(bus.Price-prices[list.net.Index(bus.Number)]))
		}
	}
	return v, nil
}

// solveCentrally runs the method of multipliers on all units and listed lines at
// once, from and into mw and the rows' multipliers.
func (g *Grid) solveCentrally(list *watchlist, mw []float64) error {
	everyone := make([]int, len(g.units))
	for i := range everyone {
		everyone[i] = i
	}
	a, variables := list.columns(g, everyone, list.lineRows())
	block, err := newBlock(problem.Dense(a), variables...)
	if err != nil {
		return err
	}
	n, rows := len(variables), list.rows
	x, gradient, own := make([]float64, n), make([]float64, n), make([]float64, n)
	copy(x, mw)
	for j, u := range variables {
		x[j] = min(max(x[j], u.Min), u.Max)
	}
	excess, price := make([]float64, len(rows)), make([]float64, len(rows))
	measure := func(rho float64) {
		for k, row := range rows {
			excess[k] = -row.b
		}
		block.A.AddProduct(excess, x)
		for k, row := range rows {
			price[k] = row.multiplier + rho*excess[k]
		}
	}
	solver, gram, hessian := activeset.New(n, &block), problem.Gram(block.A), mat.NewSymDense(n, nil)
	for rho := 1.0; rho <= 1e6; rho *= 10 {
		hessian.ScaleSym(rho, gram)
		for j, u := range variables {
			hessian.SetSym(j, j, hessian.At(j, j)+2*u.cost.quadratic)
		}
		solver.SetHessian(hessian)
		for range 30 {
			measure(rho)
			block.A.TransposeProduct(gradient, price)
			block.Cost.Gradient(own, x)
			floats.Add(gradient, own)
			solver.Minimize(x, gradient, 1e-9*(1+floats.Norm(price, math.Inf(1))))
			measure(rho)
			for k := range rows {
				rows[k].multiplier = price[k]
			}
			if floats.Norm(excess, 2) <= 1e-11*max(g.Demand(), 1) {
				copy(mw, x)
				return nil
			}
		}
	}
	return errors.New("the central solve finds no outputs within the lines' limits")
}
