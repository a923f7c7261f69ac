package table

import (
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// rowMaker is a worker that turns a document into those of its rows.
type rowMaker struct {
	*Export
	selection reshape.Selection
	observe   func(*convert.Document, []byte) error
	keep      bool

	document *convert.Document
	out      []byte
	// buffers is a stack, with a document for each array that is being unwound.
	buffers [][]byte
	cut     []byte
}

// rows returns a job's Worker. Each row is shown to what observer makes, if that is set, and passed on if keep is.
func (e *Export) rows(observer func() func(*convert.Document, []byte) error, keep bool) func() func([]byte, *convert.Document) ([]byte, error) {
	if observer == nil && !e.Cut && len(e.Unwind) == 0 {
		return nil
	}
	return func() func([]byte, *convert.Document) ([]byte, error) {
		m := &rowMaker{Export: e, keep: keep}
		if e.Cut {
			m.selection = reshape.Select(e.Fields)
		}
		if observer != nil {
			m.observe = observer()
		}
		return func(out []byte, d *convert.Document) ([]byte, error) {
			doc, err := d.BSON()
			if err != nil {
				return out, err
			}
			m.document, m.out = d, out
			err = m.unwind(doc, 0, 0, 0)
			return m.out, err
		}
	}
}

// unwind gives a row for each item of each array along the paths of Unwind, from the step after some of one path on.
// A document whose array is empty keeps its row, without that field.
func (m *rowMaker) unwind(doc []byte, number, steps, depth int) error {
	if number == len(m.Unwind) {
		return m.emit(doc)
	}
	path, v := m.Unwind[number], value.Document(doc)
	for i := 0; i < len(path); i++ {
		if v.Type != codec.TypeDocument {
			break
		}
		v = v.Field(path[i])
		if v.Type == codec.TypeArray && i >= steps {
			return m.unwindArray(doc, v, number, i+1, depth)
		}
	}
	return m.unwind(doc, number+1, 0, depth)
}

func (m *rowMaker) unwindArray(doc []byte, array value.Value, number, steps, depth int) error {
	if !m.unwound[number].Load() {
		m.unwound[number].Store(true)
	}
	if depth == len(m.buffers) {
		m.buffers = append(m.buffers, nil)
	}
	for items, first := array.Members(), true; first || len(items) > 0; first = false {
		var item value.Value
		if len(items) > 0 {
			_, item = items.Next()
		}
		m.buffers[depth] = appendWith(m.buffers[depth][:0], value.Document(doc), m.Unwind[number][:steps], item)
		if err := m.unwind(m.buffers[depth], number, steps, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// appendWith appends a document with another value, or none, at a path that leads through its documents.
func appendWith(dst []byte, doc value.Value, path []string, replacement value.Value) []byte {
	dst, start := codec.BeginDocument(dst)
	done := false
	for members := doc.Members(); len(members) > 0; {
		name, v := members.Next()
		here := !done && string(name) == path[0]
		done = done || here
		switch {
		case !here:
			dst = v.Append(dst, name)
		case len(path) > 1:
			dst = appendWith(codec.AppendKey(dst, v.Type, name), v, path[1:], replacement)
		case replacement.Type != value.Missing:
			dst = replacement.Append(dst, name)
		}
	}
	return codec.EndDocument(dst, start)
}

func (m *rowMaker) emit(row []byte) error {
	if m.selection != nil {
		m.cut = m.selection.Append(m.cut[:0], row)
		row = m.cut
	}
	if m.keep {
		m.out = append(m.out, row...)
	}
	if m.observe == nil {
		return nil
	}
	return m.observe(m.document, row)
}
