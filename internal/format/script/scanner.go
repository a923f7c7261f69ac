package script

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// place is where something stands in the text. Lines and columns count from 1.
type place struct {
	offset       int64
	line, column int
}

// scanner cuts JavaScript into words, punctuation and literals. It holds no more of the text than one literal.
type scanner struct {
	in           *unwrap.Stream
	line, column int
	// maxText bounds a literal.
	maxText int
}

func (s *scanner) here() place { return place{s.in.Offset(), s.line, s.column} }

// take uses up the next n bytes, and returns them until the next call.
func (s *scanner) take(n int) []byte {
	text := s.in.Peek(n)[:n]
	rest := text
	if last := bytes.LastIndexByte(text, '\n'); last >= 0 {
		s.line += bytes.Count(text, []byte("\n"))
		s.column = 1
		rest = text[last+1:]
	}
	s.column += utf8.RuneCount(rest)
	s.in.Skip(n)
	return text
}

// at returns the byte so far ahead, or 0 past the end.
func (s *scanner) at(i int) byte {
	if text := s.in.Peek(i + 1); i < len(text) {
		return text[i]
	}
	return 0
}

// skipThrough uses up text to the end of a mark, and reports whether there is one.
func (s *scanner) skipThrough(mark string) bool {
	for {
		text := s.in.Peek(len(mark))
		if at := bytes.Index(text, []byte(mark)); at >= 0 {
			s.take(at + len(mark))
			return true
		}
		if len(text) < len(mark) {
			s.take(len(text))
			return false
		}
		s.take(len(text) - len(mark) + 1)
	}
}

// next skips white space and comments, and returns the byte after them, or 0 at the end.
func (s *scanner) next() byte {
	for {
		switch c := s.at(0); {
		case c == ' ' || c == '\t' || c == '\r' || c == '\n':
			text := s.in.Peek(1)
			s.take(len(text) - len(bytes.TrimLeft(text, " \t\r\n")))
		case c == '/' && s.at(1) == '/', c == '#' && s.at(1) == '!':
			s.skipThrough("\n")
		case c == '/' && s.at(1) == '*':
			s.take(2)
			s.skipThrough("*/")
		default:
			return c
		}
	}
}

func (s *scanner) atEnd() bool { return s.next() == 0 && len(s.in.Peek(1)) == 0 }

// skip uses up a punctuation mark, if that comes next.
func (s *scanner) skip(c byte) bool {
	if s.next() != c {
		return false
	}
	s.take(1)
	return true
}

func (s *scanner) expect(c byte) error {
	if !s.skip(c) {
		return s.unexpected(string(c))
	}
	return nil
}

// word reads a name, which is empty if none comes next. extra are more characters that it may have.
func (s *scanner) word(extra string) string {
	const longest = 256
	s.next()
	n := 0
	for c := s.at(0); n < longest && (c >= utf8.RuneSelf || c == '_' || c == '$' || unicode.IsLetter(rune(c)) || unicode.IsDigit(rune(c)) || c != 0 && strings.IndexByte(extra, c) >= 0); c = s.at(n) {
		n++
	}
	return string(s.take(n))
}

func (s *scanner) problem(at place, format string, args ...any) *stream.Problem {
	p := stream.Problemf(at.offset, format, args...)
	p.Line, p.Column = at.line, at.column
	return s.in.Origin().Locate(p)
}

func (s *scanner) unexpected(what string) error {
	found, _, _ := bytes.Cut(s.in.Peek(32), []byte("\n"))
	text := fmt.Sprintf("%#.32q", bytes.TrimSpace(found))
	if len(s.in.Peek(1)) == 0 {
		text = "the end of the input"
	}
	return s.problem(s.here(), "expected %s, found %s", what, text)
}

// literal returns the length of the value that comes next: up to its closing bracket
// or quote, or else up to a comma or the bracket around it. A parser is left to judge it.
func (s *scanner) literal() (int, error) {
	s.next()
	for want := 1 << 10; ; want *= 2 {
		text := s.in.Peek(want)
		size, complete := measure(text)
		switch {
		case complete && size > 0:
			return size, nil
		case complete:
			return 0, s.unexpected("a literal value")
		case len(text) < want:
			return 0, s.problem(s.here(), "the input ends inside this value")
		case len(text) > s.maxText:
			p := s.problem(s.here(), "expected a document of at most %d bytes of text, found a longer one", s.maxText)
			p.Kind, p.Hint = codec.ErrTooLarge, stream.SizeHint
			return 0, p
		}
		want = len(text)
	}
}

var matters = [256]bool{'{': true, '}': true, '[': true, ']': true, '(': true, ')': true, ',': true, ';': true, '"': true, '\'': true, '`': true, '/': true}

// measure returns the length of the value that text starts with, if text holds all of it.
func measure(text []byte) (size int, complete bool) {
	depth := 0
	for i := 0; i < len(text); i++ {
		if !matters[text[i]] {
			continue
		}
		switch c := text[i]; c {
		case '{', '[', '(':
			depth++
		case '}', ']', ')':
			if depth == 0 {
				return i, true
			}
			depth--
			if depth == 0 {
				return i + 1, true
			}
		case ',', ';':
			if depth == 0 {
				return i, true
			}
		default:
			i += quotedSize(text[i:]) - 1
			if depth == 0 && c != '/' && i < len(text) {
				return i + 1, true
			}
		}
	}
	return 0, false
}

// quotedSize returns the length of the string, regular expression or comment that text
// starts with, or more than that of text if it does not end there. A line's end stops those that may not have one.
func quotedSize(text []byte) int {
	closer, multiline := text[0], text[0] == '`'
	switch {
	case bytes.HasPrefix(text, []byte("//")):
		closer = '\n'
	case bytes.HasPrefix(text, []byte("/*")):
		if end := bytes.Index(text[2:], []byte("*/")); end >= 0 {
			return end + 4
		}
		return len(text) + 1
	}
	inClass := false
	for i := 1; i < len(text); i++ {
		switch c := text[i]; {
		case c == closer && !inClass, c == '\n' && !multiline:
			return i + 1
		case c == '\\' && closer != '\n':
			i++
		case closer == '/' && (c == '[' || c == ']'):
			inClass = c == '['
		}
	}
	return len(text) + 1
}
