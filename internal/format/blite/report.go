package blite

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
)

// Finding is one kind of thing that BLite cannot hold, at one field path of one collection.
type Finding struct {
	Kind      string
	Namespace string
	Path      string
	Count     int64
	// First is the number of the first document, or 0 if the finding is of the whole collection.
	First int64
	// Help names the flag that helps, or what the value became if it was converted.
	Help string
}

// Report says what an export changed, or why it failed.
type Report struct {
	Misfits     []Finding
	Conversions []Finding
	// Notes are the changes that cannot be avoided, and warnings.
	Notes []string
	Size  int64
}

// tally gathers findings, within a bound on how many paths it tells apart.
type tally map[Finding]*Finding

const maxFindings = 1000

func (t tally) add(f Finding) {
	first := f.First
	f.First = 0
	if t[f] == nil && len(t) >= maxFindings {
		f.Path = "(other fields)"
	}
	if t[f] == nil {
		entry := f
		entry.First, t[f] = first, &entry
	}
	t[f].Count++
	t[f].First = min(t[f].First, first)
}

func (t tally) list() []Finding {
	var list []Finding
	for f := range maps.Values(t) {
		list = append(list, *f)
	}
	slices.SortFunc(list, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.First, b.First), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Help, b.Help))
	})
	return list
}

// some lists the first few of many things.
func some(items []string) string {
	const shown = 6
	if len(items) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
	}
	return strings.Join(items, ", ")
}

// leftBehind says what a dump has that a BLite database does not get.
func leftBehind(collections []*stream.Collection) (notes []string) {
	var views, indexes, options []string
	for _, c := range collections {
		if c.View {
			views = append(views, c.Namespace())
			continue
		}
		m := mongodump.ParseMetadata(c.Metadata)
		for _, index := range m.Indexes {
			if index.Name != "_id_" {
				indexes = append(indexes, fmt.Sprintf("%s %q", c.Namespace(), index.Name))
			}
		}
		for _, option := range slices.Sorted(maps.Keys(m.Options)) {
			options = append(options, c.Namespace()+" "+option)
		}
	}
	for i, items := range [][]string{views, indexes, options} {
		if len(items) > 0 {
			notes = append(notes, [...]string{"views", "indexes", "options"}[i]+" not carried over: "+strings.Join(items, ", "))
		}
	}
	return notes
}
