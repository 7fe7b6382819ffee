package main

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"

	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/internal/report"
	"github.com/dualtrack/dualtrack/internal/report/chart"
	"github.com/dualtrack/dualtrack/internal/report/gridpage"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

// dayView shows a profile's steps as they end: as progress, and on the page.
type dayView struct {
	run     *cli.Run
	g       *grid.Grid
	profile *grid.Profile
	done    int
	day     *gridpage.Day // nil without --report
	demand  float64       // of the interval that is being solved
}

func newDayView(run *cli.Run, g *grid.Grid, profile *grid.Profile, opf bool) *dayView {
	v := &dayView{run: run, g: g, profile: profile}
	run.Illustrate(func(*report.Page) {
		var fleet gridpage.Fleet
		if first, err := g.At(profile, 0); err == nil {
			fleet, v.demand = newFleet(first), first.Demand()
		}
		v.day = gridpage.NewDay(fleet, len(profile.Intervals), opf)
	})
	return v
}

func (v *dayView) describe(title string, reading report.Reading) {
	v.run.Describe(title, describeGrid(v.run, v.g)+", under the loads of "+filepath.Base(profilePath), reading)
}

// followTimeline prepares for a solve in each interval.
func followTimeline(run *cli.Run, g *grid.Grid, profile *grid.Profile, opf bool) *dayView {
	v := newDayView(run, g, profile, opf)
	if opf {
		v.describe("Optimal power flow over time", meanPriceReading(loadsPay, func() float64 { return v.demand }))
	} else {
		v.describe("Dispatch over time", dispatchReading)
	}
	run.Advance("interval", 0, len(profile.Intervals))
	return v
}

// followSchedule prepares for one solve of all the intervals.
func followSchedule(run *cli.Run, g *grid.Grid, profile *grid.Profile) *dayView {
	v, energy := newDayView(run, g, profile, false), 0.0
	run.Illustrate(func(*report.Page) {
		for k, interval := range profile.Intervals {
			energy += v.demandAt(k) * interval.Hours
		}
	})
	reading := meanPriceReading(loadsPay+" over all the intervals", func() float64 { return energy })
	reading.ResidualUnit = "MW"
	v.describe("Schedule", reading)
	return v
}

func (v *dayView) demandAt(interval int) float64 {
	then, err := v.g.At(v.profile, interval)
	if err != nil {
		return math.NaN()
	}
	return then.Demand()
}

// add takes the next step. Under --loop the page, like the result, has the last pass.
func (v *dayView) add(step *grid.Step) {
	next := (v.done + 1) % len(v.profile.Intervals)
	if v.day != nil {
		if v.done == 0 {
			v.day.Restart()
		}
		v.day.Add(step)
		v.demand = v.demandAt(next)
	}
	if v.done = next; step.Rounds > 0 {
		v.run.EndPart("interval, " + step.Time)
	}
	v.run.Advance("interval", next, len(v.profile.Intervals))
}

func (r timelineResult) draw(p *report.Page, v *dayView) {
	p.Headline("Cost", chart.Fixed(r.Cost, 0), "$")
	p.Headline("Demand", chart.Fixed(r.Energy, 0), "MWh")
	if r.Shortfall > 0 {
		p.Headline("Shortfall", chart.Fixed(r.Shortfall, 1), "MWh")
	}
	v.day.Draw(p)
	troubled := r.Intervals.where(func(i interval) bool { return i.trouble() != "" })
	p.Headline("Intervals solved", cli.Count(len(r.Intervals)-len(troubled)), "of "+cli.Count(len(v.profile.Intervals)))
	if r.Verify != nil {
		r.Verify.note(p, "$")
	}
	troubled.tabulate(p, "Intervals with trouble")
	r.Intervals.tabulate(p, "Intervals")
}

func (all intervals) tabulate(p *report.Page, title string) {
	header := []string{"Time", "Trouble", "Events", "Demand (MW)", "Cost ($)", "Price ($/MWh)", "Imbalance (MW)", "Rounds"}
	p.Tabulate(title, header, 3, len(all), func(k int) []string {
		i := all[k]
		return []string{
			i.Time, i.trouble(), strings.Join(i.Events, ", "),
			chart.Fixed(i.Demand, 2), chart.Fixed(i.Cost, 2), chart.Fixed(i.Price, 2), chart.Fixed(i.Imbalance, 2), cli.Count(i.Rounds),
		}
	})
}

func (r scheduleResult) draw(p *report.Page, v *dayView) {
	p.Headline("Cost", chart.Fixed(r.Cost, 0), "$")
	p.Headline("Demand", chart.Fixed(r.Energy, 0), "MWh")
	v.day.Draw(p)
	p.Headline("Intervals", cli.Count(len(r.Intervals)), "")
	if b := r.Verify; b != nil {
		p.Run = append(p.Run, report.Fact{
			Name: "Central bound", Value: fmt.Sprintf("%s $, a difference of %s", chart.Fixed(b.Cost, 2), chart.Short(math.Abs(b.CostDifference), 2)),
		})
	}
	p.Tabulate("Intervals", []string{"Time", "Demand (MW)", "Cost ($)", "Price ($/MWh)", "Imbalance (MW)"}, 1, len(r.Intervals), func(k int) []string {
		i := r.Intervals[k]
		return []string{i.Time, chart.Fixed(i.Demand, 2), chart.Fixed(i.Cost, 2), chart.Fixed(i.Price, 2), chart.Fixed(i.Imbalance, 2)}
	})
}
