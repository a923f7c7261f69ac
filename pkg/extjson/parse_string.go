package extjson

import (
	"fmt"
	"slices"
	"strconv"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/pkg/codec"
)

// string reads the string whose quote is at open. The result points into the
// text or, if it had escapes, into the arena.
func (p *Parser) string(open int) ([]byte, int) {
	if p.text[open] == '"' {
		n, ascii := simd.IndexEscape(p.text[open+1:])
		if end := open + 1 + n; ascii && p.peek(end) == '"' {
			return p.text[open+1 : end], end + 1
		}
	}
	return p.anyString(open)
}

// plainRun returns the length of some bytes at the start of text that a string takes as it is, and whether more may follow.
func plainRun(text []byte, quote byte) (int, bool) {
	w := swar.Load(text)
	stops := special(w) | swar.Equal(w, quote)
	if quote == '`' {
		stops |= swar.Equal(w, '$')
	}
	return swar.First(stops), stops == 0
}

func (p *Parser) anyString(open int) ([]byte, int) {
	text, quote := p.text, p.text[open]
	start, copied := len(p.arena), open+1
	// Past bad UTF-8 the search is by words, as it will soon fail.
	byBlocks := quote == '"'
	for i := copied; ; {
		var n int
		var more bool
		if byBlocks {
			var ascii bool
			n, ascii = simd.IndexEscape(text[i:])
			byBlocks = ascii || simd.ValidUTF8(text[i:i+n])
		}
		if !byBlocks {
			n, more = plainRun(text[i:], quote)
		}
		i += n
		if len(p.out)+len(p.arena)-start+i-copied > p.limit {
			return nil, p.tooLarge(open)
		}
		switch c := p.peek(i); {
		case more:
		case c == quote && copied == open+1:
			return text[copied:i], i + 1
		case c == quote:
			p.arena = append(p.arena, text[copied:i]...)
			return p.arena[start:], i + 1
		case c == '\\':
			if cap(p.arena)-len(p.arena) < 8 { // append would grow a large one in small steps, each a copy
				p.arena = slices.Grow(p.arena, len(p.arena))
			}
			p.arena = append(p.arena, text[copied:i]...)
			i = p.unescape(i)
			if i == failed {
				return nil, failed
			}
			copied = i
		case c >= utf8.RuneSelf:
			i = p.char(i)
			if i == failed {
				return nil, failed
			}
		case c == '$' && p.peek(i+1) == '{':
			return nil, p.fail(i, "text, not something to compute")
		case c == '"' || c == '$' || c == '\t' && !p.Strict || c == '\n' && quote == '`':
			i++
		case i >= len(text) || c == '\n' || c == '\r':
			return nil, p.fail(i, string(quote)+" to end the string")
		default:
			return nil, p.reject(i, "text or an escape in the string", fmt.Sprintf("the control character %02x", c))
		}
	}
}

// char steps over one character of UTF-8.
func (p *Parser) char(i int) int {
	r, size := utf8.DecodeRune(p.text[i:])
	switch {
	case r != utf8.RuneError || size > 1:
		return i + size
	case !utf8.FullRune(p.text[i:]):
		return p.fail(len(p.text), "the rest of a UTF-8 character")
	}
	p.reject(i, "UTF-8", fmt.Sprintf("the byte %02x", p.text[i]))
	p.err.Kind = codec.ErrInvalidUTF8
	return failed
}

var unescaped = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// unescape appends to the arena what the escape at i stands for.
func (p *Parser) unescape(i int) int {
	c := p.peek(i + 1)
	r, end := rune(unescaped[c]), i+2
	switch {
	case r != 0:
	case c == 'u':
		r, end = p.hex(end, 4)
		if end != failed && utf16.IsSurrogate(r) {
			r, end = p.surrogatePair(i, r)
		}
	case c == 'x' && !p.Strict:
		r, end = p.hex(end, 2)
	case c == 'U' && !p.Strict:
		r, end = p.hex(end, 8)
		if end != failed && !utf8.ValidRune(r) {
			return p.fail(i, "a character")
		}
	case (c == '\'' || c == '`' || c == '$') && !p.Strict:
		r = rune(c)
	case c == 'v' && !p.Strict:
		r = '\v'
	default:
		return p.fail(i+1, `one of " \ / b f n r t u after the backslash`)
	}
	p.arena = utf8.AppendRune(p.arena, r)
	return end
}

func (p *Parser) surrogatePair(i int, first rune) (rune, int) {
	if p.peek(i+6) == '\\' && p.peek(i+7) == 'u' {
		second, end := p.hex(i+8, 4)
		if r := utf16.DecodeRune(first, second); r != utf8.RuneError || end == failed {
			return r, end
		}
	}
	return 0, p.reject(i, "both halves of a surrogate pair", "only "+string(p.text[i:i+6]))
}

// hexValues holds the value of each hex digit, and 0xFF for any other byte.
var hexValues = func() (values [256]byte) {
	for c := range values {
		n, err := strconv.ParseUint(string(rune(c)), 16, 8)
		values[c] = byte(n)
		if err != nil {
			values[c] = 0xFF
		}
	}
	return values
}()

func (p *Parser) hex(i, digits int) (r rune, end int) {
	for end = i; end < i+digits; end++ {
		v := hexValues[p.peek(end)]
		if v == 0xFF {
			return 0, p.fail(end, "a hex digit")
		}
		r = r<<4 | rune(v)
	}
	return r, end
}

// appendUnhex appends the bytes that an even number of hex digits spell.
func appendUnhex(dst, digits []byte) ([]byte, bool) {
	var all byte
	for ; len(digits) >= 2; digits = digits[2:] {
		high, low := hexValues[digits[0]], hexValues[digits[1]]
		dst = append(dst, high<<4|low)
		all = all | high | low
	}
	return dst, all < 16 && len(digits) == 0
}

// identifier reads an unquoted name, which may be empty. It may have dots, as
// Binary.createFromBase64 does.
func (p *Parser) identifier(start int) ([]byte, int) {
	i := start
	for i < len(p.text) {
		r, size := utf8.DecodeRune(p.text[i:])
		if r != '_' && r != '$' && r != '.' && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) {
			break
		}
		i += size
	}
	return p.text[start:i], i
}
