package backup

import (
	"slices"
	"time"

	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/stream"
)

// Policy says which nights to keep: the newest Last of all, and the newest of each of the last so many days,
// weeks and months that have any. Days are in UTC, and weeks start on Monday.
type Policy struct{ Last, Daily, Weekly, Monthly int }

func (p Policy) check() error {
	if p == (Policy{}) {
		return stream.Hinted("give --keep-last, --keep-daily, --keep-weekly or --keep-monthly", "this would keep no night at all")
	}
	return nil
}

// rule keeps the newest night of each of count periods.
type rule struct {
	name  string
	count int
	// start returns the start of the period that a time lies in.
	start func(time.Time) time.Time
}

func startOfDay(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
}

func startOfWeek(t time.Time) time.Time {
	daysSinceMonday := (int(t.Weekday()) + 6) % 7
	return startOfDay(t).AddDate(0, 0, -daysSinceMonday)
}

func startOfMonth(t time.Time) time.Time { return startOfDay(t).AddDate(0, 0, 1-t.Day()) }

// reasons returns why each of some nights, which are in order, is kept. One without a reason is dropped.
// As in restic, a rule that has periods to spare keeps the oldest night too.
func (p Policy) reasons(nights []night.Night) [][]string {
	reasons := make([][]string, len(nights))
	for _, r := range []rule{
		{"last", p.Last, func(t time.Time) time.Time { return t }},
		{"daily", p.Daily, startOfDay},
		{"weekly", p.Weekly, startOfWeek},
		{"monthly", p.Monthly, startOfMonth},
	} {
		left := r.count
		for i, n := range slices.Backward(nights) {
			endsPeriod := i == len(nights)-1 || !r.start(n.Time).Equal(r.start(nights[i+1].Time))
			switch {
			case left == 0:
			case endsPeriod:
				reasons[i] = append(reasons[i], r.name)
				left--
			case i == 0:
				reasons[i] = append(reasons[i], "oldest "+r.name)
			}
		}
	}
	return reasons
}
