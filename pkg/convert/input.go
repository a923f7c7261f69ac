// Package convert reads every format that cbson knows, and writes JSON, BSON and
// .cbson files.
//
//	bytes ─ unwrap ─ detect ─ source ──▶ chunks ──▶ workers ──▶ in order ──▶ sink
//
// An [Input] is collections, each a sequence of documents, whatever its format.
// Range over [Input.Documents] to read them, hand the input to [Dump], [ToBSON]
// or [ToCBSON], or give it a [Job] of your own. A [Writer] makes a .cbson file
// from documents. Memory does not grow with the input, and no output depends on
// the number of jobs.
package convert

import (
	"cmp"
	"io"
	"os"
	"slices"
	"sync/atomic"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

type (
	// Collection is a collection, a view or the oplog: its DB and Name, and its
	// Metadata, the text of metadata.json.
	Collection = stream.Collection
	// Catalog is the Collections of an input, and what else a dump holds.
	Catalog = stream.Catalog
	// Problem is the error for bad data. It has the File, Namespace, Document,
	// Path and Offset of the fault, a Message, and a Hint.
	Problem = stream.Problem
	// UsageError is the error for options that make no sense for an input.
	UsageError = stream.UsageError
)

// UTF8Policy says what to do with a name or a string that is not UTF-8.
type UTF8Policy int

// The policies. None changes the bytes, though JSON has to show U+FFFD for them.
const (
	WarnOfInvalidUTF8 UTF8Policy = iota
	RejectInvalidUTF8
	AllowInvalidUTF8
)

// Options say how to read. The zero value reads all of any input.
type Options struct {
	// Format overrides detection, with a name that the --format flag takes.
	Format string
	// Encoding names the code page of text that is not Unicode.
	Encoding string
	// JSON says what JSON is accepted. Its limits are taken from those below.
	JSON extjson.ParseOptions
	// Names and Dialect describe bare C-BSON, and make a bare stream be taken for that.
	Names   *codec.Names
	Dialect codec.Dialect

	// Skip and Limit count documents across the selected collections. A Limit of
	// 0 is none, and a negative one selects no documents.
	Skip, Limit int64
	// Shard picks part 1 to Shards of a .cbson file that can seek.
	Shard, Shards int
	// Deprecated names fields to skip, beside those that a .cbson file marks so.
	// WithDeprecated keeps them all.
	Deprecated     []string
	WithDeprecated bool

	// Salvage skips damage, and reports it, instead of stopping at it.
	Salvage     bool
	InvalidUTF8 UTF8Policy
	// MaxDepth and MaxSize limit a document; 0 means codec's defaults.
	MaxDepth, MaxSize int
	// Jobs is the number of workers; 0 means one for each processor.
	Jobs int

	// Stdin is what the path "-" reads; nil means os.Stdin.
	Stdin io.Reader
	// Report, if set, is given each warning, and each error that reading goes on after, in order.
	Report func(*Problem)
	// Progress, if set, counts the bytes read.
	Progress *atomic.Int64
}

// Input is one or more inputs, open and ready to be read once.
type Input struct {
	options Options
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
	// deprecated are the names that this input marks so, and those of the options.
	deprecated []string
}

// maxOpen is how many inputs stay open from the start.
const maxOpen = 8

// Open opens files and folders, and "-" for a stream, and reads their catalogs.
func Open(options Options, paths ...string) (*Input, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	in := &Input{options: options, warned: map[warning]bool{}, catalog: Catalog{Deprecated: slices.Clone(options.Deprecated)}}
	for i, name := range paths {
		p := &part{request: options.request(name)}
		var err error
		p.Opened, err = format.Open(p.request)
		if err != nil {
			in.Close()
			return nil, err
		}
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
	options.Stdin = r
	return Open(options, "-")
}

func (o *Options) check() error {
	if o.Shards < 0 || o.Shard < min(o.Shards, 1) || o.Shard > o.Shards {
		return stream.Usagef("there is no shard %d of %d", o.Shard, o.Shards)
	}
	if o.Encoding != "" {
		return unwrap.CheckEncoding(o.Encoding)
	}
	return nil
}

func (o *Options) request(name string) format.Request {
	r := format.Request{Path: name, Format: o.Format, Encoding: o.Encoding, JSON: o.JSON, Progress: o.Progress}
	if name == "-" {
		r.Path = ""
		r.Reader = cmp.Or(o.Stdin, io.Reader(os.Stdin))
	} else if name == "" {
		r.Path = "\x00" // which no system opens
	}
	r.JSON.MaxDepth, r.JSON.MaxSize = o.MaxDepth, o.MaxSize
	r.Options = stream.Options{
		Format:  codec.Format{Names: o.Names, Dialect: o.Dialect, MaxDepth: o.MaxDepth, MaxSize: o.MaxSize, AllowInvalidUTF8: o.InvalidUTF8 == AllowInvalidUTF8},
		Salvage: o.Salvage, Shard: o.Shard, Shards: o.Shards, Selective: o.Skip > 0,
	}
	return r
}

func (in *Input) add(p *part) {
	cat := p.Catalog()
	p.selected = slices.Clone(cat.Collections)
	in.catalog.Collections = append(in.catalog.Collections, cat.Collections...)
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

// Catalog returns the selected collections, in order. The caller must not change it.
func (in *Input) Catalog() *Catalog { return &in.catalog }

// Format returns the format of the first input: a name that --format takes, or "folder".
func (in *Input) Format() string {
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

// Summary counts what has been read.
type Summary struct {
	Documents int64
	// BSONSize is the size of those documents as BSON.
	BSONSize int64
	// InputSize is that of the inputs that have one, and is known from the start.
	InputSize int64
	// Errors counts those that reading went on after.
	Errors, Warnings int64
}

// Summary returns the counts. It must not be called while the input is being read.
func (in *Input) Summary() Summary { return in.summary }

// Close releases the inputs. It does not close Stdin.
func (in *Input) Close() {
	for _, p := range in.parts {
		p.Close()
	}
}
