// Package csv writes documents as the rows of a table, by RFC 4180. Its cells hold
// values as plain JSON has them, and a string without its quotes.
package csv

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/survey"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// Options say how a table is written.
type Options struct {
	// Delimiter is one character.
	Delimiter string
	// Excel puts a byte-order mark first.
	Excel bool
	// RawText leaves a text as it is even if a spreadsheet would run it.
	RawText bool
	// Printer has what else is to be said of printing values.
	Printer extjson.Printer
	Jobs    int
}

// Writer writes one table.
type Writer struct {
	pool *ordered.Pool[batch]
}

type batch struct {
	docs, rows []byte
	err        error
}

// NewWriter writes the header. Close must be called unless it fails.
func NewWriter(w io.Writer, columns *Columns, o Options) (*Writer, error) {
	o.Printer.Plain = true
	header := newRowWriter(columns, &o)
	var line []byte
	if o.Excel {
		line = append(line, "\ufeff"...)
	}
	for i, name := range columns.names {
		header.cells[i] = value.Value{Type: codec.TypeString, Bytes: codec.AppendString(nil, name)}
	}
	if len(columns.names) > 0 {
		line = header.appendCells(line)
	}
	if _, err := w.Write(line); err != nil {
		return nil, err
	}
	return &Writer{pool: ordered.Start(o.Jobs, o.Jobs+2, func() func(*batch) { return newRowWriter(columns, &o).fill }, func(b *batch) error {
		if b.err != nil {
			return b.err
		}
		_, err := w.Write(b.rows)
		return err
	})}, nil
}

// Write adds a row for each of some valid documents, which it copies.
func (w *Writer) Write(docs []byte) error {
	for len(docs) > 0 {
		b, err := w.pool.Item()
		if err != nil {
			return err
		}
		size := stream.SizeUpTo(docs, 2*stream.ChunkSize)
		b.docs = append(b.docs[:0], docs[:size]...)
		docs = docs[size:]
		w.pool.Submit()
	}
	return nil
}

// Close writes what is left.
func (w *Writer) Close(bool) error { return w.pool.Wait() }

// rowWriter is one worker's.
type rowWriter struct {
	*Columns
	*Options
	printer   extjson.Printer
	delimiter []byte
	// cells are those of the current row. They point into its document, or into made.
	cells []value.Value
	made  []byte
	text  []byte // of the current cell
}

func newRowWriter(columns *Columns, o *Options) *rowWriter {
	return &rowWriter{Columns: columns, Options: o, printer: o.Printer, delimiter: append(make([]byte, 0, 16), o.Delimiter...), cells: make([]value.Value, len(columns.names))}
}

func (r *rowWriter) fill(b *batch) {
	b.rows, b.err = b.rows[:0], nil
	for doc := range stream.Split(b.docs) {
		clear(r.cells)
		r.made = r.made[:0]
		if !r.place(value.Document(doc)) {
			b.err = survey.ErrChanged
			return
		}
		b.rows = r.appendCells(b.rows)
	}
}

func (r *rowWriter) appendCells(dst []byte) []byte {
	start := len(dst)
	for i, v := range r.cells {
		if i > 0 {
			dst = swar.Append(dst, r.delimiter)
		}
		if v.Type != value.Missing && v.Type != codec.TypeNull {
			dst = r.appendCell(dst, v)
		}
	}
	if len(dst) == start { // readers pass over an empty line
		dst = append(dst, `""`...)
	}
	return append(dst, '\r', '\n')
}

func (r *rowWriter) appendCell(dst []byte, v value.Value) []byte {
	text := r.textOf(v)
	if text == nil {
		return dst
	}
	quoted := len(text) == 0 || r.needsQuotes(text)
	if quoted {
		dst = append(dst, '"')
	}
	if isFormula(text) && !r.RawText && !v.IsNumber() {
		dst = append(dst, '\'')
	}
	if !quoted {
		return swar.Append(dst, text)
	}
	return append(appendDoublingQuotes(dst, text), '"')
}

func (r *rowWriter) needsQuotes(text []byte) bool {
	delimiter := r.Delimiter[0]
	for ; len(text) > 0; text = text[min(8, len(text)):] {
		var w uint64
		if cap(text) >= 8 {
			w = binary.LittleEndian.Uint64(text[:8])
		} else {
			w = swar.Load(text)
		}
		if swar.First(swar.Equal(w, '"')|swar.Equal(w, delimiter)|swar.Equal(w, '\n')|swar.Equal(w, '\r')) < min(8, len(text)) {
			return true
		}
	}
	return false
}

func appendDoublingQuotes(dst, text []byte) []byte {
	end := len(dst)
	dst = slices.Grow(dst, 2*len(text)+8)[:end+2*len(text)+8]
	for _, c := range text {
		binary.LittleEndian.PutUint16(dst[end:], '"'<<8|uint16(c))
		end++
		if c == '"' {
			end++
		}
	}
	return dst[:end]
}

// textOf returns a value's text, valid until the next, or nil for what plain JSON has as null.
func (r *rowWriter) textOf(v value.Value) (text []byte) {
	switch v.Type {
	case codec.TypeString, codec.TypeSymbol, codec.TypeCode:
		text = v.Text()
	case codec.TypeRegex:
		pattern, options := v.Element().Regex()
		r.text = append(append(append(append(r.text[:0], '/'), pattern...), '/'), options...)
		text = r.text
	default:
		r.text, _ = r.printer.AppendValue(r.text[:0], v.Type, v.Bytes) // it has been checked
		switch r.text[0] {
		case 'n':
			return nil
		case '"': // none of these strings has an escape
			return r.text[1 : len(r.text)-1]
		}
		return r.text
	}
	if r.printer.ReplaceInvalidUTF8 {
		return append([]byte{}, bytes.ToValidUTF8(text, []byte("\ufffd"))...)
	}
	return text
}

// isFormula reports whether a spreadsheet may run a text.
func isFormula(text []byte) bool {
	for _, c := range text {
		if c != ' ' && c != '\n' {
			return c == '=' || c == '+' || c == '-' || c == '@' || c == '\t' || c == '\r'
		}
	}
	return false
}
