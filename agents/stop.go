package agents

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// agreement is how many tolerances apart the agents' prices may be.
	agreement = 100
	// smallPrice is the fraction of a typical price below which a price, or the
	// cost that it implies, is measured absolutely.
	smallPrice = 1e-3
	// rounding is the relative step below which arithmetic hides further progress.
	rounding = 1e-13
)

// objectiveError returns the largest of the relative residual, a bound on the
// relative duality gap, and the prices' disagreement over [agreement].
func (j *referee) objectiveError(r report) float64 {
	n := float64(j.plan.graph.Len())
	quantity := max(j.plan.bNorm, smallPrice*r.sums[supplySum])
	floor := smallPrice * j.typicalPrice

	var widest, spreads, mean, largest, unpaid float64
	for row, sum := range r.priceSum {
		spread, price := r.highest[row]+r.lowest[row], sum/n
		widest, largest = max(widest, spread), max(largest, math.Abs(price))
		spreads += spread * spread
		mean += price * price
		unpaid += price * r.imbalance[row]
	}
	// The sum of the squared distances from the mean price, safe from cancellation.
	scatter := min(r.sums[priceSize]*(1+1e-15*math.Sqrt(n))-n*mean, n*spreads/4)
	scatter = max(scatter, spreads/2)
	gap := math.Sqrt(scatter*r.sums[reachSum]) + spreads*r.sums[softnessSum] + r.sums[defectGap] + math.Abs(unpaid)
	return max(
		ratio(floats.Norm(r.imbalance, 2), quantity),
		ratio(gap, max(math.Abs(r.sums[objectiveSum]), floor*quantity)),
		ratio(widest+math.Sqrt(r.sums[defectPrice]), agreement*max(largest, floor)),
	)
}

// solutionError estimates the relative error of x, as the last step times the
// leverage. A slow mode can hide under a fast one until the steps are small, so
// the leverage is taken to be large whatever has been seen.
func (j *referee) solutionError(r report) float64 {
	stateSize := r.sums[primalSize] + r.sums[dualSize]
	if j.firstSize == 0 {
		j.firstSize = stateSize / j.steps.exchange
	}
	// An answer of nearly zero is measured against the first state instead.
	smallest := 1e-8 * j.firstSize
	size := r.sums[answerSize]
	if r.sums[stretchSum] > 0 {
		size = max(size, smallest*r.sums[answerLen]/r.sums[stretchSum])
	}
	step := math.Sqrt(max(
		ratio(r.sums[answerStep], size),
		ratio(r.sums[primalResidual]+r.sums[dualResidual], stateSize),
	))
	var estimate float64
	if step > 0 {
		hidden := min(K("hidden", 1e3)/float64(j.plan.cycle.stride), j.plan.options.Tolerance/rounding)
		estimate = step * max(2*j.anderson.leverage(), hidden, 1)
	}
	return max(
		estimate+math.Sqrt(ratio(r.sums[answerDefect], size)),
		math.Sqrt(ratio(r.sums[imbalanceSize], max(r.sums[primalSize]/j.steps.exchange, smallest))),
	)
}

// looksInfeasible reports whether the imbalance has settled away from zero where
// no agent can cut it further.
func (j *referee) looksInfeasible(r report) bool {
	imbalance := r.sums[imbalanceSize]
	n := float64(j.plan.graph.Len())
	return r.sums[relief] < 0.1*imbalance &&
		r.sums[imbalanceStep] < 1e-8*imbalance*j.plan.graph.Gap() &&
		math.Sqrt(n*imbalance) > rounding*1e3*(j.plan.bNorm+math.Sqrt(r.sums[primalSize]/j.steps.exchange))
}

// ratio is a/b, but 0 if a is.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}
