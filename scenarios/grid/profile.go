package grid

import (
	"math"
	"slices"
	"time"

	"github.com/dualtrack/dualtrack/internal/input"
	"github.com/dualtrack/dualtrack/internal/table"
)

// Profile is a series of loads.
type Profile struct {
	Intervals []Interval

	path     string
	scaled   bool // the loads are factors, not MW
	undated  bool // the times are times of day
	zones    table.Zones
	warnings []string
}

// Interval is one row of a profile.
type Interval struct {
	// Time is its start, as 2006-01-02 15:04 in UTC, or 15:04 if the profile has no
	// dates. All times have seconds if any needs them.
	Time string
	// Hours is its length: until the next row, and for the last as long as the one
	// before. A single row lasts an hour.
	Hours float64

	start time.Time
	load  float64
	line  int
}

// ReadProfile reads a table of time and either demand_mw or scale. The times must
// increase. Times of day with no date may pass midnight, where they step back by
// more than 12 hours.
func ReadProfile(path string) (*Profile, error) {
	t, err := table.Read(path, "time")
	if err != nil {
		return nil, err
	}
	_, hasDemand := t.Column("demand_mw")
	_, hasScale := t.Column("scale")
	switch {
	case hasDemand && hasScale:
		return nil, input.Errorf(path, 0, "there are columns for both demand_mw and scale: keep one")
	case !hasDemand && !hasScale:
		return nil, input.Errorf(path, 0, "a profile needs a column demand_mw or scale, and the columns are %q", t.Header)
	case t.Len() == 0:
		return nil, input.Errorf(path, 0, "the profile has no rows")
	}
	p := &Profile{Intervals: make([]Interval, t.Len()), path: path, scaled: hasScale}
	p.warnings = ignoredColumns(t, "date", "time", "demand_mw", "scale")
	if err := p.readTimes(t); err != nil {
		return nil, err
	}
	name := "demand_mw"
	if hasScale {
		name = "scale"
	}
	loads, err := readFigures(t, name)
	if err != nil {
		return nil, err
	}
	for row, load := range loads {
		if load < 0 {
			return nil, t.Errorf(row, "%s is %g: it can't be negative", name, load)
		}
		p.Intervals[row].load, p.Intervals[row].line = math.Abs(load), t.Line(row) // no -0
	}
	return p, nil
}

func (p *Profile) readTimes(t *table.Table) error {
	col, _ := t.Column("time")
	times, zones, err := readTimes(t)
	if err != nil {
		return err
	}
	if p.undated, p.zones = isUndated(times[0]), zones; p.undated {
		passMidnights(times)
	}
	layout := "15:04"
	if slices.ContainsFunc(times, func(at time.Time) bool { return !at.Truncate(time.Minute).Equal(at) }) {
		layout = "15:04:05.999999999"
	}
	if !p.undated {
		layout = "2006-01-02 " + layout
	}
	hours := 1.0
	for row, at := range times {
		if row+1 < len(times) {
			if hours = times[row+1].Sub(at).Hours(); hours <= 0 {
				return t.Errorf(row+1, "the time %q is not after %q on line %d: times must increase",
					t.Cell(row+1, col), t.Cell(row, col), t.Line(row))
			}
		}
		p.Intervals[row] = Interval{Time: at.Format(layout), Hours: hours, start: at}
	}
	return nil
}

// Scales reports whether the profile multiplies a grid's loads, and so gives no demand.
func (p *Profile) Scales() bool { return p.scaled }

// Warnings lists what the file holds that is ignored.
func (p *Profile) Warnings() []string { return slices.Clone(p.warnings) }

// At returns the grid under the load of one of a profile's intervals, counted from
// 0. A scale multiplies every bus's load, and a demand is as in [Grid.WithDemand].
func (g *Grid) At(p *Profile, interval int) (*Grid, error) {
	if interval < 0 || interval >= len(p.Intervals) {
		return nil, input.Errorf(p.path, 0, "there is no interval %d among the %d", interval, len(p.Intervals))
	}
	row := p.Intervals[interval]
	if !p.scaled {
		at, err := g.WithDemand(row.load)
		if err != nil {
			return nil, input.Errorf(p.path, row.line, "%w", err)
		}
		return at, nil
	}
	if g.lacksDemand {
		return nil, input.Errorf(p.path, 0, "a table of units has no load to scale: give the profile demand_mw, or the units a demand")
	}
	c := *g.c
	c.Buses = slices.Clone(c.Buses)
	for i := range c.Buses {
		c.Buses[i].Demand *= row.load
	}
	return newGrid(&c), nil
}
