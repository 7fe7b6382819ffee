//go:build unix

package main

import (
	"os"
	"strings"
	"testing"
)

func TestAnAgentsReportHasOnlyItsOwnUnits(t *testing.T) {
	d := newDeployment(t)
	d.split(fleet)
	d.broker().await("listening")
	d.agree(fleet, d.agent(0, "--report one.html --trace one.csv"), d.agent(1), d.agent(2))
	page := d.read("one.html")
	for _, want := range []string{"with 1 of the 5 agents: coal-1", "Output by unit", "Units, by output (1)", "Convergence", "Communication graph"} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(page, "Merit order") || strings.Contains(page, d.address) || !strings.Contains(d.read("one.csv"), ",converged,") {
		t.Errorf("got\n%s\n%s", page, d.read("one.csv"))
	}
}

func TestCtrlCStillWritesTheFiles(t *testing.T) {
	d := newDeployment(t)
	d.write("day.csv", "time,scale\n00:00,1\n12:00,0.8\n")
	p := d.start("gridsim --bus memory --profile day.csv --loop --report run.html --trace run.csv")
	d.until("rows of the trace", func() bool {
		files, _ := os.ReadDir(d.dir)
		for _, file := range files {
			if info, err := file.Info(); err == nil && info.Size() > 200_000 { // several passes
				return true
			}
		}
		return false
	})
	d.check(p.Process.Signal(os.Interrupt))
	p.ends(1, "interrupted")
	if page := d.read("run.html"); !strings.Contains(page, `unsolved">interrupted<`) || !strings.Contains(page, "Generation over time") {
		t.Errorf("the page is\n%s", page)
	}
	if !strings.HasSuffix(d.read("run.csv"), "\n") {
		t.Error("the trace ends in the middle of a row")
	}
}
