package stats

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"

	"github.com/cbson/cbson/internal/kit/human"
)

//go:embed report.html
var page string

// HTML writes the report as one page that needs no other file and runs no script.
func (r *Report) HTML(w io.Writer, top int) error {
	t, err := template.New("").Funcs(template.FuncMap{
		"clean": human.Clean, "size": human.Size, "percent": human.Percent,
		"short":  func(s string) string { return human.Shorten(human.Clean(s), 120) },
		"count":  human.Count[int64],
		"plural": human.Plural[int64],
		"width":  func(fraction float64) string { return fmt.Sprintf("%.1f%%", 100*fraction) },
		"top":    func(fields []Field) []Field { return fields[:min(top, len(fields))] },
		"more":   func(fields []Field) int64 { return int64(max(len(fields)-top, 0)) },
		"beside": func(f Field, fields []Field) float64 { return f.Share / fields[0].Share },
	}).Parse(page)
	if err != nil {
		return err
	}
	return t.Execute(w, r)
}
