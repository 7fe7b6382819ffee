package lockstep

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/dualtrack/dualtrack/internal/wire"
)

// AllTerms returns the terms, with the graph among them.
func (c *Config) AllTerms() map[string]string {
	var encoded []byte
	edges := c.Graph.Edges()
	for _, e := range edges {
		encoded = binary.AppendUvarint(binary.AppendUvarint(encoded, uint64(e.From)), uint64(e.To))
	}
	digest := sha256.Sum256(encoded)
	terms := map[string]string{
		"the graph": fmt.Sprintf("%d agents, %d edges, digest %x", c.Graph.Len(), len(edges), digest[:8]),
	}
	maps.Copy(terms, c.Terms)
	return terms
}

// Differences says how two sets of terms differ, or returns "". The places read
// as in "tol is 1 here and 2 there".
func Differences(ours, theirs map[string]string, here, there string) string {
	both := maps.Clone(ours)
	maps.Copy(both, theirs)
	show := func(terms map[string]string, name string) string {
		if value, ok := terms[name]; ok {
			return strconv.Quote(value)
		}
		return "not set"
	}
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(both)) {
		if a, b := show(ours, name), show(theirs, name); a != b {
			lines = append(lines, fmt.Sprintf("%s is %s %s and %s %s", name, a, here, b, there))
		}
	}
	return strings.Join(lines, "; ")
}

// difference says how a Hello departs from ours. It fails if that is malformed.
func (n *Node) difference(p *peer, hello *wire.Frame) (reason string, ok bool) {
	here, there := "at "+n.cfg.Name(p.local), "at "+n.cfg.Name(p.remote)
	if hello.Version != wire.Version {
		return fmt.Sprintf("the protocol version is %d %s and %d %s", wire.Version, here, hello.Version, there), true
	}
	theirs, err := wire.DecodeTerms(hello.Body)
	if err != nil {
		return "", false
	}
	reason = Differences(n.cfg.AllTerms(), theirs, here, there)
	return reason, reason != ""
}
