package agents

import (
	"fmt"
	"math"
)

// verdict is what a ruling tells every agent to do.
type verdict int

const (
	carryOn verdict = iota // keep this state as the last good one, and extrapolate by the weights
	venture
	retreat  // return to the last good state, and forget the history
	retune   // forget the history, since the step sizes have changed
	converge // stop, with the candidate as the answer
	giveUp   // stop: the iteration diverges
	disprove // stop: the problem is infeasible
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
	rulingStrides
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
	strides, reach          float64
	bracketed, drifting     bool
	probation               int
	firstSize, record       float64
	stuck                   int
	stalled                 int
	tilt, jump              float64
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
	j.firstRho = s.coldRho(j.plan)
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
		fmt.Printf("poll %d v=%d err %.2e res %.3e (%.1e %.1e) rho %.3g tau %.3g damp %.1e lev %.1e strides %.0f\n", j.polls, v, estimate, math.Sqrt(r.sums[primalResidual]+r.sums[dualResidual]), math.Sqrt(r.sums[primalResidual]), math.Sqrt(r.sums[dualResidual]), j.steps.rho, j.steps.beta/j.steps.exchange, j.damping, j.anderson.leverage(), j.strides)
	}
	if v == retreat || v == retune {
		j.anderson.taken = 0
	}
	dst = append(dst, float64(v), j.steps.rho, j.steps.beta, j.steps.exchange, estimate, residual, j.strides)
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
	j.strides = 0
	sane := r.sums[primalSize]+r.sums[dualSize]+r.sums[answerSize] < huge
	if sane && estimate <= j.plan.options.Tolerance {
		return converge, nil
	}
	if j.suspicion++; !sane || !j.looksInfeasible(r) {
		j.suspicion = 0
	} else if j.suspicion == 3 {
		return disprove, nil
	}
	if (jumped || j.probation > 0) && (!sane || residual > K("guard", 1.2)*j.good || residual > K("guard2", 10)*j.least) {
		if sane && (j.drifting && j.probation < int(K("dprob", 2)) || j.probation < int(K("prob", 0))) {
			j.probation++
			weights, _ := j.anderson.weights(K("pdamp", 1e-2))
			return venture, weights
		}
		j.probation = 0
		if j.drifting {
			j.reach /= K("down", 4)
			j.bracketed = true
		} else {
			j.damping = min(1, max(j.damping*K("dampup", 4), K("tr", 1)*j.good/j.jump))
		}
		j.drifting = false
		return retreat, nil
	}
	j.probation = 0
	floor := 1e3 * rounding * math.Sqrt(r.sums[primalSize]+r.sums[dualSize])
	if !sane || residual > K("blow", 100)*max(j.least, floor) && j.plan.options.Beta == 0 {
		return j.backOff(), nil
	}
	if j.drifting && !j.bracketed {
		j.reach = min(j.reach*K("up", 4), 1e6)
	} else if jumped && !j.drifting {
		j.damping = max(K("dampmin", 1e-8), j.damping/K("dampdown", 3))
	}
	j.drifting, j.bracketed = false, j.bracketed && !j.drifting
	if residual < K("dreset", 0.7)*j.good {
		j.reach = 0
	}
	j.good, j.least = residual, min(j.least, residual)
	cycleRounds := j.plan.cycle.pollAt + j.plan.cycle.latency
	mixing := 1 / j.plan.graph.Gap()
	if j.record == 0 || residual < 0.9*j.record {
		j.record, j.stuck = residual, 0
	} else if residual > floor && j.anderson.leverage()*float64(j.plan.cycle.stride) < K("clev", 10)*mixing {
		j.stuck += cycleRounds
	}
	if j.plan.options.Beta == 0 && float64(j.stuck) > (K("stuck", 30)*float64(cycleRounds)+K("stuckmix", 10)*mixing)*float64(int(1)<<j.backOffs) {
		j.backOff()
		return retune, nil
	}
	calm := r.sums[nearRelief] < K("calm", 0.5)*r.sums[imbalanceSize]
	if !calm && j.plan.movesRho && j.moveRho(r, residual) {
		j.reach = 0
		return retune, nil
	}
	if !j.plan.extrapolates {
		return carryOn, nil
	}
	weights, removed := j.anderson.weights(j.damping)
	if calm && removed < K("drift", 0.3)*residual*residual {
		j.damping = max(K("dampmin", 1e-8), j.damping/K("dampdown2", 3))
		return carryOn, nil
	}
	c := j.plan.cycle
	shortest := K("reach0", 1) * float64(cycleRounds) / float64(c.stride)
	last := c.slot(max(j.anderson.taken-1, 1))
	straight := K("straight", 0.5) * residual / math.Sqrt(j.anderson.gram.At(last, last))
	if removed < K("drift", 0.3)*residual*residual && j.anderson.taken > 1 && straight > shortest*K("dlev", 2) {
		j.reach = min(max(j.reach, 2*shortest), straight)
		weights, _ = j.anderson.weights(max(j.damping, K("ddamp", 1)/j.reach))
		j.strides, j.jumped, j.drifting = j.reach, true, true
		return carryOn, weights
	}
	if removed < K("worth", 0.02)*residual*residual {
		j.damping = max(K("dampmin", 1e-8), j.damping/K("dampdown2", 3))
		return carryOn, nil
	}
	j.jumped, j.jump = true, 0
	for k, w := range weights {
		j.jump += w * w * j.anderson.moves[k]
	}
	j.jump = math.Sqrt(j.jump)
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
	j.good, j.least, j.record = huge, huge, 0
	return retreat
}

func (j *referee) moveRho(r report, residual float64) bool {
	if j.mark == 0 || residual < K("prog", 0.5)*j.mark {
		j.mark, j.stalled, j.tilt = residual, 0, 0
		return false
	}
	j.stalled++
	tilt := math.Log(K("bal", 1) * math.Sqrt((r.sums[dualResidual]+1e-6*residual*residual)/(r.sums[primalResidual]+1e-6*residual*residual)))
	j.tilt += tilt
	c := j.plan.cycle
	patience := (K("every", 3) + K("grow", 0.2)*float64(j.moves)) * max(1, K("short", 10)/float64(c.pollAt+c.latency))
	mean := j.tilt / float64(j.stalled)
	if float64(j.stalled) < patience && !(j.stalled >= 2 && math.Abs(mean) > math.Log(K("sure", 1e9)) && K("grow2", 0)*float64(j.moves) < float64(j.stalled)) {
		return false
	}
	factor := math.Exp(K("pow", 1) * mean)
	home := math.Pow(j.firstRho/j.steps.rho, K("home", 1))
	if factor*1 > 2 && home > 1 || factor < 0.5 && home < 1 {
		if K("snap", 1) > 0 {
			factor = math.Exp(math.Copysign(max(math.Abs(math.Log(home)), min(math.Abs(math.Log(factor)), math.Log(K("cap", 8)))), mean))
		}
	}
	factor = min(max(factor, min(home, 1/K("cap", 8))), max(home, K("cap", 8)))
	factor = min(max(factor, j.firstRho/K("range", 30)/j.steps.rho), K("range", 30)*j.firstRho/j.steps.rho)
	j.stalled, j.tilt = 0, 0
	if !(math.Abs(math.Log(factor)) > math.Log(K("dead", 2))) {
		return false
	}
	j.steps = steps{rho: j.steps.rho * factor, beta: j.steps.beta * factor, exchange: j.steps.exchange * factor}
	j.mark, j.good, j.least = 0, huge, huge
	j.moves++
	j.record = 0
	return true
}
