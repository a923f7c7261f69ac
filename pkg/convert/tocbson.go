package convert

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/pkg/codec"
)

// ToCBSON writes all of the input as a .cbson file. Deprecated fields keep their data and their mark.
func ToCBSON(w io.Writer, in *Input, o WriterOptions) error {
	o.MaxDepth, o.MaxSize, o.Jobs = in.options.MaxDepth, in.options.MaxSize, cmp.Or(o.Jobs, in.options.Jobs)
	if o.Report == nil {
		o.Report = in.report
	}
	// Reading checks the documents, but not what a stage makes of them.
	asRead := in.options.TimeSeries == Buckets && in.projection == nil && len(in.stages) == 0
	writer, err := newWriter(w, in.Catalog(), o, asRead)
	if err != nil {
		return err
	}
	defer writer.Abort()
	in.options.WithDeprecated = true
	job := Job{Sink: writer.write}
	if o.Frozen || len(in.parts) > 1 && len(in.catalog.Deprecated) > 0 {
		job.Worker = func() func([]byte, *Document) ([]byte, error) { return (&nameCheck{frozen: writer.frozen}).append }
	}
	if err := in.Run(job); err != nil {
		return err
	}
	return writer.Close()
}

// nameCheck is a worker that passes on only documents whose names the file can take.
type nameCheck struct {
	frozen *codec.Dictionary
	// shape is that of collection, the last one seen.
	collection *Collection
	shape      reshape.Shape
}

func (n *nameCheck) append(out []byte, d *Document) ([]byte, error) {
	doc, err := d.BSON()
	if err != nil {
		return out, err
	}
	if n.collection != d.Collection {
		n.collection = d.Collection
		n.shape = mongodump.ShapeOf(d.Collection)
	}
	if err := checkNames(doc, n.frozen); err != nil {
		return out, d.inBSON(err)
	}
	return append(out, doc...), d.checkLive(doc, n.shape)
}

// checkLive refuses a field that is live in its own input and deprecated in another:
// one file has one list of deprecated names, and would hide the value.
func (d *Document) checkLive(doc []byte, shape reshape.Shape) error {
	in, own := d.worker.run.in, d.worker.batch.part
	for _, name := range in.catalog.Deprecated {
		if !slices.Contains(own.deprecated, name) && reshape.Uses(doc, shape, name) {
			return stream.Usagef("the field %q is live in %s and deprecated in another input, so one file would hide its values: deprecate or rename it there first",
				name, own.Name)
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
