package agents

import "github.com/dualtrack/dualtrack/graph"

// Sum is one agent's part in adding up a vector over all agents, by the same
// means as the agents' other joint decisions. It is stepped like an [Agent].
type Sum struct {
	council council
	total   []float64
}

// NewSum returns the part of agent id, which contributes the given values. All
// agents must contribute equally many, and at least one.
func NewSum(g *graph.Graph, id int, values []float64) *Sum {
	s := &Sum{council: newCouncil(g, id)}
	copy(s.council.open(0, len(values), 0), values)
	return s
}

// Step is like [Agent.Step].
func (s *Sum) Step(in [][]float64) (out []float64, done bool, err error) {
	if in != nil {
		s.total, err = s.council.hear(in, func(dst, totals []float64) []float64 { return append(dst, totals...) })
		if err == nil && s.total != nil && len(s.total) != s.council.sums {
			err = ErrProtocol
		}
		if err != nil || s.total != nil {
			return nil, true, err
		}
	}
	return s.council.speak(nil), false, nil
}

// Total returns the sum once the agent is done. It is the same at every agent,
// to the last bit.
func (s *Sum) Total() []float64 { return s.total }
