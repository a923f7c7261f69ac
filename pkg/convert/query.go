package convert

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stage/query"
	"github.com/cbson/cbson/internal/stream"
)

// Spec is a document that says what to find, keep or sort by: its BSON, or its text as JSON or in the shell's syntax.
type Spec []byte

// find is what the options' specs compile to. Each part may be nil.
type find struct {
	filter     *query.Filter
	order      *query.Order
	projection *query.Projection
}

func (o *Options) compile() (f find, _ error) {
	var errs [3]error
	f.filter, errs[0] = query.NewFilter(o.Query, o.Grep)
	f.order, errs[1] = query.NewOrder(o.Sort)
	f.projection, errs[2] = query.NewProjection(o.Projection)
	return f, cmp.Or(errs[:]...)
}

// Count reads the input, and returns how many documents are selected. Of a .cbson file it
// reads only the index if there is no query, and otherwise mostly only the columns that are asked about.
func (in *Input) Count() (int64, error) {
	in.order, in.projection = nil, nil
	job := Job{Fields: [][]string{}, tally: func(*Collection, int64, int64) {}, counts: true}
	job.Worker = func() func([]byte, *Document) ([]byte, error) {
		return func(out []byte, d *Document) ([]byte, error) {
			_, _, err := d.Value()
			return out, err
		}
	}
	err := in.Run(job)
	return in.summary.Documents, err
}

// warnOfCollations names the collections whose server would compare strings otherwise.
func (in *Input) warnOfCollations() {
	if len(in.options.Query) == 0 && in.order == nil {
		return
	}
	for _, c := range in.catalog.Collections {
		var collation struct{ Locale string }
		_ = json.Unmarshal(mongodump.ParseMetadata(c.Metadata).Options["collation"], &collation) // most have none
		if collation.Locale != "" && collation.Locale != "simple" && !c.View {
			warning := stream.Warningf("its collation (%s) is not applied: strings are compared byte by byte", collation.Locale)
			warning.Namespace = c.Namespace()
			warning.Kind = stream.ErrNotice
			in.report(stream.WithHint(warning, "a regular expression with the option i ignores case"))
		}
	}
}

// placed returns an error of a stage with the document that it is about.
func (d *Document) placed(err error) error {
	if wrong, ok := errors.AsType[*UsageError](err); ok && d.err == nil {
		return stream.Hinted(wrong.Hint, "%s, document %d: %s", d.Collection.Namespace(), d.Number, wrong.Message)
	}
	return err
}
