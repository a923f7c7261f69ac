package extjson

import (
	"encoding/binary"
	"slices"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/kit/swar"
)

const hexDigits = "0123456789abcdef"

// special marks the bytes of w that cannot be copied between BSON and JSON
// unseen: controls, quote, backslash and all that is not ASCII. Only the lowest
// mark is exact.
func special(w uint64) uint64 {
	// Flipping bit 1 takes the quote to 0x20, right above the controls.
	return (((w ^ swar.Ones*2) - swar.Ones*0x21) | ((w ^ swar.Ones*'\\') - swar.Ones) | w) & swar.Highs
}

// quote appends s as a JSON string, or returns nil if it is not UTF-8. It copies
// whole words, reading past s within its capacity, and takes back what was too much.
func (p *Printer) quote(dst, s []byte) []byte {
	start := len(dst) + 1
	if cap(dst)-start < len(s)+8 {
		dst = slices.Grow(dst, len(s)+9)
	}
	out, wide := dst[:cap(dst)], s[:cap(s)]
	out[start-1] = '"'
	for i := 0; ; i += 8 {
		w := swar.Load(wide[i:])
		binary.LittleEndian.PutUint64(out[start+i:], w)
		n := i + swar.First(special(w))
		if n >= len(s) {
			out[start+len(s)] = '"'
			return out[:start+len(s)+1]
		}
		if n < i+8 {
			return p.escape(out[:start+n], s[n:])
		}
	}
}

func (p *Printer) quoteThen(dst, s []byte, after string) []byte {
	dst = p.quote(dst, s)
	if dst == nil {
		return nil
	}
	return append(dst, after...)
}

var shortEscapes = [...]byte{'\b': 'b', '\f': 'f', '\n': 'n', '\r': 'r', '\t': 't', '"': '"', '\\': '\\'}

// escape appends the rest of a string and its closing quote.
func (p *Printer) escape(dst, s []byte) []byte {
	copied := 0
	for i := 0; i < len(s); {
		c := s[i]
		if c >= utf8.RuneSelf {
			r, size := utf8.DecodeRune(s[i:])
			invalid := r == utf8.RuneError && size == 1
			if invalid && !p.ReplaceInvalidUTF8 {
				return nil
			}
			// The two separators end a line in JavaScript, and bsondump escapes them.
			if invalid || r == '\u2028' || r == '\u2029' {
				dst = appendEscape(append(dst, s[copied:i]...), r)
				copied = i + size
			}
			i += size
			continue
		}
		if n := swar.First(special(swar.Load(s[i:]))); n > 0 {
			i += n
			continue
		}
		dst = append(dst, s[copied:i]...)
		if shortEscapes[c] != 0 {
			dst = append(dst, '\\', shortEscapes[c])
		} else {
			dst = appendEscape(dst, rune(c))
		}
		i++
		copied = i
	}
	return append(append(dst, s[copied:]...), '"')
}

func appendEscape(dst []byte, r rune) []byte {
	return append(dst, '\\', 'u', hexDigits[r>>12&15], hexDigits[r>>8&15], hexDigits[r>>4&15], hexDigits[r&15])
}

func appendObjectID(dst, id []byte) []byte {
	dst = append(dst, `{"$oid":"`...)
	for i := 0; i < 12; i += 4 {
		dst = binary.LittleEndian.AppendUint64(dst, hexWord(binary.LittleEndian.Uint32(id[i:])))
	}
	return append(dst, `"}`...)
}

// hexWord returns the eight hex digits of four bytes.
func hexWord(four uint32) uint64 {
	w := uint64(four)
	w = (w | w<<16) & 0x0000FFFF0000FFFF
	w = (w | w<<8) & 0x00FF00FF00FF00FF
	w = (w>>4 | w<<8) & (swar.Ones * 15)
	letters := (w + swar.Ones*6) >> 4 & swar.Ones
	return w + swar.Ones*'0' + letters*('a'-'0'-10)
}
