package json

import (
	"bytes"
	"unicode"

	"github.com/cbson/cbson/internal/unwrap"
)

// Starts reports whether text starts as JSON does.
func Starts(in *unwrap.Stream) bool {
	for n := 1; n < 1<<20; {
		head := in.Peek(n)
		if rest := bytes.TrimLeft(head, " \t\r\n"); len(rest) > 0 {
			return rest[0] == '{' || rest[0] == '[' && !startsLogLine(rest) || bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("/*"))
		} else if len(head) < n {
			break
		}
		n = len(head) + 1
	}
	return true // nothing but white space
}

// Remains reports whether the first bytes of a damaged input are lines of JSON.
func Remains(head, _ []byte) bool {
	lines := bytes.Count(head, []byte("}\n{")) + bytes.Count(head, []byte("}\r\n{"))
	return lines > 2 && unwrap.IsText(head[len(head)-min(len(head)/4, 4096):])
}

// startsLogLine tells "[ERROR] …" and "[2026-01-05 10:00:00] …" from an array.
func startsLogLine(text []byte) bool {
	label, rest, closed := bytes.Cut(text[1:min(len(text), 64)], []byte("] "))
	return closed && len(label) > 0 && !bytes.ContainsAny(label, "{[") && len(rest) > 0 && unicode.IsLetter(rune(rest[0]))
}

// StartsWithDocument reports whether JSON has a document first, as against being a list of something else.
func StartsWithDocument(in *unwrap.Stream) bool {
	return bytes.HasPrefix(bytes.TrimLeft(in.Peek(1<<10), "[ \t\r\n"), []byte("{"))
}
