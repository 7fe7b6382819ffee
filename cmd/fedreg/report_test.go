//go:build unix

package main

import (
	"strings"
	"testing"

	"github.com/dualtrack/dualtrack/internal/report/reporttest"
)

func TestReportsInABrowser(t *testing.T) {
	const (
		solver  = ",Convergence,The agents' prices,Communication graph"
		scatter = "Coefficients by party,Predicted against actual"
		roc     = "Coefficients by party,ROC curve"
	)
	f := newFederation(t, "exponential")
	quoted := `"` + strings.ReplaceAll(reporttest.Hostile, `"`, `""`) + `"`
	f.write("odd.csv", strings.Replace(f.read("bank.csv"), "tenure,income", quoted+","+strings.Repeat("W", 200), 1))
	f.write("own.csv", strings.Replace(f.read("shop.csv"), "spend", "<b>y</b>", 1))
	type kind struct {
		flags, status, figures string
		texts                  []string
	}
	kinds := []kind{
		{"--party own.csv --party <i>=odd.csv --label <b>y</b>", "converged", scatter + solver, []string{reporttest.Hostile, "of <b>y</b>", "own, <i>"}},
		{"--samples 3000 --features 3 --model poisson --tol 1e-2", "converged", scatter + solver, []string{"All 3,000 training rows"}},
		{"--samples 200 --parties 15 --model logistic --holdout 0.2 --alpha 0.1 --tol 1e-2", "converged", roc + solver, []string{"Held-out rows (40)", "The 24 largest of 45"}},
		{"--samples 40 --features 3 --alpha auto --tol 1e-2", "converged", scatter + ",Cross-validation" + solver, nil},
		{"--samples 40 --alpha 100 --l1-ratio 1", "converged", scatter + solver, nil}, // every coefficient is 0
		{"--samples 100 --max-rounds 10", "round_limit", scatter + solver, nil},
	}
	var pages []string
	for _, k := range kinds {
		_ = f.fedreg(k.flags + " --bus memory --report run.html").Wait() // the page has the status
		pages = append(pages, f.read("run.html"))
	}

	var parties []*process
	for _, name := range members {
		parties = append(parties, f.party(name, name+".csv", "--label spend --tol 1e-3 --report "+name+".html"))
	}
	for _, p := range parties {
		p.ends(0, "")
	}
	kinds = append(kinds,
		kind{"the label holder", "converged", scatter + ",Convergence,Communication graph", []string{"As shop sees it", "visits"}},
		kind{"another party", "converged", "Coefficients by party,Convergence,Communication graph", []string{"As bank sees it", "income"}})
	pages = append(pages, f.read("shop.html"), f.read("bank.html"))
	if strings.Contains(f.read("shop.html"), "income") || strings.Contains(f.read("bank.html"), "visits") {
		t.Error("a party's page has another's column")
	}

	for k, seen := range reporttest.Load(t, pages) {
		t.Run(kinds[k].flags, func(t *testing.T) {
			seen.Check(t, kinds[k].status, strings.Split(kinds[k].figures, ","), kinds[k].texts...)
		})
	}
}
