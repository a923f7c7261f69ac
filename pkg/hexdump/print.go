package hexdump

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/cbson/cbson/internal/kit/human"
)

// The columns of a line of text: mark, offset, bytes, meaning.
const (
	lineWidth   = 100
	bytesPerRow = 12
	maxIndent   = 20
	foldedRows  = 3
	foldedText  = 200 // columns, in JSON
)

// Printer writes spans as text that fits 100 columns.
type Printer struct {
	// Color shows each role in its own colour.
	Color bool
	// Full shows long values whole.
	Full bool
	// Mark, if set, is the offset of a byte whose field is marked.
	Mark *int64
}

var colors = map[Kind]string{
	Size: "33", Type: "35", Key: "34;1", Value: "32", Terminator: "2", OffsetTable: "36", Error: "37;41;1", Unparsed: "2", Header: "33",
}

func (p *Printer) paint(dst []byte, color, text string) []byte {
	if !p.Color || color == "" || text == "" {
		return append(dst, text...)
	}
	return fmt.Appendf(dst, "\x1b[%sm%s\x1b[0m", color, text)
}

func (s *Span) holds(offset int64) bool {
	return offset >= s.Offset && offset < s.Offset+int64(s.Length)
}

// Append appends the lines of some spans: offset, bytes and meaning.
func (p *Printer) Append(dst []byte, spans []Span) []byte {
	first, last := p.marked(spans)
	for start := 0; start < len(spans); {
		end := start + 1
		for end < len(spans) && spans[end].joined {
			end++
		}
		dst = p.line(dst, spans[start:end], start <= last && end > first)
		start = end
	}
	return dst
}

// marked returns the spans of the field that holds the mark.
func (p *Printer) marked(spans []Span) (first, last int) {
	for i := 0; i < len(spans) && p.Mark != nil; i++ {
		if spans[i].holds(*p.Mark) {
			path := spans[i].Path
			for first, last = i, i; first > 0 && path != "" && spans[first-1].Path == path; {
				first--
			}
			for last+1 < len(spans) && path != "" && spans[last+1].Path == path {
				last++
			}
			return first, last
		}
	}
	return -1, -1
}

func (p *Printer) line(dst []byte, spans []Span, marked bool) []byte {
	head := &spans[0]
	length, known := 0, 0
	for i := range spans {
		length += spans[i].Length
		known += len(spans[i].Bytes)
	}
	offsetWidth := max(8, len(fmt.Sprint(head.Offset+int64(length))))
	indent := min(2*head.Depth, maxIndent)
	text, color, mark := human.Clean(cmp.Or(head.line, head.Text)), "", " "
	if head.Kind == Error {
		text = "error: " + text
		color = "31;1"
		mark = "!"
	}
	if marked {
		mark = ">"
	}

	// Only values are folded: the rest of a broken document is what one came to see.
	rows, mostText := (known+bytesPerRow-1)/bytesPerRow, len(text)
	if isValue := head.Kind == Value || len(spans) > 1 && head.Kind == Size; isValue && !p.Full && rows > foldedRows+1 && !marked {
		rows, mostText = foldedRows, foldedRows
	} else if known < length {
		rows = min(rows, 1)
	}
	lines := wrap(text, lineWidth-(1+offsetWidth+2+3*bytesPerRow+1)-indent, mostText)
	for row := range max(rows, len(lines)) {
		at, shown := head.Offset+int64(row*bytesPerRow), 0
		dst = append(dst, mark...)
		if row < rows {
			dst = p.paint(dst, "2", fmt.Sprintf("%*d  ", offsetWidth, at))
			dst, shown = p.hex(dst, spans, row*bytesPerRow, min((row+1)*bytesPerRow, known))
		} else {
			dst = fmt.Appendf(dst, "%*s  ", offsetWidth, "")
		}
		if row < len(lines) {
			dst = p.paint(fmt.Appendf(dst, "%*s", 3*(bytesPerRow-shown)+1+indent, ""), color, lines[row])
		}
		for dst[len(dst)-1] == ' ' && len(dst) > 1 && dst[len(dst)-2] != '\n' {
			dst = dst[:len(dst)-1]
		}
		dst = append(dst, '\n')
	}
	if rest := length - rows*bytesPerRow; rest > 0 && known == length && rows < (known+bytesPerRow-1)/bytesPerRow {
		dst = append(p.paint(fmt.Appendf(dst, "%s%*s  ", mark, offsetWidth, ""), "2", "… "+human.Plural(rest, "more byte")), '\n')
	}
	return dst
}

// hex appends some of the bytes of a line's spans.
func (p *Printer) hex(dst []byte, spans []Span, from, to int) (_ []byte, count int) {
	for i := range spans {
		s := &spans[i]
		for at := max(from, 0); at < min(to, len(s.Bytes)); {
			end, color := min(to, len(s.Bytes)), colors[s.Kind]
			if p.Mark != nil && s.holds(*p.Mark) {
				if mark := int(*p.Mark - s.Offset); mark == at {
					end = at + 1
					color = "7"
				} else if mark > at {
					end = min(end, mark)
				}
			}
			dst = append(p.paint(dst, color, fmt.Sprintf("% x", s.Bytes[at:end])), ' ')
			at, count = end, count+end-at
		}
		from -= len(s.Bytes)
		to -= len(s.Bytes)
	}
	return dst, count
}

// wrap breaks text into at most so many lines, between words where it can.
func wrap(text string, width, most int) (lines []string) {
	for text != "" {
		if len(lines) == most-1 {
			return append(lines, human.Shorten(text, width))
		}
		line, rest := human.Split(text, width)
		if space := strings.LastIndexByte(line, ' '); rest != "" && rest[0] != ' ' && space > len(line)/2 {
			line, rest = text[:space], text[space:]
		}
		lines = append(lines, line)
		text = strings.TrimPrefix(rest, " ")
	}
	return lines
}

// AppendJSON appends a line of JSON for each span, with the keys offset, length,
// kind, path and text. Long text is shortened unless Full is set.
func (p *Printer) AppendJSON(dst []byte, spans []Span) []byte {
	for i := range spans {
		s := &spans[i]
		text := s.Text
		if s.Kind == Value && !p.Full {
			text = human.Shorten(text, foldedText)
		}
		dst = human.AppendJSON(dst, struct {
			Offset int64  `json:"offset"`
			Length int    `json:"length"`
			Kind   Kind   `json:"kind"`
			Path   string `json:"path"`
			Text   string `json:"text"`
		}{s.Offset, s.Length, s.Kind, s.Path, text}, "")
	}
	return dst
}
