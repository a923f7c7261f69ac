package convert

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// FormatVersion is the version of the .cbson format that this release writes.
const FormatVersion = cbson.Version

// WriterOptions say how a .cbson file is written. The zero value gives the defaults, which come first.
type WriterOptions struct {
	// Layout is "rows" or "columns".
	Layout string
	// Compression is "zstd", "s2" or "none".
	Compression string
	// Level is "default", "fast" or "best".
	Level string
	// Dictionary, if set, has the ids to start from. New names are added to it.
	Dictionary *codec.Dictionary
	// Frozen makes a name that Dictionary lacks an error.
	Frozen bool
	// Tee, if set, is shown the documents as they are written, back to back.
	Tee func(c *Collection, docs []byte)
	// Report, if set, is given the writer's warnings when it is closed. ToCBSON
	// gives them to its input's Report otherwise.
	Report func(*Problem)
	// MaxDepth, MaxSize and Jobs are as in Options. ToCBSON takes them from its input.
	MaxDepth, MaxSize, Jobs int
}

func (o *WriterOptions) resolve() (cbson.Options, error) {
	layout, ok1 := map[string]cbson.Layout{"": cbson.Rows, "rows": cbson.Rows, "columns": cbson.Columns}[o.Layout]
	method, ok2 := map[string]pack.Method{"": pack.Zstd, "zstd": pack.Zstd, "s2": pack.S2, "none": pack.None}[o.Compression]
	level, ok3 := map[string]pack.Level{"": pack.Default, "default": pack.Default, "fast": pack.Fast, "best": pack.Best}[o.Level]
	if !ok1 || !ok2 || !ok3 {
		return cbson.Options{}, stream.Usagef("one of layout %q, compression %q and level %q is unknown", o.Layout, o.Compression, o.Level)
	}
	if o.Frozen && o.Dictionary == nil {
		return cbson.Options{}, stream.Usagef("a frozen schema needs a dictionary")
	}
	return cbson.Options{
		Layout: layout, Method: method, Level: level, Jobs: ordered.Workers(o.Jobs), Dictionary: o.Dictionary,
		Limits: codec.Format{MaxDepth: o.MaxDepth, MaxSize: o.MaxSize},
	}, nil
}

// Writer writes a .cbson file in one pass, without seeking. The same catalog,
// options and sequence of documents give the same bytes.
type Writer struct {
	file    *cbson.Writer
	places  map[*Collection]int
	frozen  *codec.Dictionary
	tee     func(*Collection, []byte)
	report  func(*Problem)
	stopped bool
}

// NewWriter starts a file of the catalog's collections. Close or Abort must be called.
func NewWriter(w io.Writer, catalog *Catalog, o WriterOptions) (*Writer, error) {
	options, err := o.resolve()
	if err != nil {
		return nil, err
	}
	wr := &Writer{places: map[*Collection]int{}, tee: o.Tee, report: o.Report}
	names := map[[2]string]bool{}
	for i, c := range catalog.Collections {
		if names[[2]string{c.DB, c.Name}] {
			return nil, stream.Usagef("two collections are named %s: --name joins bare inputs into one, and --ns picks among dumps", c.Namespace())
		}
		wr.places[c], names[[2]string{c.DB, c.Name}] = i, true
	}
	if o.Frozen {
		wr.frozen = o.Dictionary
	}
	wr.file = cbson.NewWriter(w, catalog, options)
	return wr, nil
}

// Write adds BSON documents, back to back, to a collection of the catalog.
// Collections may interleave. last says that this one has no more, which keeps
// its documents together in the file. Documents are checked by workers, so the
// error for a malformed one may come from a later call.
func (w *Writer) Write(c *Collection, docs []byte, last bool) error {
	for rest := docs; len(rest) > 0; {
		size := codec.ValueSize(codec.TypeDocument, rest)
		if size < 0 {
			return fmt.Errorf("convert: byte %d starts no whole document", len(docs)-len(rest))
		}
		if err := checkNames(rest[:size], w.frozen); err != nil {
			return err
		}
		rest = rest[size:]
	}
	return w.write(c, docs, last)
}

