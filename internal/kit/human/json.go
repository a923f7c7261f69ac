package human

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

// AppendJSON appends v as a line of JSON that is safe on a terminal. v is one of our own structs.
func AppendJSON(dst []byte, v any, indent string) []byte {
	var text bytes.Buffer
	e := json.NewEncoder(&text)
	e.SetEscapeHTML(false)
	e.SetIndent("", indent)
	if err := e.Encode(v); err != nil {
		panic(err) // our structs hold nothing that cannot be encoded
	}
	return appendEscaped(dst, text.Bytes(), hidden)
}

// AppendTerminalJSON appends JSON text with the unsafe characters that JSON allows
// escaped too, as are invisible ones in names, and perhaps in colour. The text must not end inside a string.
func AppendTerminalJSON(dst, text []byte, color bool) []byte {
	const key, wrapper, str, literal, reset = "\x1b[34;1m", "\x1b[2m", "\x1b[32m", "\x1b[36m", "\x1b[0m"
	for len(text) > 0 {
		end, style := 1, ""
		switch c := text[0]; {
		case c == '"':
			for ; end < len(text)-1 && text[end] != '"'; end++ {
				if text[end] == '\\' {
					end++
				}
			}
			end = min(end+1, len(text))
			style = str
			if bytes.HasPrefix(text[end:], []byte(":")) {
				style = key
				if text[1] == '$' {
					style = wrapper
				}
			}
		case c == '-' || c >= '0' && c <= '9' || c >= 'a' && c <= 'z':
			end = bytes.IndexAny(text, ",]}\n")
			style = literal
			if end < 0 {
				end = len(text)
			}
		}
		if color {
			dst = append(dst, style...)
		}
		if style == key || style == wrapper {
			dst = appendEscaped(dst, text[:end], hidden)
		} else {
			dst = appendEscaped(dst, text[:end], Unsafe)
		}
		text = text[end:]
		if color && style != "" {
			dst = append(dst, reset...)
		}
	}
	return dst
}

// appendEscaped appends JSON text with those characters past ASCII that needs picks as escapes.
func appendEscaped(dst, text []byte, needs func(rune) bool) []byte {
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r < 0x7F || !needs(r) {
			dst = append(dst, text[:size]...)
		} else {
			for _, unit := range utf16.AppendRune(nil, r) {
				dst = fmt.Appendf(dst, `\u%04x`, unit)
			}
		}
		text = text[size:]
	}
	return dst
}
