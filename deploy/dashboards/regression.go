package main

import "github.com/grafana/grafana-foundation-sdk/go/units"

const loss = `max(dualtrack_regression_loss{job="$run"})`

var regressionBoard = board{
	name: "regression", title: "regression", about: "A fit across parties. The loss comes from the label holder alone.",
	marker: "dualtrack_regression_rows", filters: []filter{{"agent", "Party", agentFilter.metric}},
	rows: [][]panel{
		{
			statusPanel, roundsPanel,
			{
				title: "Rows", look: figure, unit: count,
				about:   "The rows that the current fit trains on; fewer during cross-validation.",
				queries: []query{{"rows", `max(dualtrack_regression_rows{job="$run"})`}},
			},
			{
				title: "Fits", look: figure, unit: count,
				about:   "Solves that have ended. Cross-validation has one for each fold and penalty.",
				queries: []query{{"fits", `max(sum by (instance) (dualtrack_solves_total{job="$run"}))`}},
			},
		},
		{
			{
				title: "Loss", unit: plain,
				about:   "The mean loss on the training rows, without the penalty. Under --label-epsilon it is that of the noisy labels.",
				queries: []query{{"loss", loss}},
			},
			{
				title: "Penalty", unit: units.ScientificNotation,
				about:   "The current fit's alpha. With --alpha auto it falls until the validation loss stops improving.",
				queries: []query{{"alpha", `max(dualtrack_regression_alpha{job="$run"})`}},
			},
		},
		{residualPanel, errorPanel},
		{
			awaitedPanel, gradientsPanel,
			{
				title: "Traffic by party", look: stacked, unit: units.BytesPerSecondSI,
				about:   "The bytes that each party sends. A message grows with the number of rows.",
				queries: []query{byAgent("dualtrack_sent_bytes_total")},
			},
		},
	},
}
