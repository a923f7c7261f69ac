package stream

import (
	"io"

	"github.com/cbson/cbson/pkg/hexdump"
)

// Labeller emits the spans of a container one after another, so that they cover
// each byte once. It keeps its first error.
type Labeller struct {
	In     io.ReaderAt
	Emit   func(hexdump.Span) error
	Offset int64 // of the next span
	Err    error
}

// Add labels the next length bytes.
func (l *Labeller) Add(length int, kind hexdump.Kind, depth int, path, text string) {
	const shown = 32
	head := make([]byte, min(length, shown))
	if l.Err == nil && len(head) > 0 {
		if n, err := l.In.ReadAt(head, l.Offset); n < len(head) {
			l.Err = err
		}
	}
	if l.Err == nil {
		l.Err = l.Emit(hexdump.Span{Offset: l.Offset, Length: length, Kind: kind, Path: path, Text: text, Depth: depth, Bytes: head})
	}
	l.Offset += int64(length)
}
