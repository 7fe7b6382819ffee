package metrics

import (
	"strconv"
	"time"
)

// waits is the time that the process has spent waiting for agents in other processes.
type waits struct {
	names  []string
	peers  roster
	totals []time.Duration       // one for each of the peers' labels
	last   map[int]time.Duration // by ID, as the current team last reported it

	silent  []member // the agents that it waits for now
	silence time.Duration
}

// silenceShown is how long an agent is awaited before a series names it. Shorter
// waits are routine on a lossy network, and would in time name every agent.
const silenceShown = time.Second

// Waiting says which agents the process waits for now, and for how long it has. No
// round is observed meanwhile, so give this method to a natsbus.Bus as its Waiting.
func (o *Observer) Waiting(agents []int, waited time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	named := roster{limit: o.waits.peers.limit}
	for _, id := range agents {
		if waited >= silenceShown {
			named.place(id+1, o.waits.name(id))
		}
	}
	o.waits.silent, o.waits.silence = named.members, waited
}

func newWaits(limit int) waits {
	return waits{peers: roster{limit: limit}, last: map[int]time.Duration{}}
}

// count takes the current team's total for an agent in another process.
func (w *waits) count(id int, total time.Duration) {
	place := w.peers.place(id+1, w.name(id))
	if place == len(w.totals) {
		w.totals = append(w.totals, 0)
	}
	if total < w.last[id] { // a new team, whose rounds were numbered on from the last one's
		w.last[id] = 0
	}
	w.totals[place] += total - w.last[id]
	w.last[id] = total
}

func (w *waits) name(id int) string {
	if id < len(w.names) && w.names[id] != "" {
		return w.names[id]
	}
	return strconv.Itoa(id + 1)
}
