package dualtrack_test

import (
	"context"
	"fmt"
	"log"
	"sync"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/bus/natsbus"
	"github.com/dualtrack/dualtrack/graph"
	"github.com/dualtrack/dualtrack/problem"
)

// costing returns a block with the cost c x^2 and A = 1.
func costing(c float64) problem.Block {
	cost, err := problem.NewSeparable([]float64{2 * c}, []float64{0}, 0)
	if err != nil {
		log.Fatal(err)
	}
	return problem.Block{A: problem.Unit(1, 0), Cost: cost}
}

// Each owner knows its own block alone, and would run in a process of its own. They
// share b, the graph, the broker and the run's name.
func ExampleSolveAgent() {
	broker, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true})
	if err != nil {
		log.Fatal(err)
	}
	broker.Start()
	defer broker.Shutdown()
	settings := dualtrack.Settings{Graph: graph.DirectedRing(3), Bus: natsbus.Bus{URL: broker.ClientURL(), Run: "example"}}

	var owners sync.WaitGroup
	answers := make([]float64, 3)
	for id, c := range []float64{1, 2, 4} {
		owners.Go(func() {
			own := problem.Problem{B: []float64{70}, Blocks: []problem.Block{costing(c)}}
			result, err := dualtrack.SolveAgent(context.Background(), id, own, settings)
			if err != nil {
				log.Fatal(err)
			}
			answers[id] = result.X[0][0]
		})
	}
	owners.Wait()
	fmt.Printf("%.2f\n", answers)
	// Output: [40.00 20.00 10.00]
}

// A team keeps its connection, and starts each solve from the last one's result.
func ExampleTeam() {
	ctx := context.Background()
	team, err := dualtrack.Connect(ctx, dualtrack.Settings{Graph: graph.Exponential(3)})
	if err != nil {
		log.Fatal(err)
	}
	var last *dualtrack.Result
	for _, b := range []float64{70, 77} {
		p := problem.Problem{B: []float64{b}, Blocks: []problem.Block{costing(1), costing(2), costing(4)}}
		if last, err = team.Solve(ctx, p, dualtrack.Request{From: last}); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: %.2f\n", last.Status, last.X)
	}
	if err := team.Close(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// converged: [[40.00] [20.00] [10.00]]
	// converged: [[44.00] [22.00] [11.00]]
}
