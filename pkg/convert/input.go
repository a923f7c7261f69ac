package convert

import (
	"context"
	"io"
	"os"
	"slices"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/stage"
	"github.com/cbson/cbson/internal/stage/measurements"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Input is one or more inputs, open and ready to be read once.
type Input struct {
	// ctx is done when parent is, or when stop has been told that no more is wanted.
	parent, ctx context.Context
	stop        context.CancelCauseFunc

	options Options
	// stages come before the query.
	stages stage.Chain
	find
	parts   []*part
	catalog Catalog
	summary Summary
	warned  map[warning]bool
	read    bool
}

// part is one input. Of many, only the one being read is kept open.
type part struct {
	*format.Opened
	request format.Request
	closed  bool
	// selected has the input's collections as the catalog has them; nil if left out.
	selected []*Collection
	// series has, if any is unpacked, the stage of each that is a time series.
	series []*measurements.Stage
	// deprecated are the names that this input marks so, and those of the options.
	deprecated []string
}

// maxOpen is how many inputs stay open from the start.
const maxOpen = 8

// Open opens files and folders, and "-" for a stream, and reads their catalogs.
func Open(options Options, paths ...string) (*Input, error) {
	return OpenContext(context.Background(), options, paths...)
}

// OpenContext is Open under a context. Once that is done, the opening or any later
// reading ends with its error, even while it waits on a pipe.
func OpenContext(ctx context.Context, options Options, paths ...string) (*Input, error) {
	return open(ctx, options, paths, func(*format.Request) {})
}

// open is OpenContext, and lets adjust change each request.
func open(ctx context.Context, options Options, paths []string, adjust func(*format.Request)) (*Input, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	compiled, err := options.compile()
	if err != nil {
		return nil, err
	}
	in := &Input{parent: ctx, options: options, find: compiled, warned: map[warning]bool{}, catalog: Catalog{Deprecated: slices.Clone(options.Deprecated)}}
	in.ctx, in.stop = context.WithCancelCause(ctx)
	for i, name := range paths {
		p := &part{request: options.request(in.ctx, name)}
		adjust(&p.request)
		p.Opened, err = format.Open(p.request)
		if err != nil {
			in.Close()
			return nil, err
		}
		p.request.ChooseNight = chooseAt(p.Night) // to open it again gives the same night, though a newer one may have come
		in.parts = append(in.parts, p)
		in.add(p)
		p.closed = i >= maxOpen && p.Reopens
		if p.closed {
			p.Close()
		}
	}
	return in, nil
}

// NewReader is Open for one stream. If r can seek and read at an offset, an index is used.
func NewReader(r io.Reader, options Options) (*Input, error) {
	return NewReaderContext(context.Background(), r, options)
}

// NewReaderContext is NewReader under a context, as in [OpenContext].
func NewReaderContext(ctx context.Context, r io.Reader, options Options) (*Input, error) {
	options.Stdin = r
	return OpenContext(ctx, options, "-")
}

func (in *Input) add(p *part) {
	cat := p.Catalog()
	p.selected = slices.Clone(cat.Collections)
	p.unpackSeries(in.options.TimeSeries)
	for i, c := range p.selected {
		if p.namedBy(i) != "" {
			p.selected[i] = nil
		} else {
			in.catalog.Collections = append(in.catalog.Collections, c)
		}
	}
	in.catalog.Notes = append(in.catalog.Notes, cat.Notes...)
	if in.catalog.ArchiveHeader == nil && in.catalog.Prelude == nil {
		in.catalog.ArchiveHeader = cat.ArchiveHeader
		in.catalog.Prelude = cat.Prelude
		in.catalog.PreludeDB = cat.PreludeDB
	}
	p.deprecated = slices.Concat(cat.Deprecated, in.options.Deprecated)
	for _, name := range cat.Deprecated {
		if !slices.Contains(in.catalog.Deprecated, name) {
			in.catalog.Deprecated = append(in.catalog.Deprecated, name)
		}
	}
	in.summary.InputSize += p.Size
}

// namedBy returns what a pattern must hold to select a collection that is otherwise left out, and "" for any other.
func (p *part) namedBy(collection int) string {
	if source, ok := p.Source.(stream.Reticent); ok {
		return source.Unlisted(p.Catalog().Collections[collection])
	}
	return ""
}

// Catalog returns the selected collections, in order. The caller must not change it.
func (in *Input) Catalog() *Catalog { return &in.catalog }

// Format returns the format of the first input.
func (in *Input) Format() Format {
	if len(in.parts) == 0 {
		return ""
	}
	return in.parts[0].Format
}

// Bare reports whether the inputs have only documents, so that the names of
// their collections come from the names of their files.
func (in *Input) Bare() bool {
	return !slices.ContainsFunc(in.parts, func(p *part) bool { return !p.Bare })
}

// Dictionary returns the dictionary of a .cbson file or a BLite database, or nil.
// That of a .cbson file is complete only once the file has been read.
func (in *Input) Dictionary() *codec.Dictionary {
	if len(in.parts) == 1 {
		if s, ok := in.parts[0].Source.(interface{ Dictionary() *codec.Dictionary }); ok {
			return s.Dictionary()
		}
	}
	return nil
}

// Storage returns the layout and the compression of a .cbson file that has been read.
func (in *Input) Storage() (o WriterOptions) {
	if len(in.parts) == 1 {
		if r, ok := in.parts[0].Source.(*cbson.Reader); ok {
			o.Layout = r.Layout.String()
			o.Compression = r.Method.String()
		}
	}
	return o
}

// Name returns the name of the first input as messages give it. Of a file that was picked in a folder, that is the file's path.
func (in *Input) Name() string {
	if len(in.parts) == 0 {
		return ""
	}
	return in.parts[0].Name
}

// Blank reports whether the inputs have nothing at all, not even metadata, as when the
// program that was to fill a pipe has failed. It must be called before they are read.
func (in *Input) Blank() bool {
	return !slices.ContainsFunc(in.parts, func(p *part) bool { return p.closed || !p.Blank() })
}

// Close releases the inputs. It does not close Stdin.
func (in *Input) Close() {
	in.stop(os.ErrClosed)
	for _, p := range in.parts {
		p.Close()
	}
}
