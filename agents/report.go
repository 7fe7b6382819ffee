package agents

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/dualtrack/dualtrack/agents/oracle"
	"github.com/dualtrack/dualtrack/problem"
)

// The sums in a cycle's poll. All that are marked ^2 are of squared norms.
const (
	primalResidual = iota // ^2 of the state's change over a stride, scaled
	dualResidual
	primalSize // ^2 of the state, scaled
	dualSize
	answerStep // ^2 of x's change over a stride
	answerSize // ^2 of x
	answerDefect
	stretchSum // of the squared norms of A's columns, for the variables in the answer
	answerLen
	imbalanceSize // ^2
	imbalanceStep // ^2 of its change over a stride
	relief        // how far the agents could still cut the imbalance, times its size
	nearRelief    // the same, by moves not much larger than the imbalance
	objectiveSum
	supplySum   // of |A_i x_i|, roughly
	reachSum    // ^2 of how far A_i x_i can move, for the agents that are not strongly convex
	softnessSum // of |A_i|^2/2mu_i, for those that are
	priceSize   // ^2 of the multipliers
	defectGap   // the duality gap that inexact solves leave
	defectPrice // ^2 of the error in the multiplier that they amount to
	scalarSums
)

// report is one agent's contribution to a cycle's poll, or the totals.
type report struct {
	sums    []float64
	scale   scale
	history []float64
	// These are as long as b, and present only if the plan tracks vectors.
	imbalance, priceSum []float64
	supply              []float64 // |A_i x_i|, row by row
	highest, lowest     []float64 // price, and minus price
}

// tracksVectors reports whether polls carry vectors as long as b.
func (p *Plan) tracksVectors() bool { return p.goal == problem.Objective }

func (p *Plan) reportSize() (sums, maxima int) {
	sums = scalarSums + scaleEntries + p.cycle.reportSize()
	if p.tracksVectors() {
		return sums + 3*len(p.b), 2 * len(p.b)
	}
	return sums, 0
}

func (p *Plan) parseReport(values []float64) report {
	const head = scalarSums + scaleEntries
	end := head + p.cycle.reportSize()
	r := report{sums: values[:scalarSums], scale: values[scalarSums:head], history: values[head:end]}
	if p.tracksVectors() {
		n, v := len(p.b), values[end:]
		r.imbalance, r.priceSum, r.supply, r.highest, r.lowest = v[:n], v[n:2*n], v[2*n:3*n], v[3*n:4*n], v[4*n:]
	}
	return r
}

// fillReport describes the agent as it stands after this round's advance. The
// agent's candidate still holds x and the imbalance of a stride ago.
func (a *Agent) fillReport(r report) {
	a.history.report(r.history, a.steps)
	if !a.quadratic() && a.block.Rho == 0 && a.steps.rho > 0 {
		_, gradients := a.feel()
		a.otherGradients += gradients
	}
	copy(r.scale, a.scale[:])
	p, state, v := len(a.plan.b), a.iteration.state(), a.iteration.view()
	primal, dual := a.steps.weights()
	r.sums[primalResidual], r.sums[dualResidual] = primal*square(a.history.residual[:p]), dual*square(a.history.residual[p:2*p])
	r.sums[primalSize], r.sums[dualSize] = primal*square(state[:p]), dual*square(state[p:2*p])

	answer := len(a.x) - a.block.Auxiliary
	r.sums[answerStep], r.sums[answerSize] = squaredDistance(a.x[:answer], a.candidate.x[:answer]), square(a.x[:answer])
	r.sums[stretchSum], r.sums[answerLen] = square(a.columns[:answer]), float64(answer)
	r.sums[imbalanceSize], r.sums[imbalanceStep] = square(v.imbalance), squaredDistance(v.imbalance, a.candidate.imbalance)
	r.sums[relief], r.sums[nearRelief] = a.relief(v.imbalance, state[p:2*p])

	least, _ := oracle.Curvature(&a.block)
	stretch, defect := square(a.columns), a.oracle.Defect()
	if defect > 0 {
		// The penalty holds x for a round, but in the end only the cost's curvature does.
		penalty := a.steps.exchange * stretch / float64(len(a.x))
		move := defect / penalty
		if least > 0 {
			move = defect / max(least, penalty/100)
		}
		r.sums[answerDefect] = move * move
	}
	if a.plan.tracksVectors() {
		a.fillGap(r, v, least, stretch, defect+v.lag*math.Sqrt(stretch))
	}
}

