package unwrap

import (
	"bytes"
	"io"
	"regexp"
	"sync"

	"golang.org/x/text/transform"

	"github.com/cbson/cbson/internal/stream"
)

// notation is one way in which programs print bytes as text.
type notation struct {
	name string
	// start is how the text begins. It is compiled on first use, as few inputs need it.
	start func() *regexp.Regexp
	// distinctive is set if text that starts so, and decodes, is nothing else.
	// Otherwise the bytes have to look like data too.
	distinctive bool
	decoder     func(*Stream) io.Reader
}

func pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\s*` + expression) })
}

func transforming(start func() transform.Transformer) func(*Stream) io.Reader {
	return func(s *Stream) io.Reader { return transform.NewReader(s, start()) }
}

var decoratedHex = transforming(func() transform.Transformer { return &fromHex{decorated: true} })

var notations = []notation{
	{"hex", pattern(`(<Buffer |(unsigned char [\w\[\] ]+= )?[{\[]\s*0[xX])`), true, decoratedHex},
	{"a hex dump", pattern(`[0-9a-fA-F]{7,}(: [0-9a-fA-F]{2}|  [0-9a-fA-F]{2} [^\n]*\|)`), true, newDumpLines},
	{"Python's bytes", pattern(`b['"]`), true, transforming(func() transform.Transformer { return &fromPython{} })},
	{"hex", pattern(`[0-9a-fA-F]{2}[-:][0-9a-fA-F]{2}[-:]`), false, decoratedHex},
	{"base64", pattern(`[\w+/-]{4}`), false, newBase64},
}

// DecodePasted turns pasted bytes into bytes, and reports whether it found any. It goes by the
// text that is at hand, whose start is decoded on trial: isData says whether the outcome looks right.
func (s *Stream) DecodePasted(isData func(head []byte) bool) (bool, error) {
	head := s.Head()
	if start := bytes.TrimLeft(head, "{[ \t\r\n"); len(start) == 0 || start[0] == '"' { // JSON, at no cost
		return false, nil
	}
	for _, n := range notations {
		if !n.start().Match(head) || n.name == "base64" && s.LooksHex() {
			continue
		}
		// The trial may end in the middle of something, so its error says nothing.
		decoded, _ := io.ReadAll(io.LimitReader(n.decoder(New("", bytes.NewReader(s.Peek(sniffSize)), Watch{})), 4<<10))
		if len(decoded) > 0 && (n.distinctive || isData(decoded)) {
			return true, s.wrap(n.name, func(under *Stream) (io.Reader, error) { return n.decoder(under), nil })
		}
	}
	return false, nil
}

// textPlace counts the place in a text, for errors.
type textPlace struct {
	offset       int64
	line, column int // from 0
}

func (t *textPlace) advance(text []byte) {
	t.offset += int64(len(text))
	t.column += len(text)
	if last := bytes.LastIndexByte(text, '\n'); last >= 0 {
		t.line += bytes.Count(text, []byte("\n"))
		t.column = len(text) - last - 1
	}
}

// expected returns the problem that text, which is at this place, is not what it should be.
func (t *textPlace) expected(what string, text []byte) *stream.Problem {
	found, _, _ := bytes.Cut(text[:min(len(text), 24)], []byte("\n"))
	p := stream.Problemf(t.offset, "expected %s, found %q", what, found)
	if bytes.HasPrefix(text, []byte("...")) {
		p = stream.Problemf(t.offset, "the shell left data out here: %q", found)
		p.Hint = stream.ElidedHint
	}
	p.Line = t.line + 1
	p.Column = t.column + 1
	return p
}

// fromPython reads what Python prints for bytes: b'…', one or several.
type fromPython struct {
	transform.NopResetter
	textPlace
	quote byte // that will end the current one; 0 between them
}

var pythonEscapes = [256]byte{'n': '\n', 'r': '\r', 't': '\t', '\\': '\\', '\'': '\'', '"': '"'}

func (t *fromPython) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		rest := src[nSrc:]
		if len(rest) < len(`\x00`) && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		}
		if nDst == len(dst) {
			return nDst, nSrc, transform.ErrShortDst
		}
		value, used := t.next(rest)
		if used == 0 {
			return nDst, nSrc, t.expected("Python's notation for bytes", rest)
		}
		if value >= 0 {
			dst[nDst] = byte(value)
			nDst++
		}
		t.advance(rest[:used])
		nSrc += used
	}
	if atEOF && t.quote != 0 {
		return nDst, nSrc, io.ErrUnexpectedEOF
	}
	return nDst, nSrc, nil
}

// next returns the byte that text starts with, or -1 for punctuation, and its length, or 0 for an error.
func (t *fromPython) next(text []byte) (value, used int) {
	switch c := text[0]; {
	case t.quote == 0 && isSeparator(c):
		return -1, 1
	case t.quote == 0 && len(text) > 1 && c == 'b' && (text[1] == '\'' || text[1] == '"'):
		t.quote = text[1]
		return -1, 2
	case t.quote == 0 || c < ' ' || c > '~':
		return 0, 0
	case c == t.quote:
		t.quote = 0
		return -1, 1
	case c != '\\':
		return int(c), 1
	case len(text) > 3 && text[1] == 'x' && hexDigit(text[2]) >= 0 && hexDigit(text[3]) >= 0:
		return hexDigit(text[2])<<4 | hexDigit(text[3]), 4
	case len(text) > 1 && pythonEscapes[text[1]] != 0:
		return int(pythonEscapes[text[1]]), 2
	}
	return 0, 0
}
