package graph

import "math/rand/v2"

// Exponential returns the graph in which i sends to i + 2^j for each 2^j < n.
// Its degree and diameter grow as log n, which makes it a good default.
//
// Like every ready-made graph here, it panics if n is less than 1.
func Exponential(n int) *Graph {
	var offsets []int
	for k := 1; k < n; k *= 2 {
		offsets = append(offsets, k)
	}
	return circulant(n, offsets...)
}

// Ring returns the cycle in which each agent hears the two beside it.
func Ring(n int) *Graph { return circulant(n, 1, n-1) }

// DirectedRing returns the cycle in which i sends to i+1 alone. No graph of its
// size has a longer way round.
func DirectedRing(n int) *Graph { return circulant(n, 1) }

// Complete returns the graph in which everyone hears everyone. It has n(n-1) edges.
func Complete(n int) *Graph {
	offsets := make([]int, n)
	for k := range offsets {
		offsets[k] = k
	}
	return circulant(n, offsets...)
}

// Random returns a sparse directed graph: a cycle through the agents in random
// order, which connects them, and two more random edges from each.
func Random(n int, seed uint64) *Graph {
	mustHaveAgents(n)
	random := rand.New(rand.NewPCG(seed, 0x6772617068))
	order := random.Perm(n)
	edges := make([]Edge, 0, 3*n)
	for k, i := range order {
		edges = append(edges, Edge{i, order[(k+1)%n]}, Edge{i, random.IntN(n)}, Edge{i, random.IntN(n)})
	}
	return build(n, edges)
}

func circulant(n int, offsets ...int) *Graph {
	mustHaveAgents(n)
	edges := make([]Edge, 0, n*len(offsets))
	for i := range n {
		for _, k := range offsets {
			edges = append(edges, Edge{i, (i + k) % n})
		}
	}
	return build(n, edges)
}

func mustHaveAgents(n int) {
	if n < 1 {
		panic("graph: no agents")
	}
}
