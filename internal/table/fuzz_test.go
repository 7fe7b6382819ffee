package table

import (
	"errors"
	"math"
	"testing"

	"github.com/dualtrack/dualtrack/internal/input"
)

// FuzzRead checks that any bytes give a consistent table or a refusal.
func FuzzRead(f *testing.F) {
	f.Add([]byte("id,x\na,1.5\nb,NA\n"), "id")
	f.Add([]byte("Title\r\n\r\n;ID;x\r\n0;\"a\n\"\"b\"\"\";1.234,5 \x80\r\n"), "id")
	f.Add([]byte("sep=|\ntime|x\n13/02/2024 2:00 PM|(1e-3)\n20 Jul 2020 24:00+02:00|5%\n"), "")
	f.Add([]byte("\xff\xfea\x00\t\x00b\x00\n\x001\x00\t\x002\x00"), "a")
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		refused := func(err error) bool {
			if err != nil && !errors.Is(err, input.ErrInvalid) {
				t.Fatalf("not an input error: %v", err)
			}
			return err != nil
		}
		var required []string
		if name != "" {
			required = []string{name}
		}
		text, err := input.DecodeText(data)
		if refused(err) {
			return
		}
		tab, err := parseText("fuzz.csv", text, required)
		if refused(err) {
			return
		}
		for row := 1; row < tab.Len(); row++ {
			if tab.Line(row) <= tab.Line(row-1) {
				t.Fatalf("row %d is on line %d, after line %d", row, tab.Line(row), tab.Line(row-1))
			}
		}
		for col, header := range tab.Header {
			if got, ok := tab.Column(header); !ok || got != col {
				t.Fatalf("column %q is not found by its name", header)
			}
			if times, err := tab.Times(col); !refused(err) && len(times) != tab.Len() {
				t.Fatalf("%d times for %d rows", len(times), tab.Len())
			}
			numeric, err := tab.Numeric(col)
			refused(err)
			values, err := tab.Numbers(col)
			if !refused(err) && !numeric {
				t.Fatalf("text column %q read as numbers", header)
			}
			for row, value := range values {
				if math.IsNaN(value) != tab.Missing(row, col) {
					t.Fatalf("%q read as %v", tab.Cell(row, col), value)
				}
			}
		}
	})
}
