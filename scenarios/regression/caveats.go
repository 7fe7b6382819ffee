package regression

import (
	"fmt"
	"strings"
)

// caveats lists what a user should know of the hosted parties' columns.
func (t *training) caveats(shares []Share) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if t.maySeparate {
		warn("the data is separable or nearly so, and some coefficients may be arbitrarily large: add a penalty with --alpha")
	}
	for k := range shares {
		share := &shares[k]
		var constant []string
		for _, in := range share.Inputs {
			if len(in.Features) == 0 || in.Features[0].Deviation == 0 {
				constant = append(constant, in.Name)
			}
			spellings := map[string]string{}
			for _, level := range in.Levels {
				if other, ok := spellings[strings.ToLower(level)]; ok {
					warn("in %s, column %q has the levels %q and %q, which count as different", share.Party, in.Name, other, level)
					break
				}
				spellings[strings.ToLower(level)] = level
			}
		}
		if constant != nil {
			warn("in %s, these columns are constant and so have no effect: %s", share.Party, list(constant))
		}
		if row, in, level := share.unseen(&t.parties[k]); row >= 0 {
			warn("in %s, some levels occur only in held-out rows and count as their column's first, such as %q in %q", share.Party, level, in.Name)
		}
	}
	return warnings
}
