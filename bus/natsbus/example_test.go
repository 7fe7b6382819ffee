package natsbus_test

import (
	"context"
	"fmt"

	"github.com/dualtrack/dualtrack/bus"
	"github.com/dualtrack/dualtrack/bus/natsbus"
	"github.com/dualtrack/dualtrack/graph"
)

// Three agents run one round through a server that is private to the process.
func ExampleBus() {
	ctx, ring := context.Background(), graph.DirectedRing(3)
	session, err := natsbus.Bus{}.Open(ctx, bus.Plan{Graph: ring, Hosted: []int{0, 1, 2}})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer session.Close(ctx)

	messages := [][]float64{{10}, {20}, {30, 31}}
	if err := session.Exchange(ctx, messages); err != nil {
		fmt.Println(err)
		return
	}
	for _, j := range ring.In(0) {
		fmt.Println("the first agent hears", messages[j])
	}
	// Output: the first agent hears [30 31]
}
