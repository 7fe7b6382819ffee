package regression

import (
	"cmp"
	"math"
	"slices"
)

// Metric names a measure of a fit. Its text is part of the command's JSON.
type Metric string

// The measures. Each model has two, but for a Poisson model of noisy labels.
const (
	R2        Metric = "r2"
	RMSE      Metric = "rmse"
	AUC       Metric = "auc"
	LogLoss   Metric = "log_loss"
	Deviance  Metric = "deviance" // the mean over rows
	Explained Metric = "deviance_explained"
	MeanLoss  Metric = "mean_loss" // stands in for the deviance, which noisy labels do not give
)

// Score is a measure's value. It is NaN where the rows do not define it, as one
// class alone does not define the AUC.
type Score struct {
	Metric Metric
	Value  float64
}

// meanLoss returns the model's loss for the given predictors and labels.
func meanLoss(model Model, u, y []float64) float64 {
	l, total := model.loss(), 0.0
	for i := range y {
		total += l.value(u[i], y[i])
	}
	return total / float64(len(y))
}

// score measures predictors against some of the label's values. If those are noisy,
// it estimates what the true ones would give. That is fair only for rows that the
// fit has not seen, and an estimate can fall outside the measure's range.
func (l *Label) score(model Model, u, y []float64) []Score {
	switch {
	case l.Noise == nil || model == Logistic: // its measures are linear in each label
		return score(model, u, y)
	case model == Poisson:
		return []Score{{MeanLoss, meanLoss(model, u, y)}}
	}
	_, deviation := moments(y)
	missed, spread := 2*meanLoss(model, u, y)-l.Noise.Variance, deviation*deviation-l.Noise.Variance
	if missed < 0 || spread <= 0 { // the noise has drowned them
		return []Score{{R2, math.NaN()}, {RMSE, math.NaN()}}
	}
	return []Score{{R2, 1 - missed/spread}, {RMSE, math.Sqrt(missed)}}
}

// score measures predictors against labels.
func score(model Model, u, y []float64) []Score {
	loss := meanLoss(model, u, y)
	mean, deviation := moments(y)
	explained := func(deviance, null float64) float64 {
		if deviation == 0 {
			return math.NaN()
		}
		return 1 - deviance/null
	}
	switch model {
	case Logistic:
		return []Score{{AUC, auc(u, y)}, {LogLoss, loss}}
	case Poisson:
		var least float64 // the loss of predicting each row's own count
		for _, count := range y {
			if count > 0 {
				least += (count - count*math.Log(count)) / float64(len(y))
			}
		}
		return []Score{{Deviance, 2 * (loss - least)}, {Explained, explained(loss-least, mean-mean*math.Log(mean)-least)}}
	}
	return []Score{{R2, explained(2*loss, deviation*deviation)}, {RMSE, math.Sqrt(2 * loss)}}
}

// auc returns the chance that a row of class 1 ranks above one of class 0, with
// ties counting half. A row counts y times in class 1 and 1 - y times in class 0,
// and is never paired with itself, so unbiased noise in y averages out.
func auc(u, y []float64) float64 {
	order := everyRow(len(y))
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(u[a], u[b]) })
	var ones, zeros, wins, selves float64
	for from := 0; from < len(order); {
		var tiedOnes, tiedZeros float64
		for at := u[order[from]]; from < len(order) && cmp.Compare(u[order[from]], at) == 0; from++ {
			label := y[order[from]]
			tiedOnes, tiedZeros, selves = tiedOnes+label, tiedZeros+1-label, selves+label*(1-label)
		}
		wins += tiedOnes * (zeros + tiedZeros/2)
		ones, zeros = ones+tiedOnes, zeros+tiedZeros
	}
	if pairs := ones*zeros - selves; pairs > 0 {
		return (wins - selves/2) / pairs
	}
	return math.NaN()
}
