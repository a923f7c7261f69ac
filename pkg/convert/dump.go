package convert

import (
	"errors"
	"io"

	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// DumpOptions say how documents are printed. The zero value is relaxed Extended
// JSON, a document a line.
type DumpOptions struct {
	Canonical     bool
	SortableDates bool
	// Plain and LegacyUUID are as in [extjson.Printer].
	Plain      bool
	LegacyUUID extjson.UUIDOrder
	// Indent, if not empty, puts each member on a line.
	Indent string
	// Array prints one JSON array. After an error it is left open, so that no reader takes it for whole.
	Array bool
	// WithNamespace prints {"ns": "db.collection", "doc": {…}}.
	WithNamespace bool
	// Fields, if not nil, are the only paths printed. Each is a list of names, and
	// goes through an array into each document in it.
	Fields [][]string
}

const arraySeparator = ",\n"

// Dump writes the documents as JSON. Each write to w ends with a document.
func Dump(w io.Writer, in *Input, o DumpOptions) error {
	text := jsonText{array: o.Array, write: func(b []byte) error { return SinkTo(w)(nil, b, false) }}
	if err := in.Run(o.job(in, func(_ *Collection, out []byte, _ bool) error { return text.add(out) })); err != nil {
		return err
	}
	return text.end()
}

// DumpEach is Dump with a text of its own for each collection that is no view. The
// texts may interleave, and write is called at least once for each, if only with no bytes.
func DumpEach(write func(c *Collection, text []byte) error, in *Input, o DumpOptions) error {
	texts := map[*Collection]*jsonText{}
	for _, c := range in.catalog.Collections {
		texts[c] = &jsonText{array: o.Array, write: func(b []byte) error { return write(c, b) }}
	}
	err := in.Run(o.job(in, func(c *Collection, out []byte, _ bool) error { return texts[c].add(out) }))
	for _, c := range in.catalog.Collections {
		if err == nil && !c.View {
			err = texts[c].end()
		}
	}
	return err
}

func (o *DumpOptions) job(in *Input, sink func(*Collection, []byte, bool) error) Job {
	return Job{
		stages: stage.Chain{stage.Fields(o.Fields)}, Sink: sink,
		Worker: func() func([]byte, *Document) ([]byte, error) { return newDumper(&in.options, o).print },
	}
}

// jsonText puts the brackets around the documents of an array.
type jsonText struct {
	write         func([]byte) error
	array, opened bool
}

func (t *jsonText) add(printed []byte) error {
	if len(printed) == 0 {
		return nil
	}
	if t.array && !t.opened {
		printed[0], t.opened = '[', true
	}
	return t.write(printed)
}

func (t *jsonText) end() error {
	switch {
	case !t.array:
		return t.write(nil)
	case t.opened:
		return t.write([]byte("\n]\n"))
	}
	return t.write([]byte("[]\n"))
}

type dumper struct {
	*DumpOptions
	printer extjson.Printer
	wrapped []byte // the current document, with its namespace
}

func newDumper(in *Options, o *DumpOptions) *dumper {
	return &dumper{DumpOptions: o, printer: extjson.Printer{
		Canonical: o.Canonical, Plain: o.Plain, LegacyUUID: o.LegacyUUID, SortableDates: o.SortableDates, Indent: o.Indent,
		ReplaceInvalidUTF8: in.InvalidUTF8 == AllowInvalidUTF8, MaxDepth: in.MaxDepth,
	}}
}

var errAmbiguous = errors.New("ambiguous name")

func (p *dumper) print(out []byte, d *Document) (_ []byte, err error) {
	if p.Array {
		out = append(out, arraySeparator...)
	}
	// The printer makes every check itself, so plain BSON goes straight to it.
	done := false
	if d.Format.IsBSON() && !d.wrapped && !d.changed && !p.WithNamespace {
		out, err = p.printer.Append(out, d.Stored)
		done = !errors.Is(err, codec.ErrInvalidUTF8)
	}
	if !done {
		out, err = p.printChecked(out, d)
	}
	if name := p.printer.Ambiguous; name != "" {
		warning := stream.Warningf("the field name %q is printed as it is, but will not read back the same: JSON takes it for a type wrapper", name)
		warning.Offset = d.Offset
		warning.Kind = errAmbiguous
		p.printer.Ambiguous = ""
		if doc, err := d.BSON(); err == nil {
			warning.Path, _, _ = reshape.Names(doc, func(own []byte, _ codec.Type) bool { return string(own) != name })
		}
		d.Report(warning)
	}
	if !p.Array {
		out = append(out, '\n')
	}
	return out, err
}

func (p *dumper) printChecked(out []byte, d *Document) ([]byte, error) {
	t, value, err := d.Value()
	if err != nil {
		return out, err
	}
	if p.WithNamespace {
		doc, start := codec.BeginDocument(p.wrapped[:0])
		doc = codec.AppendString(codec.AppendKey(doc, codec.TypeString, "ns"), d.Collection.DataNamespace())
		p.wrapped = codec.EndDocument(append(codec.AppendKey(doc, t, "doc"), value...), start)
		t, value = codec.TypeDocument, p.wrapped
	}
	// The checks have been made, and the wrapper is no level of the document's.
	limit, replace := p.printer.MaxDepth, p.printer.ReplaceInvalidUTF8
	p.printer.MaxDepth = max(limit, codec.DefaultMaxDepth) + 1
	p.printer.ReplaceInvalidUTF8 = true
	out, err = p.printer.AppendValue(out, t, value)
	p.printer.MaxDepth, p.printer.ReplaceInvalidUTF8 = limit, replace
	return out, err
}

// ToBSON writes the documents of one collection back to back, as in a .bson file.
func ToBSON(w io.Writer, in *Input) error {
	if err := in.Only(); err != nil {
		return err
	}
	return in.Run(Job{Sink: SinkTo(w)})
}
