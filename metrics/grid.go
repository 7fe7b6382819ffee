package metrics

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

var (
	demandDesc     = describe("grid_demand_megawatts", "Demand of the whole grid.")
	priceDesc      = describe("grid_price_dollars_per_megawatt_hour", "Price of power, as this process's agents have it; absent if there is none.")
	generationDesc = describe("grid_generation_megawatts", "Output of a unit whose agent is in this process.", "unit")
	costDesc       = describe("grid_cost_dollars_per_hour", "Cost of that output.", "unit")
)

// Grid is a [prometheus.Collector] of a power system's state. It has no series
// until it is first set. Units are folded into [Others] as agents are, and add up.
type Grid struct {
	mu            sync.Mutex
	set           bool
	demand, price float64
	labels        roster
	units         []Unit // one for each label
}

// Unit is a generator's output in MW, and its cost in $/h.
type Unit struct {
	Number   int    // tells apart two units with one name
	Name     string // if empty, the label is gen:Number
	MW, Cost float64
}

// NewGrid returns a collector that gives series to as many units as o does to agents.
func NewGrid(o Options) *Grid { return &Grid{labels: roster{limit: o.limit()}} }

// Set replaces the state. The demand is in MW, and the price in $/MWh or NaN.
// A unit that was listed earlier and is not now gives no power.
func (g *Grid) Set(demand, price float64, units []Unit) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.set, g.demand, g.price = true, demand, price
	clear(g.units)
	for _, u := range units {
		place, known := g.labels.find(u.Number)
		if !known {
			place = g.labels.place(u.Number, cmp.Or(u.Name, "gen:"+strconv.Itoa(u.Number)))
		}
		if place == len(g.units) {
			g.units = append(g.units, Unit{})
		}
		g.units[place].MW += u.MW
		g.units[place].Cost += u.Cost
	}
}

// Describe implements [prometheus.Collector].
func (g *Grid) Describe(ch chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{demandDesc, priceDesc, generationDesc, costDesc} {
		ch <- desc
	}
}

// Collect implements [prometheus.Collector].
func (g *Grid) Collect(ch chan<- prometheus.Metric) {
	g.mu.Lock()
	set, demand, price, members, units := g.set, g.demand, g.price, g.labels.members, slices.Clone(g.units)
	g.mu.Unlock()
	if !set {
		return
	}
	ch <- gauge(demandDesc, demand)
	if !math.IsNaN(price) {
		ch <- gauge(priceDesc, price)
	}
	for i, m := range members {
		ch <- gauge(generationDesc, units[i].MW, m.label)
		ch <- gauge(costDesc, units[i].Cost, m.label)
	}
}
