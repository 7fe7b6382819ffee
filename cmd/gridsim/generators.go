package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

const (
	maxListed     = 40 // units in a fleet that is printed whole
	largestListed = 10 // units printed of a larger one
)

// generator is a unit's part of a result. JSON has null for a missing limit.
type generator struct {
	Row   int        `json:"row"`
	Bus   int        `json:"bus"`
	Name  string     `json:"name,omitempty"`
	MW    float64    `json:"mw"`
	Min   float64    `json:"min_mw"`
	Max   float64    `json:"max_mw"`
	Cost  float64    `json:"cost"`
	Limit grid.Limit `json:"limit,omitempty"`
}

type generators []generator

func newGenerators(outputs []grid.Output) generators {
	all := make(generators, len(outputs))
	for i, o := range outputs {
		all[i] = generator{Row: o.Row, Bus: o.Bus, Name: o.Name, MW: o.MW, Min: o.Min, Max: o.Max, Cost: o.Cost, Limit: o.Limit(o.MW)}
	}
	return all
}

func (all generators) total() (mw float64) {
	for _, g := range all {
		mw += g.MW
	}
	return mw
}

// write lists a small fleet, and summarises a large one.
func (all generators) write(w io.Writer) {
	if len(all) <= maxListed {
		all.writeList(w)
		return
	}
	rows := [][]string{{"", "Units", "MW"}}
	for _, group := range []struct {
		limit grid.Limit
		title string
	}{{grid.AtMax, "At maximum"}, {grid.Free, "Between limits"}, {grid.AtMin, "At minimum"}, {grid.Fixed, "Fixed"}} {
		members := slices.DeleteFunc(slices.Clone(all), func(g generator) bool { return g.Limit != group.limit })
		if len(members) > 0 {
			rows = append(rows, []string{group.title, cli.Count(len(members)), fixed(members.total(), 2)})
		}
	}
	writeTable(w, "lrr", rows)
	largest := slices.Clone(all)
	slices.SortStableFunc(largest, func(a, b generator) int { return cmp.Compare(b.MW, a.MW) })
	fmt.Fprintf(w, "\nThe %d largest outputs of %s (--json lists all):", largestListed, cli.Count(len(all)))
	largest[:largestListed].writeList(w)
}

func (all generators) writeList(w io.Writer) {
	rows := [][]string{{"Row", "Name", "Bus", "MW", "Min", "Max", "Limit"}}
	for _, g := range all {
		rows = append(rows, []string{
			strconv.Itoa(g.Row), g.Name, strconv.Itoa(g.Bus), fixed(g.MW, 2), fixed(g.Min, 2), fixed(g.Max, 2), string(g.Limit),
		})
	}
	writeTable(w, "rlrrrrl", rows)
}
