// Package hexdump labels every byte of a BSON or C-BSON document, whole or
// broken, and prints such labels as text or JSON.
package hexdump

// Kind is the role of some bytes.
type Kind string

// The kinds of span in a document.
const (
	Size       Kind = "size"
	Type       Kind = "type"
	Key        Kind = "key"
	Value      Kind = "value"
	Terminator Kind = "terminator"
	// OffsetTable is the table at the start of a typed BLite document.
	OffsetTable Kind = "offset-table"
	// Error is a bad byte, or the size of a document that is cut short.
	Error Kind = "error"
	// Unparsed is what follows an error.
	Unparsed Kind = "unparsed"
)

// The kinds of span in the container around documents.
const (
	Header Kind = "header"
	Data   Kind = "data"
)

// Span is a run of bytes with one meaning.
type Span struct {
	Offset int64
	Length int
	Kind   Kind
	// Path names the field or the part of the container.
	Path string
	// Text is the meaning, in words.
	Text string
	// Depth is the level of nesting, from 0.
	Depth int
	// Bytes are the bytes, or only the first of them.
	Bytes []byte

	// joined puts the span on the line of the one before, and line is what such a line says.
	joined bool
	line   string
}
