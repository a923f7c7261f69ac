package convert

import (
	"errors"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/stream"
)

// ErrCostly is the reason that [WriterOptions].WithoutBase is given for a sound base whose chain has grown slow to read.
var ErrCostly = cbson.ErrCostly

// Bases returns the files that the inputs are increments of, directly or not.
func (in *Input) Bases() (names []string) {
	for _, p := range in.parts {
		if r, ok := p.Source.(*cbson.Reader); ok {
			names = append(names, r.Bases()...)
		}
	}
	return names
}

// loadBase reads the base of a file of a catalog. It is nil if there is none, or if it has been left out.
func (o *WriterOptions) loadBase(catalog *Catalog) (*cbson.Base, error) {
	if o.Base == nil {
		return nil, nil
	}
	base, err := o.Base.asBase(catalog)
	if o.WithoutBase == nil {
		return base, err
	}
	if err == nil {
		err = base.Vet()
	}
	if err == nil {
		return base, nil
	}
	if base != nil {
		base.Release()
	}
	if _, wrong := errors.AsType[*UsageError](err); wrong || o.Base.ctx.Err() != nil {
		return nil, err
	}
	o.WithoutBase(err)
	return nil, nil
}

// seekableFile returns the reader of an input that is one unread .cbson file with a name.
// One that is compressed or in armour is opened again, through a temporary file.
func (in *Input) seekableFile() (*cbson.Reader, error) {
	if len(in.parts) != 1 || !in.parts[0].Reopens || in.read || in.Format() != FormatCBSON {
		return nil, stream.Hinted("make one with import-mongodump", "a base is one .cbson file with a name")
	}
	p := in.parts[0]
	if !p.Seeks() {
		request := p.request
		request.Seekable = true
		again, err := format.Open(request)
		if err != nil {
			return nil, err
		}
		p.Close()
		p.Opened = again
	}
	r, ok := p.Source.(*cbson.Reader)
	if !ok {
		return nil, &Problem{File: p.Name, Offset: -1, Message: "it changed while it was read"}
	}
	return r, nil
}

func (in *Input) asBase(catalog *Catalog) (*cbson.Base, error) {
	r, err := in.seekableFile()
	if err != nil {
		return nil, err
	}
	in.read = true
	return cbson.NewBase(r, in.parts[0].NameAsBase(), catalog)
}

// Rewrite is [ToCBSON] for a file that is to take the place of its input: a whole .cbson file, opened by its name.
// The new file may have another base, or none. It notes which file it replaces, so that the increments which rest
// on that take it at once, without a hash of all its documents.
func Rewrite(w io.Writer, in *Input, o WriterOptions) error {
	if !in.isWhole() {
		return stream.Usagef("a file that replaces another has all of its documents, unchanged")
	}
	r, err := in.seekableFile()
	if err != nil {
		return err
	}
	outline, err := r.Outline()
	if err != nil {
		return err
	}
	o.replaced = outline.Identities
	if o.Dictionary == nil {
		o.Dictionary = outline.Dictionary
	}
	return ToCBSON(w, in, o)
}

// isWhole reports whether the input is one, and is read just as it is.
func (in *Input) isWhole() bool {
	o := &in.options
	selects := in.filter != nil || o.Skip != 0 || o.Limit != 0 || o.Shards != 0 || o.Salvage
	changes := in.order != nil || in.projection != nil || len(in.stages) > 0 || o.TimeSeries != Buckets
	return len(in.parts) == 1 && !selects && !changes && slices.Equal(in.catalog.Collections, in.parts[0].Catalog().Collections)
}
