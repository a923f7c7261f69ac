package extjson

import (
	"bytes"
	"encoding/binary"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/kit/simd"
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

// quote appends s as a JSON string, or returns nil if it is not UTF-8.
func (p *Printer) quote(dst, s []byte) []byte {
	dst = append(dst, '"')
	for {
		n, ascii := simd.IndexEscape(s)
		if ascii || simd.ValidUTF8(s[:n]) && !hasSeparator(s[:n]) {
			dst = append(dst, s[:n]...)
		} else {
			dst = p.characters(dst, s[:n])
		}
		switch {
		case dst == nil:
			return nil
		case n == len(s):
			return append(dst, '"')
		case shortEscapes[s[n]] != 0:
			dst = append(dst, '\\', shortEscapes[s[n]])
		default:
			dst = appendEscape(dst, rune(s[n]))
		}
		s = s[n+1:]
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

// hasSeparator looks for the two that end a line in JavaScript, and that bsondump escapes.
func hasSeparator(s []byte) bool {
	for {
		start := bytes.IndexByte(s, 0xE2)
		if start < 0 || len(s)-start < 3 {
			return false
		}
		if next := string(s[start : start+3]); next == "\u2028" || next == "\u2029" {
			return true
		}
		s = s[start+1:]
	}
}

// characters appends text that has such a separator, or is not UTF-8.
func (p *Printer) characters(dst, s []byte) []byte {
	for len(s) > 0 {
		r, size := utf8.DecodeRune(s)
		invalid := r == utf8.RuneError && size == 1
		switch {
		case invalid && !p.ReplaceInvalidUTF8:
			return nil
		case invalid || r == '\u2028' || r == '\u2029':
			dst = appendEscape(dst, r)
		default:
			dst = append(dst, s[:size]...)
		}
		s = s[size:]
	}
	return dst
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
