// Package human puts numbers and untrusted text into a form for people to read.
package human

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// Count returns n with commas between thousands.
func Count[T ~int | ~int64](n T) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Plural returns a count and its noun.
func Plural[T ~int | ~int64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return Count(n) + " " + noun + "s"
}

// Size returns a number of bytes in binary units.
func Size(n int64) string {
	if n < 1024 {
		return fmt.Sprint(n, " B")
	}
	value, unit := float64(n)/1024, 0
	for ; value >= 1023.95; unit++ {
		value /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", value, "KMGTPE"[unit])
}

// Percent returns part as a share of whole.
func Percent(part, whole int64) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*float64(part)/float64(whole))
}

// ParseSize reads a number of bytes such as 512, 16KiB, 64M or 1.5GB. A unit that ends in iB or has no B is binary.
func ParseSize(s string) (int64, bool) {
	digits := strings.TrimRightFunc(s, unicode.IsLetter)
	unit, ok := map[string]float64{
		"": 1, "b": 1, "k": 1 << 10, "kib": 1 << 10, "kb": 1e3, "m": 1 << 20, "mib": 1 << 20, "mb": 1e6, "g": 1 << 30, "gib": 1 << 30, "gb": 1e9,
	}[strings.ToLower(s[len(digits):])]
	n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	return int64(n * unit), ok && err == nil && n >= 0 && n*unit < math.MaxInt64/2
}

// Unsafe reports whether a character could act on a terminal, or reorder the text around it.
func Unsafe(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }

// hidden reports whether a character is unsafe or takes no room, so that two names could look alike.
func hidden(r rune) bool {
	return Unsafe(r) || r >= 0xAD && unicode.In(r, unicode.Cf, unicode.Zl, unicode.Zp)
}

// List returns some of many things, each on an indented line of its own after a line break.
func List(items []string) string {
	const shown = 50
	if len(items) == 0 {
		return " none"
	}
	var list strings.Builder
	for _, item := range items[:min(len(items), shown)] {
		list.WriteString("\n  " + Clean(item))
	}
	if len(items) > shown {
		fmt.Fprint(&list, "\n  and ", len(items)-shown, " more")
	}
	return list.String()
}

// Clean returns text from data with all that is unsafe, invisible or not UTF-8 escaped.
func Clean(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, hidden) {
		return s
	}
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if hidden(r) || r == utf8.RuneError && size == 1 {
			quoted := strconv.QuoteToASCII(s[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}

// Width returns the columns that text takes on a terminal.
func Width(s string) (columns int) {
	for _, r := range s {
		columns += runeWidth(r)
	}
	return columns
}

func runeWidth(r rune) int {
	if r < 0x1100 {
		return 1
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// Split cuts text after at most so many columns.
func Split(s string, columns int) (head, rest string) {
	for i, r := range s {
		columns -= runeWidth(r)
		if columns < 0 {
			return s[:i], s[i:]
		}
	}
	return s, ""
}

// Shorten returns text in at most so many columns.
func Shorten(s string, columns int) string {
	if _, rest := Split(s, columns); rest == "" {
		return s
	}
	head, _ := Split(s, columns-1)
	return head + "…"
}

// Table returns rows in aligned columns, indented by two. align has 'l' or 'r' for each column.
func Table(align string, rows [][]string) string {
	widths := make([]int, len(align))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], Width(cell))
		}
	}
	var out strings.Builder
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			if pad := strings.Repeat(" ", widths[i]-Width(cell)); align[i] == 'r' {
				line.WriteString("  " + pad + cell)
			} else {
				line.WriteString("  " + cell + pad)
			}
		}
		out.WriteString(strings.TrimRight(line.String(), " ") + "\n")
	}
	return out.String()
}
