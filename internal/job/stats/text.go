package stats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
)

// Choice is one way of storing the documents.
type Choice struct {
	Label, Text, Share string
	// Fraction is the size beside the largest choice's, for a bar.
	Fraction float64
	Best     bool
}

// Choices returns the sizes for show.
func (t *Totals) Choices() []Choice {
	s := t.Sizes
	sizes := []int64{s.BSON, s.CBSON, s.Gzip, s.Zstd, s.Rows, s.Columns}
	largest, least := max(s.BSON, s.CBSON, s.Gzip, s.Zstd, s.Rows, s.Columns, 1), min(s.BSON, s.CBSON, s.Gzip, s.Zstd, s.Rows, s.Columns)
	var choices []Choice
	for i, label := range []string{"BSON", "C-BSON, bare", "BSON + gzip", "BSON + zstd", ".cbson rows", ".cbson columns"} {
		c := Choice{Label: label, Text: human.Size(sizes[i]), Share: human.Percent(sizes[i], s.BSON), Fraction: float64(sizes[i]) / float64(largest), Best: sizes[i] == least}
		if t.Estimated && i > 1 {
			c.Text = "~" + c.Text
			c.Share = "~" + c.Share
		}
		choices = append(choices, c)
	}
	return choices
}

// Spread describes the sizes of the documents.
func (t *Totals) Spread() string {
	d := t.DocumentSize
	return fmt.Sprintf("smallest %s, mean %s, median %s, p90 %s, p99 %s, largest %s",
		human.Count(d.Min), human.Count(int(d.Mean+0.5)), human.Count(d.P50), human.Count(d.P90), human.Count(d.P99), human.Count(d.Max))
}

// TypeList names the field's types, the commonest first.
func (f *Field) TypeList() string { return strings.Join(byCount(f.Types), ", ") }

// Text returns the report for reading, with so many fields of each collection, and perhaps with bars.
func (r *Report) Text(top int, bars bool) string {
	var out strings.Builder
	largestFirst := slices.Clone(r.Collections)
	slices.SortStableFunc(largestFirst, func(a, b *Collection) int { return cmp.Compare(b.Sizes.BSON, a.Sizes.BSON) })
	if len(r.Collections) != 1 {
		out.WriteString(r.overview(largestFirst, bars))
	}
	for _, c := range largestFirst {
		fmt.Fprintf(&out, "%s: %s\n", human.Clean(c.Namespace), human.Plural(c.Documents, "document"))
		if c.Documents > 0 {
			out.WriteString(c.text(bars) + "\n" + c.fieldTable(top))
		}
		out.WriteString("\n")
	}
	if use := r.BLite; use != nil {
		fmt.Fprintf(&out, "BLite: %s of %s, %s free; the log has %s in %s\n", human.Plural(use.Pages, "page"), human.Size(int64(use.PageSize)),
			human.Percent(use.FreeBytes, use.Pages*int64(use.PageSize)), human.Plural(use.LoggedPages, "page"), human.Size(use.LogBytes))
		rows := [][]string{{"type", "pages", "free"}}
		for _, t := range use.Types {
			rows = append(rows, []string{t.Type, human.Count(t.Pages), human.Size(t.FreeBytes)})
		}
		out.WriteString(human.Table("lrr", rows) + "\n")
	}
	return out.String() + strings.Join(r.Notes, "\n") + "\n"
}

// overview is a table of the collections, and their totals.
func (r *Report) overview(collections []*Collection, bars bool) string {
	rows := [][]string{{"collection", "documents", "BSON", "gzip", "zstd", "rows", "columns"}}
	for _, c := range collections {
		sizes := c.Choices()
		row := []string{human.Clean(c.Namespace), human.Count(c.Documents), sizes[0].Text}
		for _, compressed := range sizes[2:] {
			row = append(row, compressed.Text)
		}
		rows = append(rows, row)
	}
	text := human.Table("lrrrrrr", rows) + fmt.Sprintf("\nTotal: %s in %s\n", human.Plural(r.Documents, "document"), human.Plural(len(collections), "collection"))
	if r.Documents > 0 {
		text += r.text(bars)
	}
	return text + "\n"
}

func (t *Totals) text(bars bool) string {
	var rows [][]string
	for _, c := range t.Choices() {
		bar := ""
		if eighths := int(c.Fraction*40*8 + 0.5); bars {
			bar = strings.Repeat("█", eighths/8) + strings.TrimSpace(string([]rune(" ▏▎▍▌▋▊▉")[eighths%8]))
		}
		rows = append(rows, []string{c.Label, c.Text, c.Share, bar})
	}
	whole := t.Sizes.BSON
	return fmt.Sprintf("  document bytes: %s\n  spent on: names %s, structure %s, values %s\n\n", t.Spread(),
		human.Percent(t.Bytes.Names, whole), human.Percent(t.Bytes.Structure, whole), human.Percent(t.Bytes.Values, whole)) + human.Table("lrrl", rows)
}

// Stored returns a field's size in the column layout, or "-" if its blocks are rows.
func (c *Collection) Stored(f Field) string {
	switch {
	case f.StoredBytes == 0 && f.Encoding == "":
		return "-"
	case c.Estimated:
		return "~" + human.Size(f.StoredBytes)
	}
	return human.Size(f.StoredBytes)
}

func (c *Collection) fieldTable(top int) string {
	rows := [][]string{{"field", "present", "types", "names", "values", "share", "columns", "encoding"}}
	shown := c.Fields[:min(top, len(c.Fields))]
	for _, f := range shown {
		rows = append(rows, []string{
			human.Shorten(human.Clean(f.Path), 40), human.Percent(f.Documents, c.Documents), human.Shorten(f.TypeList(), 18),
			human.Size(f.NameBytes), human.Size(f.ValueBytes), fmt.Sprintf("%.1f%%", 100*f.Share), c.Stored(f), f.Encoding,
		})
	}
	text := human.Table("lrlrrrrl", rows)
	if more := len(c.Fields) - len(shown); more > 0 {
		text += fmt.Sprintf("  and %s: --top shows them\n", human.Plural(more, "more field"))
	}
	return text
}
