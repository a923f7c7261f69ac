package schema

import (
	"cmp"
	"io"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// Change is a rename, or without To, a deprecation.
type Change struct {
	Name string
	To   *string
}

// Plan is a change that has been checked against an input.
type Plan struct {
	change  Change
	schema  *Schema
	storage convert.WriterOptions
}

// Prepare reads an input, with its deprecated fields, to see that the change can be made.
// Names are looked for in the documents too, as inline ones are in no dictionary.
func Prepare(in *convert.Input, c Change) (*Plan, error) {
	if c.To != nil && (len(*c.To) > codec.MaxNameSize || strings.ContainsRune(*c.To, 0)) {
		return nil, stream.Usagef("the new name must have at most %d bytes, and no NUL", codec.MaxNameSize)
	}
	for _, collection := range in.Catalog().Collections {
		timeField, metaField := mongodump.ParseMetadata(collection.Metadata).TimeSeries()
		if c.Name != "" && (c.Name == timeField || c.Name == metaField) {
			return nil, stream.Usagef("%q is the time field or the meta field of the time series %s, whose buckets would no longer fit its options", c.Name, collection.Namespace())
		}
	}
	var found, taken bool
	note := func(name []byte) {
		found = found || string(name) == c.Name
		taken = taken || c.To != nil && string(name) == *c.To
	}
	old, err := Of(in, note)
	if err != nil {
		return nil, err
	}
	s := &Schema{Dictionary: &codec.Dictionary{Version: old.Version + 1}, Deprecated: slices.Clone(old.Deprecated)}
	for _, f := range old.Fields() {
		note([]byte(f.Name))
		if f.Name == c.Name && c.To != nil {
			f.Name = *c.To
		}
		if err := s.Put(f); err != nil {
			return nil, err
		}
	}
	switch at := slices.Index(s.Deprecated, c.Name); {
	case !found:
		return nil, stream.Usagef("no field is named %q: cbson schema lists the names", c.Name)
	case taken:
		return nil, stream.Usagef("the name %q is in use, and a rename would merge two fields", *c.To)
	case c.To != nil && at >= 0:
		s.Deprecated[at] = *c.To
	case c.To == nil && at < 0:
		s.Deprecated = append(s.Deprecated, c.Name)
	}
	return &Plan{change: c, schema: s, storage: in.Storage()}, nil
}

// Apply writes the same input, opened again, with the change. What o leaves open is as the input has it.
func (p *Plan) Apply(w io.Writer, in *convert.Input, o convert.WriterOptions) error {
	o.Layout, o.Compression, o.Dictionary = cmp.Or(o.Layout, p.storage.Layout), cmp.Or(o.Compression, p.storage.Compression), p.schema.Dictionary
	catalog := *in.Catalog()
	catalog.Deprecated = p.schema.Deprecated
	writer, err := convert.NewWriter(w, &catalog, o)
	if err != nil {
		return err
	}
	defer writer.Abort()
	shapes := map[*convert.Collection]reshape.Shape{}
	for _, c := range catalog.Collections {
		shapes[c] = mongodump.ShapeOf(c)
	}
	work := func(out []byte, d *convert.Document) ([]byte, error) {
		return p.change.apply(out, d, shapes[d.Collection])
	}
	job := convert.Job{Sink: writer.Write, Worker: func() func([]byte, *convert.Document) ([]byte, error) { return work }}
	if err := in.Run(job); err != nil {
		return err
	}
	return writer.Close()
}

func (c *Change) apply(out []byte, d *convert.Document, shape reshape.Shape) ([]byte, error) {
	doc, err := d.BSON()
	switch {
	case err != nil:
		return out, err
	case reshape.Hides(doc, shape, c.Name):
		return out, stream.Usagef("%q seems to be a field inside a compressed bucket (%s, document %d), where it cannot be changed", c.Name, d.Collection.Namespace(), d.Number)
	case c.To == nil:
		return append(out, doc...), nil
	}
	return reshape.Rename(out, doc, shape, func(name []byte) ([]byte, bool) {
		if string(name) == c.Name {
			return []byte(*c.To), true
		}
		return name, true
	}), nil
}
