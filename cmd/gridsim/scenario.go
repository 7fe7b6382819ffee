package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dualtrack/dualtrack/internal/cli"
)

// scenario is one kind of study.
type scenario struct {
	name, about string
	examples    []string
	// flags are those that it reads, beyond the common ones. Scenarios may share a
	// set, and each refuses the flags that only others have.
	flags []*pflag.FlagSet
	run   func(ctx context.Context, run *cli.Run) error
}

// newFlags returns a set of flags that keep the order in which define adds them.
func newFlags(define func(*pflag.FlagSet)) *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SortFlags = false
	define(flags)
	return flags
}

// addScenarios makes root run the scenario that --scenario names.
func addScenarios(root *cobra.Command) {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	name := root.Flags().String("scenario", names[0], "what to study: "+strings.Join(names, ", "))
	cli.Suggest(root, "scenario", names...)
	for _, s := range scenarios {
		for _, flags := range s.flags {
			root.Flags().AddFlagSet(flags)
		}
	}
	cli.Solver(root, func(ctx context.Context, run *cli.Run) error {
		i := slices.Index(names, *name)
		if i < 0 {
			return cli.FlagErrorf(root, "scenario", "is %q: it must be one of %s", *name, strings.Join(names, ", "))
		}
		if err := scenarios[i].refuseOthersFlags(root); err != nil {
			return err
		}
		return scenarios[i].run(ctx, run)
	})
}

func (s scenario) has(flag string) bool {
	return slices.ContainsFunc(s.flags, func(flags *pflag.FlagSet) bool { return flags.Lookup(flag) != nil })
}

func (s scenario) refuseOthersFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		owner := slices.IndexFunc(scenarios, func(other scenario) bool { return other.has(flag.Name) })
		if err == nil && flag.Changed && owner >= 0 && !s.has(flag.Name) {
			err = cli.FlagErrorf(cmd, flag.Name, "is for --scenario %s, not %s", scenarios[owner].name, s.name)
		}
	})
	return err
}

func scenarioHelp() string {
	var text strings.Builder
	text.WriteString("Scenarios:\n")
	for _, s := range scenarios {
		fmt.Fprintf(&text, "  %-10s %s\n", s.name, s.about)
	}
	return text.String()
}

func scenarioExamples() string {
	var lines []string
	for _, s := range scenarios {
		lines = append(lines, s.examples...)
	}
	return "  " + strings.Join(lines, "\n  ")
}
