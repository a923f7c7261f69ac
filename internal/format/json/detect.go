package json

import (
	"bytes"

	"github.com/cbson/cbson/internal/unwrap"
)

// Starts reports whether text starts as JSON does.
func Starts(in *unwrap.Stream) bool {
	for n := 1; n < 1<<20; {
		head := in.Peek(n)
		if rest := bytes.TrimLeft(head, " \t\r\n"); len(rest) > 0 {
			return rest[0] == '{' || rest[0] == '[' || bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("/*"))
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
