package night

import (
	"fmt"
	"testing"
	"time"
)

func TestOnlyExactNamesAreNights(t *testing.T) {
	got := Among([]string{
		"2026-03-02T00-00-00Z.cbson.gz", "2026-03-01T02-00-00Z.cbson.zst", "2026-03-01T02-00-00Z.cbson",
		"2026-03-03T2-00-00Z.cbson", "2026-03-03T02-00-00.5Z.cbson", "2026-02-30T02-00-00Z.cbson", "2026-03-03T02-00-00Z.cbson.bak", "2026-03-03.cbson",
	})
	if len(got) != 2 || got[0].Name != "2026-03-01T02-00-00Z.cbson" || got[0].Wrapped() || !got[1].Wrapped() {
		t.Errorf("got %v", got)
	}
	if name := Of(time.Date(2026, 3, 1, 0, 30, 0, 999e6, time.FixedZone("", 3600))).Name; name != "2026-02-28T23-30-00Z.cbson" {
		t.Errorf("got %s", name)
	}
}

func TestParseTime(t *testing.T) {
	for text, want := range map[string]string{
		"2026-03-01T02:00:00Z":               "2026-03-01T02:00:00Z false",
		"2026-03-01t03:00:00.5+01:00":        "2026-03-01T02:00:00Z false",
		"2026-03-01T03:00:00+0100":           "2026-03-01T02:00:00Z false",
		"2026-03-01 02:00":                   "2026-03-01T02:00:00Z false",
		"2026-03-01T02-00-00Z":               "2026-03-01T02:00:00Z false",
		"backups/2026-03-01T02-00-00Z.cbson": "2026-03-01T02:00:00Z false",
		"2026-03-01":                         "2026-03-01T00:00:00Z true",
		"01/03/2026":                         "refused",
		"0001-01-01":                         "refused",
		"":                                   "refused",
	} {
		at, wholeDay, err := ParseTime(text)
		got := fmt.Sprint(at.Format(time.RFC3339), " ", wholeDay)
		if err != nil {
			got = "refused"
		}
		if got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func FuzzParseTime(f *testing.F) {
	f.Add("2026-03-01T02:00:00+01:00")
	f.Fuzz(func(t *testing.T, text string) {
		at, _, err := ParseTime(text)
		if n, ok := Named(Of(at).Name); err == nil && (!ok || n.Time.IsZero() || n.Time.Unix() != at.Unix()) {
			t.Errorf("%q gives %v, which is no night", text, at)
		}
	})
}
