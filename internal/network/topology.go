package network

import (
	"slices"

	"github.com/dualtrack/dualtrack/internal/matpower"
)

// Islands finds the groups of buses that live branches connect, and numbers them
// from 0 in the order of their first buses. A dropped bus gets -1.
func Islands(c *matpower.Case) (islandOfBus []int, count int) {
	return newGrid(c).islands()
}

// grid is what is connected to what in a case.
type grid struct {
	buses      []matpower.Bus
	index      map[int]int // of each bus number
	neighbours graph       // over live branches
}

func newGrid(c *matpower.Case) grid {
	g := grid{buses: c.Buses, index: make(map[int]int, len(c.Buses)), neighbours: make(graph, len(c.Buses))}
	for i, bus := range c.Buses {
		g.index[bus.Number] = i
	}
	for _, b := range c.Branches {
		if from, to, live := g.ends(b); live {
			g.neighbours[from] = append(g.neighbours[from], to)
			g.neighbours[to] = append(g.neighbours[to], from)
		}
	}
	return g
}

// liveBus returns the index of a bus by its number, or none if it is dropped.
func (g grid) liveBus(number int) int {
	if bus, ok := g.index[number]; ok && g.buses[bus].Type != matpower.Isolated {
		return bus
	}
	return none
}

func (g grid) ends(b matpower.Branch) (from, to int, live bool) {
	from, to = g.liveBus(b.From), g.liveBus(b.To)
	return from, to, b.InService && from != none && to != none
}

func (g grid) islands() (islandOfBus []int, count int) {
	islandOfBus = filled(len(g.buses), none)
	for bus := range g.buses {
		if islandOfBus[bus] == none && g.buses[bus].Type != matpower.Isolated {
			islandOfBus[bus] = count
			g.neighbours.spread([]int{bus}, islandOfBus, 0)
			count++
		}
	}
	return islandOfBus, count
}

// graph lists each node's neighbours.
type graph [][]int

// spread searches breadth first from the labelled nodes in queue. A node whose
// label is none gets that of the node that reaches it, plus step.
func (g graph) spread(queue, label []int, step int) {
	for i := 0; i < len(queue); i++ {
		for _, next := range g[queue[i]] {
			if label[next] == none {
				label[next] = label[queue[i]] + step
				queue = append(queue, next)
			}
		}
	}
}

// distances counts the edges from a node to each other.
func (g graph) distances(from int) []int {
	distance := filled(len(g), none)
	distance[from] = 0
	g.spread([]int{from}, distance, 1)
	return distance
}

// sets are disjoint sets of nodes: each node's parent, or itself at a root.
type sets []int

func newSets(n int) sets {
	s := make(sets, n)
	for i := range s {
		s[i] = i
	}
	return s
}

func (s sets) root(node int) int {
	for s[node] != node {
		s[node] = s[s[node]]
		node = s[node]
	}
	return node
}

// join puts b's set under a's root, and reports whether they were apart.
func (s sets) join(a, b int) bool {
	a, b = s.root(a), s.root(b)
	s[b] = a
	return a != b
}

func filled(n, value int) []int { return slices.Repeat([]int{value}, n) }