func (w *Writer) write(c *Collection, docs []byte, last bool) error {
	place, ok := w.places[c]
	switch {
	case !ok || w.stopped:
		return errors.New("convert: the collection is not in the catalog of an open writer")
	case len(docs) > 0 && w.file.Ended(place):
		return stream.Problemf(-1, "%s has documents after its end", c.Namespace())
	}
	if w.tee != nil {
		w.tee(c, docs)
	}
	if err := w.file.Write(place, docs); err != nil || !last {
		return err
	}
	return w.file.End(place)
}

// Close finishes the file. It does not close what that is written to.
func (w *Writer) Close() error {
	if w.stopped {
		return errors.New("convert: the writer is closed")
	}
	w.stopped = true
	err := w.file.Close()
	if w.report != nil {
		for _, warning := range w.file.Warnings() {
			w.report(warning)
		}
	}
	return err
}

// Abort leaves the file without its end, so that no reader takes it for whole.
// After Close it does nothing.
func (w *Writer) Abort() {
	if !w.stopped {
		w.stopped = true
		w.file.Abort()
	}
}

// checkNames returns an error if doc has a name that a frozen dictionary lacks.
func checkNames(doc []byte, frozen *codec.Dictionary) error {
	if frozen == nil {
		return nil
	}
	var unknown []byte
	path, offset, found := reshape.Names(doc, func(name []byte, _ codec.Type) bool {
		_, known := frozen.ID(name)
		unknown = name
		return known
	})
	if !found {
		return nil
	}
	return &codec.Error{Offset: offset, Path: path, Expected: "a name from the frozen schema", Found: strconv.Quote(string(unknown)), Kind: codec.ErrNoID}
}

// ToCBSON writes all of the input as a .cbson file. Deprecated fields keep their data and their mark.
func ToCBSON(w io.Writer, in *Input, o WriterOptions) error {
	o.MaxDepth, o.MaxSize, o.Jobs = in.options.MaxDepth, in.options.MaxSize, cmp.Or(o.Jobs, in.options.Jobs)
	if o.Report == nil {
		o.Report = in.report
	}
	writer, err := NewWriter(w, in.Catalog(), o)
	if err != nil {
		return err
	}
	defer writer.Abort()
	in.options.WithDeprecated = true
	job := Job{Sink: writer.write}
	if o.Frozen || len(in.parts) > 1 && len(in.catalog.Deprecated) > 0 {
		job.Worker = func() func([]byte, *Document) ([]byte, error) { return writer.appendChecked }
	}
	if err := in.Run(job); err != nil {
		return err
	}
	return writer.Close()
}

// appendChecked appends a document whose names the file can take.
func (w *Writer) appendChecked(out []byte, d *Document) ([]byte, error) {
	doc, err := d.BSON()
	if err != nil {
		return out, err
	}
	if err := checkNames(doc, w.frozen); err != nil {
		return out, d.inBSON(err)
	}
	return append(out, doc...), d.checkLive(doc)
}

// checkLive refuses a field that is live in its own input and deprecated in another:
// one file has one list of deprecated names, and would hide the value.
func (d *Document) checkLive(doc []byte) error {
	in, own := d.worker.run.in, d.worker.batch.part
	for _, name := range in.catalog.Deprecated {
		if !slices.Contains(own.deprecated, name) && reshape.Uses(doc, d.worker.shapeOf(d.Collection), name) {
			return stream.Usagef("the field %q is live in %s (%s, document %d) and deprecated in another input, so one file would hide its values: deprecate or rename it there first",
				name, own.Name, d.Collection.Namespace(), d.Number)
		}
	}
	return nil
}

// inBSON places an error about a name in the BSON form of a document.
func (d *Document) inBSON(err error) error {
	if !errors.Is(err, codec.ErrNoID) {
		return err
	}
	p := stream.WithHint(stream.AsProblem(err, d.Offset), "without --frozen-schema, new names get new ids")
	if d.parsed || !d.Format.IsBSON() {
		p.Offset = d.Offset
	}
	return p
}
