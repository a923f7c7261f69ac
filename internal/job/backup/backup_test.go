package backup

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

func TestPolicies(t *testing.T) {
	// 2025-12-28 and 2026-01-04 are Sundays, and the week between them spans the new year.
	var nights []night.Night
	for text := range strings.FieldsSeq("2025-01-15T02 2025-01-16T02 2025-12-28T23 2025-12-29T00 2025-12-31T02 2026-01-04T02 2026-01-05T02 2026-01-05T14") {
		at, err := time.Parse("2006-01-02T15", text)
		testkit.Check(t, err)
		nights = append(nights, night.Of(at))
	}
	for policy, want := range map[Policy]string{
		{Last: 2}:              "......KK",
		{Last: 99}:             "KKKKKKKK",
		{Daily: 3}:             "....KK.K",
		{Weekly: 3}:            "..K..K.K",
		{Monthly: 3}:           ".K..K..K",
		{Monthly: 4}:           "KK..K..K",
		{Last: 2, Weekly: 2}:   ".....KKK",
		{Daily: 1, Monthly: 2}: "....K..K",
	} {
		got := ""
		for _, reasons := range policy.reasons(nights) {
			got += ".K"[min(len(reasons), 1):][:1]
		}
		if got != want {
			t.Errorf("%+v: got %s, want %s", policy, got, want)
		}
	}
}

func TestANightIsDeletedAfterAllThatRestOnIt(t *testing.T) {
	plan := &Plan{}
	for _, name := range []string{"a", "b", "c", "d", "e"} {
		plan.Fates = append(plan.Fates, &Fate{Night: night.Night{Name: name}})
	}
	// Someone has renamed files, so that a rests on the later d.
	plan.Fates[0].base = plan.Fates[3]
	plan.Fates[1].base = plan.Fates[0]
	plan.Fates[4].Reasons = []string{"last"}
	if got := fmt.Sprint(plan.deletions()); got != "[b a d c]" {
		t.Errorf("got %s", got)
	}
}

func TestLosses(t *testing.T) {
	catalogOf := func(counts map[string]int64) (*convert.Catalog, map[*convert.Collection]int64) {
		catalog, documents := &convert.Catalog{}, map[*convert.Collection]int64{}
		for name, count := range counts {
			c := &convert.Collection{}
			c.DB, c.Name, _ = strings.Cut(name, ".")
			catalog.Collections = append(catalog.Collections, c)
			documents[c] = count
		}
		return catalog, documents
	}
	before := File{Name: "mon", Outline: &cbson.Outline{}}
	before.Catalog, before.Documents = catalogOf(map[string]int64{"d.half": 10, "d.less": 10, "d.gone": 0, "d.empty": 0, ".oplog": 100})
	catalog, documents := catalogOf(map[string]int64{"d.half": 5, "d.less": 4, "other.gone": 1, "d.empty": 0, ".oplog": 1})
	const want = "[since mon, this backup has lost 1 collection: d.gone (0 documents) since mon, this backup has lost most documents of d.less (4 of 10 are left)]"
	if got := fmt.Sprint(Census(documents).Losses(catalog, before)); got != want {
		t.Errorf("got %s", got)
	}
	if got := (Census{}).Losses(&convert.Catalog{}, File{}); len(got) != 1 {
		t.Errorf("an input without collections gives %v", got)
	}
}

// This is the last check before a deletion, for a plan that has come out wrong.
func TestAKeptNightThatNeedsADroppedOneIsNoticed(t *testing.T) {
	f := &Folder{Path: testkit.Root() + "/corpus/v1/nights"}
	plan, err := f.Plan(Policy{Last: 1})
	testkit.Check(t, err)
	if err := f.checkApart(plan.Fates[1], plan); err == nil || !strings.Contains(err.Error(), "still needs 2026-01-02") {
		t.Errorf("got %v", err)
	}
	plan.Fates[0].Reasons = []string{"last"}
	testkit.Check(t, f.checkApart(plan.Fates[1], plan))
}
