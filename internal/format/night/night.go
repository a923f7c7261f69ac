// Package night names the files of a folder of nightly backups. A night is a .cbson file whose name is
// its time in UTC, such as 2026-03-01T02-00-00Z.cbson. The folder needs no other record.
package night

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
)

// nameLayout has no colon, which Windows forbids and tar and scp take for a host.
const nameLayout = "2006-01-02T15-04-05Z.cbson"

// Night is one file of the folder.
type Night struct {
	Time time.Time
	// Name is the file's. It has a further suffix if someone has compressed the file since.
	Name string
}

// Of returns the night of a time, to the second.
func Of(t time.Time) Night {
	t = t.UTC().Truncate(time.Second)
	return Night{Time: t, Name: t.Format(nameLayout)}
}

// Named returns the night that a file's name stands for, if any.
func Named(name string) (Night, bool) {
	bare := unwrap.TrimCompression(name)
	t, err := time.Parse(nameLayout, bare)
	return Night{Time: t, Name: name}, err == nil && Of(t).Name == bare
}

// Wrapped reports whether the file has been compressed since it was written.
func (n Night) Wrapped() bool { return n.Name != Of(n.Time).Name }

func (n Night) String() string { return n.Time.Format(time.RFC3339) }

// Among returns the nights among the names of a folder's files, oldest first. Of two copies, the one as it was written counts.
func Among(names []string) (nights []Night) {
	for _, name := range names {
		if n, ok := Named(name); ok {
			nights = append(nights, n)
		}
	}
	slices.SortFunc(nights, func(a, b Night) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Name, b.Name)) })
	return slices.CompactFunc(nights, func(a, b Night) bool { return a.Time.Equal(b.Time) })
}

// At returns the newest of some nights, which are in order, at or before a time. The zero time stands for the newest of all.
func At(nights []Night, t time.Time) (Night, error) {
	for _, n := range slices.Backward(nights) {
		if t.IsZero() || !n.Time.After(t) {
			return n, nil
		}
	}
	return Night{}, stream.Hinted("ls --nights lists them", "there is no night at or before %s, as the oldest is of %v", t.UTC().Format(time.RFC3339), nights[0])
}

// ParseTime reads a time as RFC 3339 has it, also with a space for the T, or without seconds, or without a
// zone for UTC; or the name of a night; or a date, for which wholeDay is set.
func ParseTime(text string) (t time.Time, wholeDay bool, err error) {
	name := strings.TrimSuffix(path.Base(text), ".cbson") + ".cbson"
	if n, ok := Named(name); ok {
		return n.Time, false, nil
	}
	text = strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil && t.UTC().Year() > 1 && t.UTC().Year() <= 9999 {
			return t.UTC(), layout == time.DateOnly, nil
		}
	}
	return t, false, errors.New("it is a time such as 2026-03-01T02:00:00Z, or a date such as 2026-03-01")
}
