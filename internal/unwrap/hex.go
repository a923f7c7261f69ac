package unwrap

import (
	"bytes"
	"strings"

	"golang.org/x/text/transform"

	"github.com/cbson/cbson/internal/stream"
)

// LooksHex reports whether the stream starts like pasted hex.
func (s *Stream) LooksHex() bool {
	head := s.Peek(sniffSize)
	head = head[:min(len(head), sniffSize)]
	n, _, err := (&fromHex{}).Transform(make([]byte, len(head)), head, false)
	return n > 0 && stream.AsProblem(err, 0) == nil
}

// DecodeHex turns pasted hex into its bytes.
func (s *Stream) DecodeHex() error { return s.transform("hex", &fromHex{}) }

// ParseHex appends the bytes of one piece of pasted hex.
func ParseHex(dst, text []byte) ([]byte, error) {
	dst, _, err := transform.Append(&fromHex{}, dst, text)
	return dst, err
}

// fromHex reads pairs of digits, with any white space and commas between them,
// and 0x or \x before them. After such a prefix a lone digit is a byte too.
type fromHex struct {
	textPlace
	// decorated allows what programs put around the digits: dashes, colons, brackets,
	// Node's "<Buffer", and the declarations of xxd -i.
	decorated bool
	prefixed  bool
	declaring bool
}

func (t *fromHex) Reset() { *t = fromHex{decorated: t.decorated} }

const bufferWord, declarationWord = "<Buffer", "unsigned "

// decoration returns how many bytes at the start of text are no data.
func (t *fromHex) decoration(text []byte) int {
	switch c := text[0]; {
	case t.declaring || bytes.HasPrefix(text, []byte(declarationWord)):
		t.declaring = c != '{' && c != ';'
		return 1
	case bytes.HasPrefix(text, []byte(bufferWord)):
		return len(bufferWord)
	case strings.IndexByte("-:{}[];>", c) >= 0:
		return 1
	}
	return 0
}

func hexDigit(c byte) int { return strings.IndexByte("0123456789abcdef", lower(c)) }

func lower(c byte) byte {
	if c >= 'A' && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func isSeparator(c byte) bool { return c == ' ' || c == ',' || c == '\t' || c == '\r' || c == '\n' }

func (t *fromHex) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	defer func() { t.advance(src[:nSrc]) }()
	for nSrc < len(src) {
		rest := src[nSrc:]
		c, next, used := rest[0], byte(' '), 1
		if !atEOF && (len(rest) < 2 && !isSeparator(c) || t.decorated && len(rest) < 24) {
			return nDst, nSrc, transform.ErrShortSrc
		}
		if len(rest) > 1 {
			next = rest[1]
		}
		decoration := 0
		if t.decorated {
			decoration = t.decoration(rest)
		}
		prefix := (c == '0' || c == '\\') && lower(next) == 'x'
		switch high, low := hexDigit(c), hexDigit(next); {
		case decoration > 0:
			used = decoration
		case isSeparator(c):
		case prefix:
			used = 2
		case nDst == len(dst):
			return nDst, nSrc, transform.ErrShortDst
		case high >= 0 && low >= 0:
			dst[nDst] = byte(high<<4 | low)
			nDst++
			used = 2
		case high >= 0 && t.prefixed && (isSeparator(next) || t.decorated && (next == '}' || next == ']')):
			dst[nDst] = byte(high)
			nDst++
		default:
			here := t.textPlace
			here.advance(src[:nSrc])
			return nDst, nSrc, here.expected("a pair of hex digits", rest)
		}
		nSrc += used
		t.prefixed = prefix
	}
	return nDst, nSrc, nil
}
