// Package format opens an input and tells its format by content. Each format is a
// package below this one and a row of [table], and nothing else names them all.
//
//	path or reader ─ unwrap ─┬─ a folder, tar or zip ─ pick among its files ─┐
//	                         └─ the first row that recognises it ────────────┴─▶ stream.Source
package format

import (
	"slices"

	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/json"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/format/script"
	"github.com/cbson/cbson/internal/format/singlestore"
	"github.com/cbson/cbson/internal/format/wiredtiger"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/hexdump"
)

// The names of the formats.
const (
	BSON        = "bson"
	CBSON       = "cbson"
	Archive     = "archive"
	JSON        = "json"
	BLite       = "blite"
	Raw         = "cbson-raw"
	LittleBSON  = "littlebson"
	SingleStore = "singlestore"
	Script      = "script"
	WiredTiger  = "wiredtiger"
	Folder      = "folder"
	Files       = "files"
	// Hex is no format of its own: it asks for the digits to be decoded, and the rest detected.
	Hex = "hex"
)

// row is one format. Only name and open are needed.
type row struct {
	name string
	// bare is set if it has only documents, so that its collection is named after its file.
	bare bool
	// starts reports whether the first bytes are this binary format's.
	starts func(*unwrap.Stream) bool
	// startsText is starts for a format of text, which has been turned into UTF-8.
	startsText func(*unwrap.Stream) bool
	// isText reports whether an input that is known to have this format is text.
	isText func(*unwrap.Stream) bool
	// remains reports whether some of the first or last bytes of a damaged input are this format's.
	remains func(head, tail []byte) bool
	// soundBytes returns how much of the start of an input is sound, for a format that is not made of BSON.
	soundBytes func(head []byte) int64
	// open is nil for a format of several files.
	open func(*Opened) (stream.Source, error)
	// container labels the frames, segments or pages around the documents.
	container func(*Opened, func(hexdump.Span) error) error
	// suggestions are for documents that fail in another format and parse as this one.
	suggestions []suggestion
}

type suggestion struct {
	from   []string // the formats that may be mistaken for it
	format codec.Format
	hint   string
}

// table has the formats in the order in which they are tried. What none recognises is taken for BSON.
var table = []row{
	{
		name: BSON, bare: true,
		open: func(o *Opened) (stream.Source, error) { return bson.New(o.in, o.named), nil },
	},
	{
		name: CBSON, starts: cbson.Starts, remains: cbson.Remains, soundBytes: cbson.SoundBytes,
		open:      func(o *Opened) (stream.Source, error) { return openCBSON(o) },
		container: func(o *Opened, emit func(hexdump.Span) error) error { return cbson.Container(o.in, &o.Options, emit) },
	},
	{
		name: Archive, starts: mongodump.StartsArchive, remains: mongodump.RemainsOfArchive,
		open: func(o *Opened) (stream.Source, error) { return mongodump.OpenArchive(o.in, &o.Options) },
		container: func(o *Opened, emit func(hexdump.Span) error) error {
			return mongodump.Container(o.in, &o.Options, emit)
		},
	},
	{
		name: WiredTiger, bare: true, starts: wiredtiger.Starts, remains: wiredtiger.Remains,
		open: func(o *Opened) (stream.Source, error) { return wiredtiger.OpenFile(o.in, o.named, &o.Options) },
		container: func(o *Opened, emit func(hexdump.Span) error) error {
			if o.Source != nil {
				return stream.Hinted("choose one with --member", "the blocks of a data directory are shown one file at a time")
			}
			return wiredtiger.Container(o.in, &o.Options, emit)
		},
	},
	{
		name: Script, bare: true, startsText: script.Starts, remains: script.Remains,
		isText: func(*unwrap.Stream) bool { return true },
		open:   func(o *Opened) (stream.Source, error) { return script.Open(o.in, o.named, o.request.JSON, &o.Options) },
	},
	{
		name: JSON, bare: true, startsText: json.Starts, remains: json.Remains,
		isText: func(*unwrap.Stream) bool { return true },
		open:   func(o *Opened) (stream.Source, error) { return json.New(o.in, o.named, o.request.JSON), nil },
	},
	{
		name: BLite, starts: blite.Starts,
		open: func(o *Opened) (stream.Source, error) { return openBLite(o) },
		container: func(o *Opened, emit func(hexdump.Span) error) error {
			db, err := openBLite(o)
			if err != nil {
				return err
			}
			return db.Container(emit)
		},
	},
	{
		name: LittleBSON, bare: true,
		open: func(o *Opened) (stream.Source, error) {
			o.Options.Format.Dialect = codec.LittleBSON
			return bson.New(o.in, o.named), nil
		},
		suggestions: []suggestion{{[]string{BSON}, codec.Format{Dialect: codec.LittleBSON}, "the stream parses as littlebson: use --format littlebson"}},
	},
	{
		name: Raw, bare: true,
		open: func(o *Opened) (stream.Source, error) {
			o.Options.Format.IDWidth = 2
			return bson.New(o.in, o.named), nil
		},
		suggestions: []suggestion{
			{[]string{BSON}, codec.Format{IDWidth: 2}, "the stream parses as bare C-BSON: use --format cbson-raw --schema FILE"},
			{[]string{BSON, Raw}, codec.Format{IDWidth: 2, Dialect: codec.BLite}, "the stream parses as BLite's bare C-BSON: use --format cbson-raw --dialect blite --schema FILE"},
		},
	},
	{
		name: SingleStore, bare: true, isText: singlestore.IsEncodedText,
		open: func(o *Opened) (stream.Source, error) {
			o.Options.Format.Dialect = codec.SingleStore
			o.Options.Format.Names = nil
			return singlestore.New(o.in, o.named), nil
		},
	},
	{name: Folder},
	{name: Files},
}

