package dualtrack_test

import (
	"go/build"
	"strings"
	"testing"
)

// TestImportsRunOneWay holds the packages to the layers in docs/architecture.md.
func TestImportsRunOneWay(t *testing.T) {
	const module, nats, prometheus = "github.com/dualtrack/dualtrack", "github.com/nats-io", "github.com/prometheus"
	upper := []string{"metrics", "scenarios", "internal/cli", "cmd", nats, prometheus}
	domain := []string{"bus/natsbus", "metrics", "internal/cli", "cmd", nats, prometheus}
	for dir, unknown := range map[string][]string{
		"problem":              append([]string{".", "graph", "bus", "agents"}, upper...),
		"graph":                append([]string{".", "problem", "bus", "agents"}, upper...),
		"bus":                  append([]string{".", "problem", "agents"}, upper...),
		"bus/natsbus":          {".", "problem", "agents", "metrics", "scenarios", prometheus},
		"agents":               append([]string{".", "bus", "time", "net", "os", "sync"}, upper...),
		"agents/oracle":        append([]string{".", "bus", "graph"}, upper...),
		".":                    append([]string{"bus/natsbus"}, upper...),
		"metrics":              {"scenarios", "internal/cli", nats},
		"scenarios/grid":       domain,
		"scenarios/regression": domain,
		"scenarios/quadratic":  domain,
	} {
		p, err := build.ImportDir(dir, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range p.Imports {
			if path = strings.TrimPrefix(path, module+"/"); path == module {
				path = "."
			}
			for _, name := range unknown {
				if path == name || strings.HasPrefix(path, name+"/") {
					t.Errorf("%s imports %s", dir, path)
				}
			}
		}
	}
}
