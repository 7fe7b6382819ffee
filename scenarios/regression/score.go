package regression

import (
	"cmp"
	"math"
	"slices"
)

// Metric names a measure of a fit. Its text is part of the command's JSON.
type Metric string

// The measures. Each model has two.
const (
	R2        Metric = "r2"
	RMSE      Metric = "rmse"
	AUC       Metric = "auc"
	LogLoss   Metric = "log_loss"
	Deviance  Metric = "deviance" // the mean over rows
	Explained Metric = "deviance_explained"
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
// ties counting half. A label above 1/2 counts as class 1.
func auc(u, y []float64) float64 {
	order := everyRow(len(y))
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(u[a], u[b]) })
	var ones, zeros, wins float64
	for from := 0; from < len(order); {
		var tiedOnes, tiedZeros float64
		for at := u[order[from]]; from < len(order) && cmp.Compare(u[order[from]], at) == 0; from++ {
			tiedOnes += indicator(y[order[from]] > 0.5)
			tiedZeros += indicator(y[order[from]] <= 0.5)
		}
		wins += tiedOnes * (zeros + tiedZeros/2)
		ones, zeros = ones+tiedOnes, zeros+tiedZeros
	}
	return wins / (ones * zeros)
}
