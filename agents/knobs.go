package agents

import (
	"os"
	"strconv"
	"strings"
)

var knobs = func() map[string]float64 {
	m := map[string]float64{}
	for _, kv := range strings.Fields(os.Getenv("K")) {
		k, v, _ := strings.Cut(kv, "=")
		m[k], _ = strconv.ParseFloat(v, 64)
	}
	return m
}()

// K is a temporary tuning knob.
func K(name string, def float64) float64 {
	if v, ok := knobs[name]; ok {
		return v
	}
	return def
}
