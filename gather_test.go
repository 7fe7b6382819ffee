package dualtrack

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dualtrack/dualtrack/agents"
	"github.com/dualtrack/dualtrack/bus"
	"github.com/dualtrack/dualtrack/graph"
)

func TestAllGather(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, g := range []*graph.Graph{graph.Exponential(1), graph.Complete(3), graph.DirectedRing(14), graph.Random(20, 1)} {
		team, err := Connect(t.Context(), Settings{Graph: g})
		if err != nil {
			t.Fatal(err)
		}
		parts := make([][]byte, g.Len())
		for id := range parts {
			parts[id] = make([]byte, id)
			_, _ = random.Read(parts[id])
		}
		parts[g.Len()/2] = bytes.Repeat([]byte{0xff}, 25)
		got, err := team.AllGather(t.Context(), parts)
		if err = errors.Join(err, team.Close(t.Context())); err != nil || !slices.EqualFunc(got, parts, bytes.Equal) {
			t.Fatalf("%d agents: got %x and %v, want %x", g.Len(), got, err, parts)
		}
		c := team.Counts()
		if c.Rounds != g.Diameter() || c.Messages != int64(c.Rounds*len(g.Edges())) || c.Bytes < c.Messages*int64(bus.Size(2)) {
			t.Errorf("%d agents: the counts are %+v", g.Len(), c)
		}
	}
}

func TestFloodRefusesMalformedMessages(t *testing.T) {
	for _, message := range [][]float64{{}, {1}, {2, 0}, {-1, 0}, {1, 7, 0}, {1, 1, 0.5}, {1, 6, 1 << 48}, {1, 1e14}, {1, 0, 0}} {
		f := &flood{parts: [][]byte{{}, nil}}
		if _, _, err := f.Step([][]float64{message}); !errors.Is(err, agents.ErrProtocol) {
			t.Errorf("%v: got %v", message, err)
		}
	}
}
