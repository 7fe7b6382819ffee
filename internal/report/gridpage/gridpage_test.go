package gridpage

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dualtrack/dualtrack/internal/report"
	"github.com/dualtrack/dualtrack/internal/report/chart"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

func TestSupplyCurve(t *testing.T) {
	mw, price := NewFleet([]grid.Holding{
		{Unit: grid.Unit{Min: 10, Max: 30}, C2: 0.5, C1: 10},                                  // 20 to 40 $/MWh
		{Unit: grid.Unit{Min: 5, Max: 40}, Points: [][2]float64{{0, 0}, {10, 50}, {20, 350}}}, // 5, then 30 past its last point
		{Unit: grid.Unit{Min: 7, Max: 7}, C1: 99},                                             // fixed
		{Unit: grid.Unit{Max: math.Inf(1)}, C1: 60},                                           // drawn to 150 MW
	}, 100).supply()
	if !slices.Equal(mw, []float64{22, 27, 27, 37, 67, 77, 77, 227}) || !slices.Equal(price, []float64{5, 5, 20, 30, 30, 40, 60, 60}) {
		t.Errorf("the curve is %v MW at %v", mw, price)
	}
}

func generate(t *testing.T, n int) (*grid.Grid, Fleet) {
	t.Helper()
	g, err := grid.Generate(n, 1)
	if err != nil {
		t.Fatal(err)
	}
	holdings, _, err := g.Split()
	if err != nil {
		t.Fatal(err)
	}
	return g, NewFleet(holdings, g.Demand())
}

func TestALargeFleetIsThinnedAndGrouped(t *testing.T) {
	_, f := generate(t, 5000)
	var capacity float64
	for _, u := range f.units {
		capacity += u.Max
	}
	if mw, _ := f.supply(); len(mw) > 2*mostPrices || !slices.IsSorted(mw) || math.Abs(mw[len(mw)-1]-capacity) > 1e-6 {
		t.Errorf("%d corners end at %v MW, want %v", len(mw), mw[len(mw)-1], capacity)
	}
	groups, units := f.groups(chart.MostBars), 0
	for _, g := range groups {
		units += len(g.units)
	}
	if len(groups) != chart.Shades || units != 5000 {
		t.Errorf("%d groups hold %d units", len(groups), units)
	}
}

func TestAYearKeepsItsEnergyInFewColumns(t *testing.T) {
	g, f := generate(t, 30)
	day, energy := NewDay(f, 8760, false), 0.0
	for k := range 8760 {
		step := &grid.Step{Interval: grid.Interval{Time: strconv.Itoa(k), Hours: 1 + float64(k%2)}, Demand: float64(k), Price: math.NaN(), Events: []string{"trip"}}
		for _, u := range append(g.Units(), grid.Unit{Row: 99, Name: "reserve"}) {
			step.Outputs, energy = append(step.Outputs, grid.Output{Unit: u, MW: float64(k % 7)}), energy+float64(k%7)*step.Hours
		}
		day.Add(step)
	}
	for _, c := range day.columns {
		for _, mwh := range c.mw {
			energy -= mwh
		}
	}
	var p report.Page
	var text strings.Builder
	day.Draw(&p)
	if err := p.Write(&text); err != nil {
		t.Fatal(err)
	}
	if len(day.columns) > mostColumns || energy != 0 || text.Len() > 400_000 || !strings.Contains(text.String(), "reserve") {
		t.Errorf("%d columns lose %v MWh, in %d bytes", len(day.columns), energy, text.Len())
	}
}

func TestPenaltiesAreNotDrawnAsPrices(t *testing.T) {
	day := NewDay(Fleet{}, 2, true)
	day.Add(&grid.Step{Interval: grid.Interval{Hours: 1}, Demand: 1, Price: 30})
	day.Add(&grid.Step{Interval: grid.Interval{Hours: 1}, Demand: 2, Price: 1e4, Unservable: true})
	if day.columns[0].price != 30 || day.columns[1].pricedHours != 0 || day.peak != 2 || day.peakServed.Demand != 1 {
		t.Errorf("the day is %+v", day)
	}
}

func TestLinesKeepTheirGreatestLoading(t *testing.T) {
	var all loadings
	for _, mw := range []float64{50, -40, 10} {
		all.add([]grid.Line{{Row: 1, MW: mw, Min: -50, Max: 100}, {Row: 2, MW: mw, Min: math.Inf(-1), Max: math.Inf(1)}})
	}
	if len(all) != 1 || loading(all[1]) != 80 {
		t.Errorf("the loadings are %+v", all)
	}
}