// fillGap adds what bounds the duality gap. An agent's x is best for its own
// price, so its loss at the mean price is at most the difference times how far
// A_i x_i can move; with curvature mu_i, at most its square times |A_i|^2/2mu_i.
func (a *Agent) fillGap(r report, v view, least, stretch, defect float64) {
	copy(r.imbalance, v.imbalance)
	copy(r.priceSum, v.multiplier)
	copy(r.highest, v.multiplier)
	a.block.A.AddProduct(r.supply, a.x)
	for row, supply := range r.supply {
		r.supply[row] = math.Abs(supply)
	}
	floats.ScaleTo(r.lowest, -1, v.multiplier)
	r.sums[priceSize], r.sums[objectiveSum] = square(v.multiplier), a.block.Value(a.x)

	var reach, diameter float64
	for j, norm := range a.columns {
		span := a.span(j)
		if a.unlimited(j) { // the whole problem's size stands in
			span = math.Abs(a.x[j]) + a.plan.bNorm/max(norm, 1/huge)
		}
		reach += norm * span
		diameter += span * span
		r.sums[supplySum] += norm * math.Abs(a.x[j])
	}
	// Either bound holds; take the one that is smaller near the end.
	if spread := a.plan.options.Tolerance * floats.Norm(v.multiplier, 2); spread*stretch < 2*least*reach {
		r.sums[softnessSum] = stretch / (2 * least)
	} else {
		r.sums[reachSum] = reach * reach
	}
	if defect > 0 {
		r.sums[defectGap] = min(defect*math.Sqrt(diameter), defect*defect/(2*least))
		r.sums[defectPrice] = defect * defect / max(stretch/float64(len(a.x)), 1/huge)
	}
}

// relief returns the most that the agent could lower z' A_i x_i by, within its
// limits. If all agents agree on z and their reliefs add up to less than n |z|^2,
// then z proves the problem infeasible. A missing limit counts as a very far
// one for whole, and as a near one for nearby.
func (a *Agent) relief(z, multiplier []float64) (whole, nearby float64) {
	a.block.A.TransposeProduct(a.scratch, z)
	imbalance := float64(a.plan.graph.Len()) * math.Sqrt(square(z))
	far, near := 1e5*imbalance+1e2*a.plan.bNorm, imbalance
	for j, slope := range a.scratch {
		lower, upper := a.block.Limits(j)
		room := a.x[j] - lower
		if slope < 0 {
			room = upper - a.x[j]
		}
		switch {
		case slope == 0:
		case math.IsInf(room, 1):
			whole += math.Abs(slope) * far / a.columns[j]
			nearby += math.Abs(slope) * near / a.columns[j]
		default:
			whole += math.Abs(slope) * room
			nearby += math.Abs(slope) * room
		}
	}
	if a.block.Opaque && whole > 0 && squaredDistance(z, a.candidate.imbalance) < 1e-4*square(z) {
		whole = min(whole, a.probeRelief(z, multiplier))
		nearby = min(nearby, whole)
	}
	for r, atMost := range a.plan.atMost {
		// A slack can always grow, and is zero only while its multiplier is positive.
		if atMost && (z[r] < 0 || multiplier[r] <= 0) {
			whole += far * math.Abs(z[r])
			nearby += near * math.Abs(z[r])
		}
	}
	return whole, nearby
}

// probeRelief asks the block's own solver, which alone knows all its constraints,
// how it would answer an overwhelming price along z. Scratch holds A'z.
func (a *Agent) probeRelief(z, multiplier []float64) float64 {
	rho, size := a.steps.exchange, math.Sqrt(square(z))
	x, target := slices.Clone(a.x), make([]float64, len(z))
	a.block.A.AddProduct(target, x)
	push := 1e6 * (math.Sqrt(square(multiplier)) + rho*(size+a.plan.bNorm)) / size
	a.otherGradients += int64(a.block.Solver.Solve(x, floats.ScaleTo(make([]float64, len(z)), push, z), target, rho))
	return max(0, floats.Dot(a.scratch, a.x)-floats.Dot(a.scratch, x))
}

func square(v []float64) float64 { return floats.Dot(v, v) }

func squaredDistance(a, b []float64) float64 {
	var sum float64
	for i, v := range a {
		sum += (v - b[i]) * (v - b[i])
	}
	return sum
}