func openCBSON(o *Opened) (*cbson.Reader, error) {
	if o.request.Seekable {
		if err := o.in.Spool(); err != nil {
			return nil, err
		}
	}
	return cbson.Open(o.in, &o.Options)
}

func openBLite(o *Opened) (*blite.Database, error) {
	if o.in.HasPrefix(blite.EncryptedMagic) && o.request.Keys.Passphrase == nil {
		return nil, unwrap.Locked(o.Name, "this BLite database is encrypted", "give the passphrase with --passphrase-file FILE")
	}
	if o.path == "" {
		return nil, stream.Usagef("a BLite database cannot come through a pipe, a tar or a zip, as its documents may be in the log beside it: name its file")
	}
	if err := o.in.Spool(); err != nil {
		return nil, err
	}
	o.Size = 0 // pages are read in any order, some never and some twice
	return blite.Open(o.in, unwrap.TrimCompression(o.path), o.request.Keys.Passphrase, o.request.Watch.Uncounted())
}

func find(name string) *row {
	if i := slices.IndexFunc(table, func(r row) bool { return r.name == name }); i >= 0 {
		return &table[i]
	}
	return nil
}

// All returns the name of every format.
func All() (names []string) {
	for _, r := range table {
		names = append(names, r.name)
	}
	return names
}

// Choices returns the names that a request may ask for.
func Choices() (names []string) {
	for _, r := range table {
		if r.open != nil {
			names = append(names, r.name)
		}
	}
	return append(names, Hex)
}

// Suggest returns a hint if documents that failed to parse all do in another format.
func (o *Opened) Suggest(docs []byte) string {
	// With a dictionary, an unknown id fails too, and says nothing of the dialect.
	const bliteOffsetTable = 0xCB
	if !o.Bare || o.Options.Format.Names != nil && (len(docs) < 5 || docs[4] != bliteOffsetTable) {
		return ""
	}
	for _, r := range table {
		for _, s := range r.suggestions {
			parses := slices.Contains(s.from, o.Format)
			for doc := range stream.Split(docs) {
				parses = parses && s.format.Validate(doc) == nil
			}
			if parses {
				return s.hint
			}
		}
	}
	return ""
}
