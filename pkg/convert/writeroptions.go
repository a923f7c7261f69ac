package convert

import (
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/pkg/codec"
)

// Layout is how the blocks of a .cbson file hold their documents.
type Layout = string

// The layouts. Rows are the fastest, and columns about half the size.
const (
	LayoutRows    Layout = "rows"
	LayoutColumns Layout = "columns"
)

// Compression is how blocks are compressed.
type Compression = string

// The compressions.
const (
	CompressionZstd Compression = "zstd"
	CompressionS2   Compression = "s2"
	CompressionNone Compression = "none"
)

// Level trades time for size.
type Level = string

// The levels. With columns, the best is also slow to read.
const (
	LevelDefault Level = "default"
	LevelFast    Level = "fast"
	LevelBest    Level = "best"
)

// WriterOptions say how a .cbson file is written. The zero value gives rows, zstd and the default level.
type WriterOptions struct {
	Layout      Layout
	Compression Compression
	Level       Level
	// Dictionary, if set, has the ids to start from. New names are added to it.
	Dictionary *codec.Dictionary
	// Frozen makes a name that Dictionary lacks an error.
	Frozen bool
	// Base, if set, is a .cbson file, freshly opened by its name, and only what differs from it is
	// stored. It must stay open as long as the writer, and is of no other use afterwards.
	Base *Input
	// WithoutBase, if set, makes Base only an offer. If its chain is damaged anywhere, or slow to read
	// ([ErrCostly]), a full file is written instead, and WithoutBase is told why before that starts.
	WithoutBase func(reason error)
	// Tee, if set, is shown the documents as they are written, back to back.
	Tee func(c *Collection, docs []byte)
	// Report, if set, is given the writer's warnings when it is closed. ToCBSON
	// gives them to its input's Report otherwise.
	Report func(*Problem)
	// MaxDepth, MaxSize and Jobs are as in Options. ToCBSON takes them from its input.
	MaxDepth, MaxSize, Jobs int

	// replaced is set by Rewrite.
	replaced []cbson.Identity
}

func (o *WriterOptions) resolve() (cbson.Options, error) {
	layout, ok1 := map[string]cbson.Layout{"": cbson.Rows, LayoutRows: cbson.Rows, LayoutColumns: cbson.Columns}[o.Layout]
	method, ok2 := map[string]pack.Method{"": pack.Zstd, CompressionZstd: pack.Zstd, CompressionS2: pack.S2, CompressionNone: pack.None}[o.Compression]
	level, ok3 := map[string]pack.Level{"": pack.Default, LevelDefault: pack.Default, LevelFast: pack.Fast, LevelBest: pack.Best}[o.Level]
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
