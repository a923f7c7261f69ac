package extjson

import (
	"bytes"
	"fmt"
	"unicode/utf8"
)

// SyntaxError says what is wrong with JSON text, and where.
type SyntaxError struct {
	Offset       int64 // in bytes, from 0
	Line, Column int   // from 1; columns count characters
	Path         string
	Expected     string
	Found        string
	// Kind is io.ErrUnexpectedEOF, codec.ErrTooDeep, codec.ErrTooLarge,
	// codec.ErrInvalidUTF8, ErrElided, or nil for any other fault.
	Kind error
}

// Message returns the error without its place.
func (e *SyntaxError) Message() string { return "expected " + e.Expected + ", found " + e.Found }

func (e *SyntaxError) Error() string {
	if e.Path == "" {
		return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Message())
	}
	return fmt.Sprintf("field %s, line %d, column %d: %s", e.Path, e.Line, e.Column, e.Message())
}

// Unwrap returns the kind of the error.
func (e *SyntaxError) Unwrap() error { return e.Kind }

// position is a place in a stream, all counted from 0.
type position struct {
	offset       int64
	line, column int
}

func (p position) after(text []byte) position {
	p.offset += int64(len(text))
	if lines := bytes.Count(text, []byte{'\n'}); lines > 0 {
		p.line += lines
		p.column = 0
		text = text[bytes.LastIndexByte(text, '\n')+1:]
	}
	p.column += utf8.RuneCount(text)
	return p
}

// plus is after for a text of which only the end, counted from its start, is known.
func (p position) plus(length position) position {
	if length.line > 0 {
		p.column = 0
	}
	return position{offset: p.offset + length.offset, line: p.line + length.line, column: p.column + length.column}
}

func (e *SyntaxError) place(p position) *SyntaxError {
	e.Offset = p.offset
	e.Line = p.line + 1
	e.Column = p.column + 1
	return e
}

// excerpt shows the start of text in an error.
func excerpt(text []byte) string {
	const most = 24
	if end := bytes.IndexAny(text[:min(len(text), most+1)], "\r\n"); end == 0 {
		return "the end of the line"
	} else if end > 0 {
		text = text[:end]
	}
	more := ""
	if len(text) > most {
		end := most
		for end > most-utf8.UTFMax && !utf8.RuneStart(text[end]) {
			end--
		}
		text, more = text[:end], "…"
	}
	return fmt.Sprintf("%#q%s", text, more)
}
