package bson

import (
	"bytes"
	"fmt"
	"io"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Explain says why the next bytes of in are not a whole document of a fit size.
func Explain(in *unwrap.Stream, format *codec.Format) *stream.Problem {
	at, limit := in.Offset(), MaxSize(format)
	head := in.Peek(64)
	problem := func(hint, format string, args ...any) *stream.Problem {
		return stream.WithHint(stream.Problemf(at, format, args...), hint)
	}
	if in.AtStart() {
		start := in.Peek(64 << 10)
		if what, hint := unwrap.Foreign(start); what != "" {
			return problem(hint, "%s", what)
		}
		head = start
	}
	switch {
	case len(head) >= 4 && unwrap.IsText(head[:min(len(head), 12)]):
		end := 0
		for end < min(len(head), 100) && unwrap.IsText(head[end:end+1]) {
			end++
		}
		return problem(textHint(head[:end], in.AtStart()), "expected a document's size, found text: %q", bytes.TrimSpace(head[:end]))
	case len(head) < 4:
		return problem(stream.SalvageHint, "the input ends inside a document's size: %d of its 4 bytes are missing", 4-len(head))
	}
	size := stream.Size(head)
	switch {
	case size < minSize:
		return problem(stream.SalvageHint, "expected a document size of at least 5, found %d (% x)", size, head[:4])
	case size > limit:
		p := problem(stream.SizeHint+"; if it is damage, "+stream.SalvageHint, "expected a document of at most %d bytes, found a size of %d (% x)", limit, size, head[:4])
		p.Kind = codec.ErrTooLarge
		return p
	}
	left := len(in.Peek(size))
	p := problem(stream.SalvageHint, "the input ends inside a document: expected %d bytes, found %d, so %s missing", size, left, plural(size-left))
	p.Kind = io.ErrUnexpectedEOF
	return p
}

func plural(n int) string {
	if n == 1 {
		return "1 byte is"
	}
	return fmt.Sprint(n, " bytes are")
}

func textHint(text []byte, atStart bool) string {
	switch {
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")):
		return "this looks like a web page saved in place of the download"
	case !atStart || bytes.Contains(text, []byte("writing ")) || bytes.Contains(text, []byte("dump")):
		return unwrap.LogHint
	}
	return ""
}
