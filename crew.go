package dualtrack

import (
	"runtime"
	"sync"
	"time"
)

// worthSharing is the work in a round above which waking other cores pays.
const worthSharing = 200 * time.Microsecond

// crew steps the hosted agents, on all cores if there is work enough. Agents are
// independent within a round, so who steps which never changes the answer.
type crew struct {
	agents  int
	orders  []chan job // to each worker but the caller
	busy    sync.WaitGroup
	running sync.WaitGroup
	heavy   bool // the last round was worth sharing
	// unchecked is how many more rounds go untimed, since the last was very light.
	unchecked int
}

type job func(worker, from, to int)

func newCrew(agents int) *crew {
	c := &crew{agents: agents, orders: make([]chan job, min(agents, runtime.GOMAXPROCS(0))-1)}
	for i := range c.orders {
		orders := make(chan job, 1)
		c.orders[i] = orders
		c.running.Go(func() {
			for work := range orders {
				c.share(work, i+1)
				c.busy.Done()
			}
		})
	}
	return c
}

func (c *crew) size() int { return len(c.orders) + 1 }

func (c *crew) share(work job, worker int) {
	work(worker, worker*c.agents/c.size(), (worker+1)*c.agents/c.size())
}

// run calls work for ranges that cover all the agents, and waits for it.
func (c *crew) run(work job) {
	if c.unchecked > 0 {
		c.unchecked--
		work(0, 0, c.agents)
		return
	}
	start := time.Now()
	if !c.heavy {
		work(0, 0, c.agents)
		took := time.Since(start)
		if c.heavy = took > worthSharing; took < worthSharing/10 {
			c.unchecked = 6
		}
		return
	}
	c.busy.Add(len(c.orders))
	for _, orders := range c.orders {
		orders <- work
	}
	c.share(work, 0)
	own := time.Since(start)
	c.busy.Wait()
	c.heavy = max(own*time.Duration(c.size()), time.Since(start)) > worthSharing
}

func (c *crew) dismiss() {
	for _, orders := range c.orders {
		close(orders)
	}
	c.orders = nil
	c.running.Wait()
}
