package convert

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// FormatVersion is the version of the .cbson format that this release writes.
const FormatVersion = cbson.Version

// Writer writes a .cbson file in one pass, without seeking. The same catalog,
// options and sequence of documents give the same bytes.
type Writer struct {
	file    *cbson.Writer
	places  map[*Collection]int
	frozen  *codec.Dictionary
	tee     func(*Collection, []byte)
	limits  codec.Format
	report  func(*Problem)
	stopped bool
}

// NewWriter starts a file of the catalog's collections. Close or Abort must be called.
func NewWriter(w io.Writer, catalog *Catalog, o WriterOptions) (*Writer, error) {
	return newWriter(w, catalog, o, false)
}

// newWriter is NewWriter, for documents that are known to be valid if valid is set.
func newWriter(w io.Writer, catalog *Catalog, o WriterOptions, valid bool) (*Writer, error) {
	options, err := o.resolve()
	if err != nil {
		return nil, err
	}
	options.Valid = valid
	wr := &Writer{places: map[*Collection]int{}, tee: o.Tee, report: o.Report, limits: options.Limits}
	wr.limits.AllowInvalidUTF8 = true
	names := map[[2]string]bool{}
	for i, c := range catalog.Collections {
		if names[[2]string{c.DB, c.Name}] {
			return nil, stream.Hinted("--name joins bare inputs into one, and --ns picks among dumps", "two collections are named %s", c.Namespace())
		}
		wr.places[c], names[[2]string{c.DB, c.Name}] = i, true
	}
	if o.Frozen {
		wr.frozen = o.Dictionary
	}
	options.Replaced = o.replaced
	options.Base, err = o.loadBase(catalog)
	if err != nil {
		return nil, err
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

// Add adds one BSON document to a collection of the catalog. It checks the document
// at once, and a bad one does no harm to the file. doc is copied.
func (w *Writer) Add(c *Collection, doc []byte) error {
	if err := w.limits.Validate(doc); err != nil {
		return err
	}
	return w.Write(c, doc, false)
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
