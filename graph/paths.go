package graph

import "slices"

// searchBudget caps the edges visited when searching from every agent.
const searchBudget = 50_000_000

// Tree is a spanning tree of shortest paths between every agent and one root.
// The caller must not change it.
type Tree struct {
	Parent []int // the next agent towards the root, and -1 at the root
	Depth  []int // the number of edges between each agent and the root
	Height int   // the greatest depth
}

// Trees returns two trees with the same root. In gather each agent sends to its
// parent, and in spread each hears its parent. A sum goes up the one and comes
// down the other in gather.Height + spread.Height rounds.
func (g *Graph) Trees() (gather, spread Tree) {
	trees := g.trees()
	return trees[0], trees[1]
}

// Diameter returns the number of edges in the longest shortest path. For a large
// irregular graph it returns an upper bound, which is at most twice that.
func (g *Graph) Diameter() int { return g.diameter() }

// candidates returns how many agents, from agent 0 on, are worth searching from.
func (g *Graph) candidates() int {
	if g.offsets != nil {
		return 1 // all agents are alike
	}
	return max(1, min(g.Len(), searchBudget/(len(g.in.nodes)+1)))
}

func (g *Graph) findTrees() [2]Tree {
	var best [2]Tree
	for root := range g.candidates() {
		gather, spread := search(g.in, root), search(g.out, root)
		if root == 0 || gather.Height+spread.Height < best[0].Height+best[1].Height {
			best = [2]Tree{gather, spread}
		}
	}
	return best
}

func (g *Graph) findDiameter() int {
	if g.offsets == nil && g.candidates() < g.Len() {
		gather, spread := g.Trees()
		return min(gather.Height+spread.Height, g.Len()-1)
	}
	diameter := 0
	for i := range g.candidates() {
		diameter = max(diameter, search(g.out, i).Height)
	}
	return diameter
}

// search is breadth first. An agent that it does not reach has depth -1.
func search(a adjacency, root int) Tree {
	n := len(a.start) - 1
	t := Tree{Parent: slices.Repeat([]int{-1}, n), Depth: slices.Repeat([]int{-1}, n)}
	t.Depth[root] = 0
	queue := append(make([]int, 0, n), root)
	for head := 0; head < len(queue); head++ {
		i := queue[head]
		t.Height = t.Depth[i]
		for _, j := range a.of(i) {
			if t.Depth[j] < 0 {
				t.Parent[j], t.Depth[j] = i, t.Depth[i]+1
				queue = append(queue, j)
			}
		}
	}
	return t
}
