package grid

import (
	"time"

	"github.com/dualtrack/dualtrack/internal/table"
)

const day = 24 * time.Hour

// readTimes returns a table's column of times. Times of day take their dates from a
// column named date, if there is one.
func readTimes(t *table.Table) ([]time.Time, table.Zones, error) {
	col, _ := t.Column("time")
	times, err := t.Times(col)
	dateColumn, hasDates := t.Column("date")
	if err != nil || len(times) == 0 || !hasDates || !isUndated(times[0]) {
		return times, t.Zones(col), err
	}
	dates, err := t.Times(dateColumn)
	if err != nil {
		return nil, 0, err
	}
	for row, date := range dates {
		if isUndated(date) || !date.Truncate(day).Equal(date) {
			return nil, 0, t.Errorf(row, "the date is %q: beside a column of times, it must be a date alone", t.Cell(row, dateColumn))
		}
		times[row] = date.Add(sinceMidnight(times[row]))
	}
	return times, t.Zones(col), nil
}

func isUndated(at time.Time) bool { return at.Year() == 0 }

// sinceMidnight takes a time with no date.
func sinceMidnight(at time.Time) time.Duration {
	return at.Sub(time.Date(0, time.January, 1, 0, 0, 0, 0, time.UTC))
}

// passMidnights moves times of day on by a day wherever they step back by more than
// half of one. A shorter step back is more likely a row out of order.
func passMidnights(times []time.Time) {
	var passed time.Duration
	for row := 1; row < len(times); row++ {
		if times[row-1].Sub(times[row].Add(passed)) > day/2 {
			passed += day
		}
		times[row] = times[row].Add(passed)
	}
}
