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
	offset       int64
	line, column int
	prefixed     bool
}

func (t *fromHex) Reset() { *t = fromHex{} }

func hexDigit(c byte) int { return strings.IndexByte("0123456789abcdef", lower(c)) }

func lower(c byte) byte {
	if c >= 'A' && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func isSeparator(c byte) bool { return c == ' ' || c == ',' || c == '\t' || c == '\r' || c == '\n' }

func (t *fromHex) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		c, next, used := src[nSrc], byte(' '), 1
		if nSrc+1 < len(src) {
			next = src[nSrc+1]
		} else if !atEOF && !isSeparator(c) {
			return nDst, nSrc, transform.ErrShortSrc
		}
		prefix := (c == '0' || c == '\\') && lower(next) == 'x'
		switch high, low := hexDigit(c), hexDigit(next); {
		case c == '\n':
			t.line++
			t.column = -1
		case isSeparator(c):
		case prefix:
			used = 2
		case nDst == len(dst):
			return nDst, nSrc, transform.ErrShortDst
		case high >= 0 && low >= 0:
			dst[nDst] = byte(high<<4 | low)
			nDst++
			used = 2
		case high >= 0 && t.prefixed && isSeparator(next):
			dst[nDst] = byte(high)
			nDst++
		default:
			found, _, _ := bytes.Cut(src[nSrc:min(len(src), nSrc+16)], []byte("\n"))
			p := stream.Problemf(t.offset, "expected a pair of hex digits, found %q", found)
			p.Line = t.line + 1
			p.Column = t.column + 1
			return nDst, nSrc, p
		}
		nSrc += used
		t.offset += int64(used)
		t.column += used
		t.prefixed = prefix
	}
	return nDst, nSrc, nil
}
