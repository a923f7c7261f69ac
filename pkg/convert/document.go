package convert

import (
	"errors"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Document is one document in a worker's hands, valid until the worker returns.
type Document struct {
	Collection *Collection
	// Number counts the input's documents from 1 within the collection.
	Number int64
	// Stored is the document as the input has it, unchecked and before any stage, and
	// Format is how. For JSON it is the BSON that the text stands for.
	Stored []byte
	Format *codec.Format
	// Offset and Length are its place in the input: in File, or in what OffsetIn names.
	File, OffsetIn string
	Offset         int64
	Length         int
	// Err is set, for a job that takes remains, if the bytes could not be framed
	// or parsed. Number is 0 for those that merely follow such bytes.
	Err error

	worker *worker
	// parsed is set if it was text, so that only its start has a place in the input.
	parsed bool
	// wrapped is set if what the input has is the only value in Stored.
	wrapped bool
	// storedInChunk is set if Stored lasts as long as the batch, and not only until the next document.
	storedInChunk bool
	plainForm
}

// plainForm is a document as checked, plain BSON. It is worked out at most once, and only if it is asked for.
type plainForm struct {
	// value lies in one of three places: the chunk, whose bytes last until the batch
	// has been delivered; the worker's buffer; or a stage's. Only the first outlives the document.
	value   []byte
	inChunk bool
	kind    codec.Type // 0 until it has been worked out
	err     error
	// warning is given when the job first asks for the value.
	warning *Problem
	// changed is set if a stage has made the value, so that Stored does not stand for it.
	changed bool
	size    int // of the value, or until that is known, of Stored
}

func (d *Document) load(s *stream.Stored, number int64) {
	d.Number = number
	d.Stored = s.Bytes
	d.Format = s.Format
	d.Offset = s.Offset
	d.Length = len(s.Bytes)
	d.Err = nil
	d.parsed = s.Text > 0
	if d.parsed {
		d.Length = s.Text
	}
	d.wrapped = s.Wrapped
	d.storedInChunk = s.Kept && s.BSON == nil
	d.plainForm = plainForm{}
	d.value = s.BSON
	d.inChunk = s.Kept
	d.size = len(s.Bytes)
}

// Parsed reports whether the input has the document as text, so that only its start has a place there.
func (d *Document) Parsed() bool { return d.parsed }

// BSON returns the document, checked and after any stages, as plain BSON.
func (d *Document) BSON() ([]byte, error) {
	t, value, err := d.Value()
	if err == nil && t != codec.TypeDocument {
		return nil, stream.WithHint(stream.Problemf(d.Offset, "expected a document, found a bare %v, which BSON cannot hold", t), "dump prints such values")
	}
	return value, err
}

// Value is BSON for an input that may hold other values than documents, as SingleStore's does.
func (d *Document) Value() (codec.Type, []byte, error) {
	d.decode()
	if d.err != nil {
		return 0, nil, d.err
	}
	if d.warning != nil {
		d.Report(d.warning)
		d.warning = nil
	}
	return d.kind, d.value, nil
}

// decode works out the plain form.
func (d *Document) decode() {
	if d.kind != 0 {
		return
	}
	d.kind = codec.TypeDocument
	if d.value == nil { // the source has not done it
		d.err = d.toBSON(d.Format)
	}
	if d.err != nil {
		d.tolerateUTF8()
	}
	if d.err != nil {
		return
	}
	d.size = len(d.value)
	if d.wrapped {
		d.kind = codec.Type(d.value[4])
		d.value = d.value[6 : len(d.value)-1]
	}
}

func (d *Document) tolerateUTF8() {
	if !errors.Is(d.err, codec.ErrInvalidUTF8) || d.worker.run.in.options.InvalidUTF8 != WarnOfInvalidUTF8 {
		return
	}
	d.warning = stream.AsProblem(d.err, d.Offset)
	d.warning.Warning = true
	d.warning.Message += "; it is kept as it is, as is any more in this file"
	lenient := *d.Format
	lenient.AllowInvalidUTF8 = true
	d.err = d.toBSON(&lenient)
}

func (d *Document) toBSON(f *codec.Format) (err error) {
	switch w := d.worker; {
	case d.parsed:
		d.value = d.Stored
	case f.IsBSON():
		d.value = d.Stored
		err = f.Validate(d.Stored)
	case f.IDWidth > 0 && f.Names == nil:
		err = stream.Hinted("give --schema FILE (hexdump and validate work without)", "bare C-BSON needs its dictionary")
	default:
		w.decoded, err = f.AppendBSON(w.decoded[:0], d.Stored)
		d.value, d.inChunk = w.decoded, false
	}
	return err
}

// Report notes a problem that does not make the worker give up the document: a
// *Problem, or a *codec.Error about Stored.
func (d *Document) Report(err error) {
	b, p := d.worker.batch, d.locate(err)
	if p == nil {
		return
	}
	repeated := p.Warning && isOnce(p) && slices.ContainsFunc(b.problems, func(q *Problem) bool { return q.Warning && errors.Is(q, p.Kind) })
	if !repeated {
		b.problems = append(b.problems, p)
	}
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
