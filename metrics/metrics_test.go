package metrics_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/dualtrack/dualtrack"
	"github.com/dualtrack/dualtrack/metrics"
	"github.com/dualtrack/dualtrack/problem"
)

// share has n agents with costs (i+1) x^2/2 supply a total of 10.
func share(n int) problem.Problem {
	p := problem.Problem{B: []float64{10}}
	for i := range n {
		cost, err := problem.NewSeparable([]float64{float64(i + 1)}, []float64{0}, 0)
		if err != nil {
			log.Fatal(err)
		}
		p.Blocks = append(p.Blocks, problem.Block{A: problem.Unit(1, 0), Cost: cost})
	}
	return p
}

func Example() {
	observer, registry := metrics.New(metrics.Options{}), prometheus.NewRegistry()
	registry.MustRegister(observer) // and serve it with promhttp
	result, err := dualtrack.Solve(context.Background(), share(3), dualtrack.Settings{Observer: observer})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Status)
	// Output: converged
}

// gather returns each family's sum, and the values of the agent label.
func gather(t *testing.T, o *metrics.Observer) (sums map[string]float64, labels []string) {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(o)
	families, err := registry.Gather()
	if err != nil {
		t.Error(err)
	}
	if problems, err := promlint.NewWithMetricFamilies(families).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("lint: %v, %v", problems, err)
	}
	sums = map[string]float64{}
	for _, family := range families {
		name := strings.TrimPrefix(family.GetName(), "dualtrack_")
		for _, m := range family.GetMetric() {
			sums[name] += m.GetCounter().GetValue() + m.GetGauge().GetValue()
			if name == "residual" {
				labels = append(labels, m.GetLabel()[0].GetValue())
			}
		}
	}
	return sums, labels
}

func TestTotalsAreExactOverTeamsAndSeriesBounded(t *testing.T) {
	observer, want := metrics.New(metrics.Options{MaxAgents: 4}), map[string]float64{}
	for _, n := range []int{30, 3, 50} {
		var scraper sync.WaitGroup
		scraper.Go(func() { gather(t, observer) })
		r, err := dualtrack.Solve(t.Context(), share(n), dualtrack.Settings{Observer: observer})
		scraper.Wait()
		if err != nil {
			t.Fatal(err)
		}
		want["rounds_total"] += float64(r.Rounds)
		want["gradient_steps_total"] += float64(r.GradientSteps)
		want["messages_received_total"] += float64(r.Messages)
		want["messages_sent_total"] += float64(r.Messages)
		want["received_bytes_total"] += float64(r.Bytes)
		want["sent_bytes_total"] += float64(r.Bytes)
	}
	got, labels := gather(t, observer)
	for name := range want {
		if got[name] != want[name] {
			t.Errorf("%s is %v, want %v", name, got[name], want[name])
		}
	}
	if !slices.Equal(labels, []string{"1", "2", "3", "4", metrics.Others}) {
		t.Errorf("the agents are %q", labels)
	}
	if !(math.Abs(got["residual"]) < 1e-2) {
		t.Errorf("the residuals add up to %g after convergence", got["residual"])
	}
}

func TestAnyNamesMakeDistinctLabels(t *testing.T) {
	names := []string{"a", "a", "", metrics.Others, "\xff", "\xfe", "x\"\n"}
	observer := metrics.New(metrics.Options{})
	if _, err := dualtrack.Solve(t.Context(), share(len(names)), dualtrack.Settings{Observer: observer, Names: names}); err != nil {
		t.Fatal(err)
	}
	if _, labels := gather(t, observer); len(labels) != len(names) || slices.Contains(labels, metrics.Others) {
		t.Errorf("the agents are %q", labels)
	}
}
