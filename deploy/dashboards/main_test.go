package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestShippedDashboardsAreTheGeneratedOnes(t *testing.T) {
	const shipped = "../grafana/dashboards"
	fresh := t.TempDir()
	if err := write(fresh); err != nil {
		t.Fatal(err)
	}
	files, err := os.ReadDir(shipped)
	if err != nil || len(files) != len(boards) {
		t.Fatalf("%d files for %d dashboards: %v", len(files), len(boards), err)
	}
	for _, file := range files {
		got, err := os.ReadFile(filepath.Join(shipped, file.Name()))
		if err != nil {
			t.Fatal(err)
		}
		want, err := os.ReadFile(filepath.Join(fresh, file.Name()))
		if err != nil || !bytes.Equal(bytes.ReplaceAll(got, []byte("\r\n"), []byte("\n")), want) {
			t.Errorf("%s has drifted: run go generate ./deploy/...", file.Name())
		}
	}
}

func TestPanelsAreDescribedAndKeepToOneRun(t *testing.T) {
	for _, b := range boards {
		for _, row := range b.rows {
			if fullWidth%len(row) != 0 {
				t.Errorf("%s: %d panels do not fill a row", b.name, len(row))
			}
			for _, p := range row {
				if p.title == "" || p.about == "" || p.unit == "" || len(p.queries) == 0 {
					t.Errorf("%s: %q lacks a title, a description, a unit or a query", b.name, p.title)
				}
				for _, q := range p.queries {
					if strings.Contains(q.expr, "residual") && p.look != logLines {
						t.Errorf("%s: %q has a residual on a linear scale", b.name, p.title)
					}
					if strings.Count(q.expr, `job="$run"`) < max(1, strings.Count(q.expr, "dualtrack_")) {
						t.Errorf("%s: %q mixes runs", b.name, p.title)
					}
				}
			}
		}
	}
}
