package agents

import (
	"fmt"
	"math"
)

// verdict is what a ruling tells every agent to do.
type verdict int

const (
	carryOn  verdict = iota // keep this state as the last good one, and extrapolate by the weights
	retreat                 // return to the last good state, and forget the history
	retune                  // forget the history, since the step sizes have changed
	converge                // stop, with the candidate as the answer
	giveUp                  // stop: the iteration diverges
	disprove                // stop: the problem is infeasible
)

// A cycle's ruling is these entries, and then the weights to extrapolate by or,
// on stopping, the agreed multiplier.
const (
	rulingVerdict = iota
	rulingRho
	rulingBeta
	rulingExchange
	rulingError
	rulingResidual
	rulingEntries
)

// referee turns the totals of each poll into a ruling. It runs in the agent at
// the root of the trees, and sees nothing but those totals.
type referee struct {
	plan         *Plan
	steps        steps
	typicalPrice float64
	anderson     anderson

	good      float64 // the residual in the poll before the last good state
	least     float64 // the least residual since the step sizes last changed
	jumped    bool    // the last ruling extrapolated
	damping   float64
	backOffs  int
	suspicion int // polls in a row that have looked infeasible

	polls, sinceMove, moves int
	firstRho                float64
	mark                    float64
	sinceLeast              int
}

func newReferee(p *Plan) *referee {
	return &referee{
		plan: p, anderson: newAnderson(p.cycle), typicalPrice: 1,
		good: huge, least: huge, damping: K("damp0", 1e-2),
	}
}

// setUp rules on the first poll.
func (j *referee) setUp(dst, totals []float64) []float64 {
	s := survey(totals)
	j.steps, j.typicalPrice = j.plan.method.firstSteps(j.plan, s), s.typicalPrice()
	j.firstRho = j.steps.rho
	return s.ruling(dst, j.plan, j.steps)
}

// rule rules on a cycle's poll.
func (j *referee) rule(dst, totals []float64) []float64 {
	r := j.plan.parseReport(totals)
	j.anderson.update(r.history)
	n := float64(j.plan.graph.Len())
	estimate, residual := 0.0, math.Sqrt(n*r.sums[imbalanceSize])
	if j.plan.tracksVectors() {
		estimate, residual = j.objectiveError(r), math.Sqrt(square(r.imbalance))
	} else {
		estimate = j.solutionError(r)
	}
	v, weights := j.decide(r, estimate)
	if K("v", 0) > 0 {
		fmt.Printf("poll %d v=%d err %.2e res %.3e (%.1e %.1e) rho %.3g tau %.3g damp %.1e lev %.1e trav %.1e %.1e\n", j.polls, v, estimate, math.Sqrt(r.sums[primalResidual]+r.sums[dualResidual]), math.Sqrt(r.sums[primalResidual]), math.Sqrt(r.sums[dualResidual]), j.steps.rho, j.steps.beta/j.steps.exchange, j.damping, j.anderson.leverage(), math.Sqrt(r.sums[primalTravel]), math.Sqrt(r.sums[dualTravel]))
	}
	if v == retreat || v == retune {
		j.anderson.taken = 0
	}
	dst = append(dst, float64(v), j.steps.rho, j.steps.beta, j.steps.exchange, estimate, residual)
	if v == converge {
		for _, sum := range r.priceSum {
			dst = append(dst, sum/n)
		}
	}
	return append(dst, weights...)
}

func (j *referee) decide(r report, estimate float64) (verdict, []float64) {
	j.polls++
	j.sinceMove++
	residual := math.Sqrt(r.sums[primalResidual] + r.sums[dualResidual])
	jumped := j.jumped
	j.jumped = false
	sane := r.sums[primalSize]+r.sums[dualSize]+r.sums[answerSize] < huge
	if sane && estimate <= j.plan.options.Tolerance {
		return converge, nil
	}
	if j.suspicion++; !sane || !j.looksInfeasible(r) {
		j.suspicion = 0
	} else if j.suspicion == 3 {
		return disprove, nil
	}
	if jumped && (!sane || residual > K("guard", 1.5)*j.good || residual > K("guard2", 10)*j.least) {
		j.damping = min(1, j.damping*K("dampup", 10))
		return retreat, nil
	}
	floor := 1e3 * rounding * math.Sqrt(r.sums[primalSize]+r.sums[dualSize])
	if !sane || residual > K("blow", 100)*max(j.least, floor) && j.plan.options.Beta == 0 {
		return j.backOff(), nil
	}
	if jumped {
		j.damping = max(K("dampmin", 1e-8), j.damping/K("dampdown", 3))
	}
	j.good, j.least = residual, min(j.least, residual)
	if j.sinceMove == 1 {
		j.mark = residual
	}
	if j.plan.movesRho && j.moveRho(r, residual) {
		return retune, nil
	}
	if !j.plan.extrapolates {
		return carryOn, nil
	}
	weights, _ := j.anderson.weights(j.damping)
	j.jumped = weights != nil
	return carryOn, weights
}

func (j *referee) backOff() verdict {
	if j.backOffs++; j.plan.options.Beta > 0 || j.backOffs > 30 {
		return giveUp
	}
	j.steps.beta /= 2
	if j.steps.rho == 0 {
		j.steps.exchange /= 2
	}
	j.good, j.least = huge, huge
	return retreat
}

func (j *referee) moveRho(r report, residual float64) bool {
	if K("move", 1) == 0 || float64(j.sinceMove) < K("every", 4)+K("grow", 0.2)*float64(j.moves) {
		return false
	}
	if residual < K("prog", 0.3)*j.mark {
		j.sinceMove, j.mark = 1, residual
		return false
	}
	factor := math.Sqrt(r.sums[dualTravel] / r.sums[primalTravel])
	if K("useres", 0) > 0 {
		factor = math.Sqrt(r.sums[dualResidual] / r.sums[primalResidual])
	}
	factor = math.Pow(factor*K("bal", 1), K("pow", 0.5))
	factor = min(max(factor, 1/K("cap", 4)), K("cap", 4))
	factor = min(max(factor, 1e-6*j.firstRho/j.steps.rho), 1e6*j.firstRho/j.steps.rho)
	if !(math.Abs(math.Log(factor)) > math.Log(K("dead", 1.5))) {
		return false
	}
	j.steps = steps{rho: j.steps.rho * factor, beta: j.steps.beta * factor, exchange: j.steps.exchange * factor}
	j.sinceMove, j.good, j.least = 0, huge, huge
	j.moves++
	return true
}
