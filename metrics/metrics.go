// Package metrics shows a run to Prometheus. An [Observer] watches the rounds
// and is a prometheus.Collector:
//
//	observer := metrics.New(metrics.Options{})
//	registry.MustRegister(observer)
//	result, err := dualtrack.Solve(ctx, p, dualtrack.Settings{Observer: observer})
//
// A round only copies a few numbers for each agent; series are built when they
// are scraped. All of one scrape's values are from the same round.
package metrics

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/agents"
)

// DefaultMaxAgents is how many agents have series of their own, unless told otherwise.
const DefaultMaxAgents = 64

// Others is the agent label under which the remaining agents are folded: their
// counters are added up, and their gauges give the largest.
const Others = "others"

// Options configure an [Observer]. The zero value is ready to use.
type Options struct {
	// MaxAgents is how many agents, the first seen, have series of their own.
	MaxAgents int
}

// Observer is a [dualtrack.Observer] and a [prometheus.Collector]. It may watch
// one team after another, and its counters run on.
type Observer struct {
	maxAgents int

	mu     sync.Mutex
	run    runState
	groups []group
	agents map[int]*agentState // by ID
	hosted []*agentState       // in the order of the last round's agents
}

// runState is what is known of the run as a whole.
type runState struct {
	rounds, teamRounds int // in all, and of the current team
	disagreement       float64
}

// group is what stands behind one value of the agent label.
type group struct {
	label    string
	residual float64
	totals   counters
}

type agentState struct {
	id, group int
	last      counters // as the current team last reported them
}

// New returns an observer that has seen no round.
func New(o Options) *Observer {
	if o.MaxAgents <= 0 {
		o.MaxAgents = DefaultMaxAgents
	}
	return &Observer{maxAgents: o.MaxAgents, agents: map[int]*agentState{}}
}

// Observe implements [dualtrack.Observer].
func (o *Observer) Observe(r *dualtrack.Round) {
	o.mu.Lock()
	defer o.mu.Unlock()
	// Within a team, only the call that ends a solve repeats a round's number.
	if r.Rounds < o.run.teamRounds || r.Rounds == o.run.teamRounds && r.Status == agents.Running {
		o.run.teamRounds = 0
		for _, a := range o.agents {
			a.last = counters{}
		}
	}
	o.run.rounds += r.Rounds - o.run.teamRounds
	o.run.teamRounds, o.run.disagreement = r.Rounds, r.Disagreement

	for i := range o.groups {
		o.groups[i].residual = 0
	}
	for k := range r.Agents {
		a := &r.Agents[k]
		state, now := o.state(k, a), countersOf(a)
		g := &o.groups[state.group]
		g.residual = max(g.residual, a.Residual)
		for c := range now {
			g.totals[c] += now[c] - state.last[c]
		}
		state.last = now
	}
}

// state finds the k-th agent of a round, and gives a new one its group.
func (o *Observer) state(k int, a *dualtrack.AgentRound) *agentState {
	if k < len(o.hosted) && o.hosted[k].id == a.ID {
		return o.hosted[k]
	}
	state := o.agents[a.ID]
	if state == nil {
		state = &agentState{id: a.ID, group: min(len(o.agents), o.maxAgents)}
		o.agents[a.ID] = state
		if state.group == len(o.groups) {
			o.groups = append(o.groups, group{label: o.label(a)})
		}
	}
	o.hosted = append(o.hosted[:k], state)
	return state
}

// label returns the next group's label: valid UTF-8, and unlike any other.
func (o *Observer) label(a *dualtrack.AgentRound) string {
	if len(o.groups) == o.maxAgents {
		return Others
	}
	label := strings.ToValidUTF8(a.Name, "\uFFFD")
	for label == "" || label == Others || slices.ContainsFunc(o.groups, func(g group) bool { return g.label == label }) {
		label += "#" + strconv.Itoa(a.ID+1)
	}
	return label
}

// Describe implements [prometheus.Collector].
func (o *Observer) Describe(ch chan<- *prometheus.Desc) {
	ch <- roundsDesc
	ch <- disagreementDesc
	ch <- residualDesc
	for _, desc := range counterDescs {
		ch <- desc
	}
}

// Collect implements [prometheus.Collector].
func (o *Observer) Collect(ch chan<- prometheus.Metric) {
	o.mu.Lock()
	run, groups := o.run, slices.Clone(o.groups)
	o.mu.Unlock()

	ch <- prometheus.MustNewConstMetric(roundsDesc, prometheus.CounterValue, float64(run.rounds))
	ch <- prometheus.MustNewConstMetric(disagreementDesc, prometheus.GaugeValue, run.disagreement)
	for _, g := range groups {
		ch <- prometheus.MustNewConstMetric(residualDesc, prometheus.GaugeValue, g.residual, g.label)
		for c, desc := range counterDescs {
			ch <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(g.totals[c]), g.label)
		}
	}
}
