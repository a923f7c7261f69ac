package convert

import (
	"errors"
	"slices"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// Document is one document in a worker's hands, valid until the worker returns.
type Document struct {
	Collection *Collection
	// Number counts from 1 within the collection.
	Number int64
	// Stored is the document as the input has it, unchecked, and Format is how.
	// For JSON it is the BSON that the text stands for.
	Stored []byte
	Format *codec.Format
	// Offset and Length are its place in the input: in File, or in what OffsetIn names.
	File, OffsetIn string
	Offset         int64
	Length         int
	// Err is set, for a job that takes remains, if the bytes could not be framed
	// or parsed. Number is 0 for those that merely follow such bytes.
	Err error

	worker  *worker
	checked []byte // as BSON, if the source has done that
	parsed  bool   // from text, so valid
	wrapped bool
	kept    bool
	size    int // as BSON, once known
}

// worker runs a job on the batches that come its way.
type worker struct {
	run      *run
	work     func([]byte, *Document) ([]byte, error)
	scratch  any
	batch    *batch
	index    int
	doc      Document
	visit    func(stream.Stored) bool
	bson     []byte
	reshaped []byte
	shapes   map[*Collection]reshape.Shape
}

func (w *worker) shapeOf(c *Collection) reshape.Shape {
	if _, known := w.shapes[c]; !known {
		w.shapes[c] = mongodump.ShapeOf(c)
	}
	return w.shapes[c]
}

// appendBSON is the work of a job that has none. Documents that are BSON already
// and lie back to back are not copied.
func appendBSON(out []byte, d *Document) ([]byte, error) {
	doc, err := d.BSON()
	if err != nil {
		return out, err
	}
	b := d.worker.batch
	if end := len(b.view); d.kept && (&doc[0] == &d.Stored[0] || d.checked != nil && &doc[0] == &d.checked[0]) && len(out) == 0 {
		if end == 0 {
			b.view = doc
			return out, nil
		} else if end < cap(b.view) && &b.view[:end+1][end] == &doc[0] {
			b.view = b.view[:end+len(doc)]
			return out, nil
		}
	}
	out = append(out, b.view...)
	b.view = nil
	return append(out, doc...), nil
}

func (r *run) newWorker() func(*batch) {
	w := &worker{run: r, work: appendBSON, shapes: map[*Collection]reshape.Shape{}}
	w.visit = w.document
	if r.job.Worker != nil {
		w.work = r.job.Worker()
	}
	return w.process
}

func (w *worker) process(b *batch) {
	w.batch, w.index = b, -1
	if b.take == 0 {
		return
	}
	w.doc = Document{Collection: b.Collection, File: b.File, OffsetIn: b.OffsetIn, worker: w}
	if err := b.Documents(&w.scratch, w.visit); err != nil {
		w.doc.Number = 0
		w.fail(err)
	}
}

func (w *worker) document(s stream.Stored) bool {
	b, d := w.batch, &w.doc
	w.index++
	if w.index < b.skip {
		return true
	}
	d.Number = b.First + int64(w.index)
	d.Stored = s.Bytes
	d.Format = s.Format
	d.Offset = s.Offset
	d.Length = len(s.Bytes)
	d.Err = nil
	d.parsed = s.Text > 0
	d.wrapped = s.Wrapped
	d.kept = s.Kept
	d.size = len(s.Bytes)
	if d.parsed {
		d.Length = s.Text
	}
	d.checked = s.BSON
	err := s.Err
	if err != nil {
		if p := stream.AsProblem(err, 0); p != nil && p.Warning {
			d.Report(err)
			err = nil
		} else if w.run.job.Remains {
			d.Err, err = err, nil
		}
	} else if s.Remains {
		d.Number, d.Err = 0, stream.ErrEnded
	}

	if err == nil {
		if len(b.out) > cap(b.out)-cap(b.out)/16 { // append would grow it in small steps, each a copy
			b.out = append(make([]byte, 0, 2*cap(b.out)+64<<10), b.out...)
		}
		var out []byte
		out, err = w.work(b.out, d)
		if err == nil {
			b.out = out
			b.documents++
			b.bsonSize += int64(d.size)
		}
	}
	if b.Size > 0 && b.bsonSize > int64(b.Size) {
		w.fail(stream.Problemf(d.Offset, "the documents of this block add up to more than the %d bytes that it declares", b.Size))
		return false
	}
	return (err == nil || w.fail(err)) && w.index+1 < b.skip+b.take
}

// fail records an error, and reports whether the worker goes on.
func (w *worker) fail(err error) bool {
	p := w.doc.locate(err)
	if p == nil || !w.run.tolerant {
		w.batch.err = err
		if p != nil {
			w.batch.err = p
		}
		return false
	}
	if w.run.in.options.Salvage && w.doc.Number > 0 && !w.batch.Broken && !w.doc.parsed {
		p.Message = stream.Skipped(w.doc.Offset, w.doc.Offset+int64(w.doc.Length), p.Message)
	}
	w.batch.problems = append(w.batch.problems, p)
	return true
}

// locate returns an error as a problem at this document, or nil if it is none of the data.
func (d *Document) locate(err error) *Problem {
	p := stream.AsProblem(err, d.Offset)
	if p == nil {
		return nil
	}
	if _, inBSON := errors.AsType[*codec.Error](err); inBSON && d.parsed {
		p.Offset = d.Offset
	} else if inBSON && p.Hint == "" && !p.Warning {
		p.Hint = d.worker.hint(p)
	}
	p.Namespace = d.Collection.Namespace()
	p.Document = d.Number
	return d.worker.batch.Locate(p)
}

// hint names the flag that helps with a bad document.
func (w *worker) hint(p *Problem) string {
	b := w.batch
	if b.part.Bare && b.Unpack == nil && len(b.problems) == 0 {
		for _, other := range []struct {
			format codec.Format
			hint   string
		}{
			{codec.Format{Dialect: codec.LittleBSON}, "the stream parses as littlebson: use --format littlebson"},
			{codec.Format{IDWidth: 2}, "the stream parses as bare C-BSON: use --format cbson-raw --schema FILE"},
			{codec.Format{IDWidth: 2, Dialect: codec.BLite}, "the stream parses as BLite's bare C-BSON: use --format cbson-raw --dialect blite --schema FILE"},
		} {
			parses := b.part.Format == format.BSON || b.part.Format == format.Raw && other.format.Dialect == codec.BLite
			for doc := range stream.Split(b.Data) {
				parses = parses && other.format.Validate(doc) == nil
			}
			if parses && (b.part.Format == format.BSON || w.doc.Format.Names == nil || len(w.doc.Stored) > 4 && w.doc.Stored[4] == 0xCB) {
				return other.hint
			}
		}
	}
	if errors.Is(p, codec.ErrInvalidUTF8) {
		return "dump --invalid-utf8 replace prints it, and conversions keep the bytes"
	}
	if w.run.tolerant || p.Kind != nil {
		return ""
	}
	return stream.SalvageHint
}

// isOnce reports whether a warning is given only once for a file.
func isOnce(p *Problem) bool { return p.Kind != nil && !errors.Is(p, codec.ErrSuspect) }

// Report notes a problem that does not make the worker give up the document: a
// *Problem, or a *codec.Error about Stored.
func (d *Document) Report(err error) {
	b, p := d.worker.batch, d.locate(err)
	if p != nil && !(p.Warning && isOnce(p) && slices.ContainsFunc(b.problems, func(q *Problem) bool { return q.Warning && errors.Is(q, p.Kind) })) {
		b.problems = append(b.problems, p)
	}
}

// BSON returns the document, checked, as plain BSON.
func (d *Document) BSON() ([]byte, error) {
	t, value, err := d.Value()
	if err == nil && t != codec.TypeDocument {
		return nil, stream.WithHint(stream.Problemf(d.Offset, "expected a document, found a bare %v, which BSON cannot hold", t), "dump prints such values")
	}
	return value, err
}

// Value is BSON for an input that may hold other values than documents, as SingleStore's does.
func (d *Document) Value() (codec.Type, []byte, error) {
	doc, err := d.standard(d.Format)
	if errors.Is(err, codec.ErrInvalidUTF8) && d.worker.run.in.options.InvalidUTF8 == WarnOfInvalidUTF8 {
		warning, lenient := stream.AsProblem(err, d.Offset), *d.Format
		warning.Warning = true
		warning.Message += "; it is kept as it is, as is any more in this file"
		lenient.AllowInvalidUTF8 = true
		doc, err = d.standard(&lenient)
		if err == nil {
			d.Report(warning)
		}
	}
	if err != nil {
		return 0, nil, err
	}
	d.size = len(doc)
	if d.hidesFields() {
		w := d.worker
		w.reshaped = reshape.Rename(w.reshaped[:0], doc, w.shapeOf(d.Collection), func(name []byte) ([]byte, bool) {
			return name, !slices.Contains(w.batch.part.deprecated, string(name))
		})
		doc = w.reshaped
	}
	if d.wrapped {
		return codec.Type(doc[4]), doc[6 : len(doc)-1], nil
	}
	return codec.TypeDocument, doc, nil
}

func (d *Document) hidesFields() bool {
	in := d.worker.run.in
	return len(in.catalog.Deprecated) > 0 && !in.options.WithDeprecated
}

func (d *Document) standard(f *codec.Format) (doc []byte, err error) {
	switch w := d.worker; {
	case d.checked != nil:
		return d.checked, nil
	case d.parsed:
		return d.Stored, nil
	case f.IsBSON():
		return d.Stored, f.Validate(d.Stored)
	case f.IDWidth > 0 && f.Names == nil:
		return nil, stream.Usagef("bare C-BSON needs its dictionary: give --schema FILE (hexdump and validate work without)")
	default:
		w.bson, err = f.AppendBSON(w.bson[:0], d.Stored)
		return w.bson, err
	}
}
