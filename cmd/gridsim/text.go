package main

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dualtrack/dualtrack/internal/cli"
	"github.com/dualtrack/dualtrack/internal/output"
)

// fixed returns v with so many decimals and with commas between its thousands.
func fixed(v float64, decimals int) string {
	if !(math.Abs(v) < 1e15) {
		return strconv.FormatFloat(v, 'g', 6, 64)
	}
	text := strconv.FormatFloat(math.Abs(v), 'f', decimals, 64)
	whole, fraction, _ := strings.Cut(text, ".")
	n, _ := strconv.ParseInt(whole, 10, 64)
	text = strings.TrimSuffix(cli.Count(n)+"."+fraction, ".")
	if v < 0 && strings.Trim(text, "0.") != "" {
		return "-" + text
	}
	return text
}

// writeTable writes a line break, a header and rows. Align has an l or an r for
// each column. A column with nothing below its header is left out, and cells may
// hold users' text.
func writeTable(w io.Writer, align string, rows [][]string) {
	widths, used := make([]int, len(align)), make([]bool, len(align))
	for i, row := range rows {
		for j, cell := range row {
			widths[j] = max(widths[j], utf8.RuneCountInString(output.Printable(cell)))
			used[j] = used[j] || i > 0 && cell != ""
		}
	}
	fmt.Fprintln(w)
	for _, row := range rows {
		var cells []string
		for j, cell := range row {
			cell = output.Printable(cell)
			switch padding := strings.Repeat(" ", widths[j]-utf8.RuneCountInString(cell)); {
			case !used[j]:
			case align[j] == 'l':
				cells = append(cells, cell+padding)
			default:
				cells = append(cells, padding+cell)
			}
		}
		fmt.Fprintln(w, strings.TrimRight(strings.Join(cells, "  "), " "))
	}
}
