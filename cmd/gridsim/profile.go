package main

import (
	"github.com/spf13/pflag"

	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/scenarios/grid"
)

var profilePath string

var profileFlags = newFlags(func(flags *pflag.FlagSet) {
	flags.StringVar(&profilePath, "profile", "", "a `file` of loads to step through: a table of time and either demand_mw or scale")
})

// loadProfile returns the profile that --profile names.
func loadProfile(run *cli.Run) (*grid.Profile, error) {
	if profilePath == "" {
		return nil, cli.FlagErrorf(run.Command, "profile", "is empty: it must name a file")
	}
	profile, err := grid.ReadProfile(profilePath)
	if err != nil {
		return nil, err
	}
	run.Warn(profile.Warnings())
	if run.Given("demand") && !profile.Scales() {
		return nil, cli.FlagErrorf(run.Command, "demand", "would have no effect, since the profile has demand_mw: leave it out, or give the profile a scale")
	}
	return profile, nil
}
