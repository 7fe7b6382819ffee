package dualtrack

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/dualtrack/dualtrack/agents"
)

// AllGather gives every agent the bytes of all agents, in the agents' order. Parts
// has those of each hosted agent, which may differ in length or be empty. They are
// flooded along the graph's edges, in as many rounds as its diameter.
func (t *Team) AllGather(ctx context.Context, parts [][]byte) ([][]byte, error) {
	if len(parts) != len(t.settings.Hosted) {
		return nil, fmt.Errorf("dualtrack: %d parts to gather for %d hosted agents", len(parts), len(t.settings.Hosted))
	}
	machines := make([]machine, len(parts))
	var first *flood
	for k, id := range slices.Backward(t.settings.Hosted) {
		first = &flood{parts: make([][]byte, t.Len()), rounds: t.graph.Diameter(), news: appendPart(nil, id, parts[k])}
		first.parts[id] = append([]byte{}, parts[k]...)
		machines[k] = first
	}
	if _, err := t.drive(ctx, machines, nil, 0); err != nil {
		return nil, err
	}
	return first.parts, nil
}

// flood is one agent's part in [Team.AllGather]. It passes each part on once, in the
// round after it first hears it.
type flood struct {
	parts  [][]byte // by agent; nil until heard
	rounds int      // still to send
	news   []float64
}

// Step implements machine.
func (f *flood) Step(in [][]float64) (out []float64, done bool, err error) {
	for _, message := range in {
		if !f.hear(message) {
			return nil, true, agents.ErrProtocol
		}
	}
	if f.rounds > 0 {
		out, f.news = f.news, nil
		f.rounds--
		return out, false, nil
	}
	if slices.ContainsFunc(f.parts, func(part []byte) bool { return part == nil }) {
		return nil, true, agents.ErrProtocol
	}
	return nil, true, nil
}

// bytesPerNumber is the most whole bytes that a float64 holds as an exact integer.
const bytesPerNumber = 6

// appendPart adds a part to a message: its agent, its length, and then its bytes.
func appendPart(message []float64, id int, part []byte) []float64 {
	message = append(message, float64(id), float64(len(part)))
	for chunk := range slices.Chunk(part, bytesPerNumber) {
		var word [8]byte
		copy(word[:], chunk)
		message = append(message, float64(binary.LittleEndian.Uint64(word[:])))
	}
	return message
}

// hear keeps a message's new parts, and reports whether it is well formed.
func (f *flood) hear(message []float64) bool {
	if slices.ContainsFunc(message, func(v float64) bool { return v < 0 || v >= 1<<(8*bytesPerNumber) || v != math.Trunc(v) }) {
		return false
	}
	for len(message) >= 2 {
		if message[0] >= float64(len(f.parts)) || message[1] > bytesPerNumber*float64(len(message)-2) {
			return false
		}
		id, length := int(message[0]), int(message[1])
		end := 2 + (length+bytesPerNumber-1)/bytesPerNumber
		if f.parts[id] == nil {
			part := make([]byte, 0, length+2*8)
			for _, v := range message[2:end] {
				part = binary.LittleEndian.AppendUint64(part, uint64(v))[:len(part)+bytesPerNumber]
			}
			f.parts[id], f.news = part[:length], append(f.news, message[:end]...)
		}
		message = message[end:]
	}
	return len(message) == 0
}
