// Package fitpage draws a regression's results on a report's page.
package fitpage

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/dualtrack/dualtrack/internal/report"
	"github.com/dualtrack/dualtrack/internal/report/chart"
	"github.com/dualtrack/dualtrack/scenarios/regression"
)

// Coefficients draws the largest standardised coefficients by party, and lists them.
func Coefficients(p *report.Page, all []regression.Coefficient, parties []string, unit string) {
	if len(all) == 0 {
		return
	}
	largest := slices.SortedStableFunc(slices.Values(all), func(a, b regression.Coefficient) int {
		return cmp.Compare(math.Abs(b.Standardised), math.Abs(a.Standardised))
	})
	drawn := slices.Clone(largest[:min(len(largest), chart.MostBars)])
	if len(parties) > chart.Colours {
		parties = slices.DeleteFunc(slices.Clone(parties), func(party string) bool {
			return !slices.ContainsFunc(drawn, func(c regression.Coefficient) bool { return c.Party == party })
		})
	}
	place := func(c regression.Coefficient) int { return slices.Index(parties, c.Party) }
	slices.SortStableFunc(drawn, func(a, b regression.Coefficient) int { return place(a) - place(b) })
	var bars []chart.Bar
	for _, c := range drawn {
		bar := chart.Bar{Name: c.Name, Colour: chart.Series(place(c)), Value: c.Standardised, Note: chart.Short(c.Standardised, 3)}
		if len(parties) > chart.Colours {
			bar.Name, bar.Colour = c.Party+": "+c.Name, chart.Main
		}
		bars = append(bars, bar)
	}
	caption := "The effect of one standard deviation of each feature. The table below has the coefficients on the original scale."
	if len(drawn) < len(all) {
		caption = fmt.Sprintf("The %d largest of %s. %s", len(drawn), chart.Count(len(all)), caption)
	}
	f := chart.Bars(chart.Axis{Title: "Standardised coefficient (" + unit + ")"}, bars).Captioned("Coefficients by party", caption)
	for k := 0; k < len(parties) && len(parties) <= chart.Colours; k++ {
		if slices.ContainsFunc(drawn, func(c regression.Coefficient) bool { return place(c) == k }) {
			f.Legend = append(f.Legend, chart.Key{Name: parties[k], Colour: chart.Series(k), Kind: chart.Area})
		}
	}
	p.Show(f)
	p.Tabulate("Coefficients, by standardised size", []string{"Party", "Feature", "Coefficient", "Standardised"}, 2, len(largest), func(i int) []string {
		c := largest[i]
		return []string{c.Party, c.Name, chart.Short(c.Value, 6), chart.Short(c.Standardised, 6)}
	})
}

// CrossValidation draws the penalties that were tried, and the one that was taken.
func CrossValidation(trials []regression.Trial, chosen float64) chart.Figure {
	loss := chart.Mark{Kind: chart.Line, Colour: chart.Main}
	for _, t := range slices.SortedFunc(slices.Values(trials), func(a, b regression.Trial) int { return cmp.Compare(a.Alpha, b.Alpha) }) {
		loss.X, loss.Y = append(loss.X, t.Alpha), append(loss.Y, t.Loss)
	}
	p := chart.Plot{X: chart.Axis{Title: "Alpha (log scale)", Log: true}, Y: chart.Axis{Title: "Mean loss of a row"}}
	p.Add(loss, chart.Mark{Kind: chart.Dots, Colour: chart.Main, X: loss.X, Y: loss.Y}, chart.Upright("Chosen: "+chart.Short(chosen, 3), chart.Second, chosen))
	return p.Draw().Captioned("Cross-validation", "Each row is scored by the fit that did not see it.")
}
