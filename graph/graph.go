// Package graph describes who hears whom: strongly connected directed graphs,
// their mixing weights, and the constants that say how fast they mix.
//
// Agents are numbered from 0 here, and from 1 in every message meant for people.
// A [Graph] never changes, and is safe for concurrent use.
package graph

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// ErrNotConnected is wrapped by the error for a graph in which some agent's
// messages can never reach another.
var ErrNotConnected = errors.New("graph: not strongly connected")

// Edge carries From's messages to To.
type Edge struct{ From, To int }

// Graph is a strongly connected directed graph. Every agent also hears itself;
// those loops are never listed or counted.
type Graph struct {
	in, out adjacency
	// offsets is not nil if the graph is circulant: i sends to i+k for each k.
	offsets []int

	mixing   func() *mixing
	spectrum func() []complex128
	gap      func() float64
	diameter func() int
	trees    func() [2]Tree
}

// adjacency lists the neighbours of i as nodes[start[i]:start[i+1]], ascending.
type adjacency struct{ start, nodes []int }

func (a adjacency) of(i int) []int { return a.nodes[a.start[i]:a.start[i+1]:a.start[i+1]] }

// New returns the graph of n agents with the given edges. Loops and repeated
// edges are ignored.
func New(n int, edges []Edge) (*Graph, error) {
	if n < 1 {
		return nil, fmt.Errorf("graph: %d agents", n)
	}
	for _, e := range edges {
		if min(e.From, e.To) < 0 || max(e.From, e.To) >= n {
			return nil, fmt.Errorf("graph: the edge %d>%d names an agent outside 1 to %d", e.From+1, e.To+1, n)
		}
	}
	g := build(n, slices.Clone(edges))
	if i := slices.Index(search(g.out, 0).Depth, -1); i >= 0 {
		return nil, fmt.Errorf("%w: agent %d can't be reached from agent 1", ErrNotConnected, i+1)
	}
	if i := slices.Index(search(g.in, 0).Depth, -1); i >= 0 {
		return nil, fmt.Errorf("%w: agent 1 can't be reached from agent %d", ErrNotConnected, i+1)
	}
	return g, nil
}

// build takes over edges, and does not check that they connect the agents.
func build(n int, edges []Edge) *Graph {
	edges = slices.DeleteFunc(edges, func(e Edge) bool { return e.From == e.To })
	slices.SortFunc(edges, func(a, b Edge) int { return cmp.Or(a.From-b.From, a.To-b.To) })
	edges = slices.Compact(edges)
	g := &Graph{
		out: group(n, edges, func(e Edge) (int, int) { return e.From, e.To }),
		in:  group(n, edges, func(e Edge) (int, int) { return e.To, e.From }),
	}
	if g.isCirculant() {
		g.offsets = g.Out(0)
	}
	g.mixing = sync.OnceValue(g.chooseMixing)
	g.spectrum = sync.OnceValue(func() []complex128 { return g.eigenvalues(g.mixing()) })
	g.gap = sync.OnceValue(func() float64 { return gap(g.spectrum()) })
	g.diameter = sync.OnceValue(g.findDiameter)
	g.trees = sync.OnceValue(g.findTrees)
	return g
}

func group(n int, edges []Edge, ends func(Edge) (key, other int)) adjacency {
	a := adjacency{start: make([]int, n+1), nodes: make([]int, len(edges))}
	for _, e := range edges {
		key, _ := ends(e)
		a.start[key+1]++
	}
	for i := range n {
		a.start[i+1] += a.start[i]
	}
	next := slices.Clone(a.start)
	for _, e := range edges {
		key, other := ends(e)
		a.nodes[next[key]] = other
		next[key]++
	}
	return a
}

func (g *Graph) isCirculant() bool {
	n, offsets := g.Len(), g.Out(0)
	for i := range n {
		if len(g.Out(i)) != len(offsets) {
			return false
		}
		for _, j := range g.Out(i) {
			if _, ok := slices.BinarySearch(offsets, (j-i+n)%n); !ok {
				return false
			}
		}
	}
	return true
}

// Len returns the number of agents.
func (g *Graph) Len() int { return len(g.in.start) - 1 }

// In returns the agents that i hears, ascending. The caller must not change it.
func (g *Graph) In(i int) []int { return g.in.of(i) }

// Out returns the agents that hear i, ascending. The caller must not change it.
func (g *Graph) Out(i int) []int { return g.out.of(i) }

// Edges returns a new list of the edges, ordered by sender and then receiver.
func (g *Graph) Edges() []Edge {
	edges := make([]Edge, 0, len(g.out.nodes))
	for i := range g.Len() {
		for _, j := range g.Out(i) {
			edges = append(edges, Edge{i, j})
		}
	}
	return edges
}

// Undirected reports whether every edge has its reverse.
func (g *Graph) Undirected() bool {
	return slices.Equal(g.in.start, g.out.start) && slices.Equal(g.in.nodes, g.out.nodes)
}
