package bus

import "context"

// Memory is the bus for agents that all run in one process.
type Memory struct{}

// Open implements [Bus].
func (Memory) Open(context.Context, Plan) (Session, error) { return perfect{}, nil }

// perfect has nothing to do: each message already lies where its readers look.
type perfect struct{}

func (perfect) Exchange(ctx context.Context, _ [][]float64) error { return ctx.Err() }
func (perfect) Faults(int) FaultCounts                            { return FaultCounts{} }
func (perfect) Close(context.Context) error                       { return nil }

// Size returns the bytes that a message of so many numbers takes on the wire.
func Size(numbers int) int { return 24 + 8*numbers }
