// Package format opens an input and tells its format by content.
package format

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cbson/cbson/internal/format/blite"
	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/format/singlestore"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
	"github.com/cbson/cbson/pkg/hexdump"
)

// The formats, by the names that --format takes.
const (
	BSON        = "bson"
	CBSON       = "cbson"
	Archive     = "archive"
	JSON        = "json"
	BLite       = "blite"
	Hex         = "hex"
	Raw         = "cbson-raw"
	LittleBSON  = "littlebson"
	SingleStore = "singlestore"

	// These are only ever detected.
	Folder = "folder"
	tar    = "tar"
	zip    = "zip"
)

// Formats lists what --format takes.
var Formats = []string{BSON, CBSON, Archive, JSON, BLite, Hex, Raw, LittleBSON, SingleStore}

// Stdin is the name of standard input in messages, and of its collection.
const Stdin = "stdin"

// Request says how to open an input.
type Request struct {
	// Path is empty for a stream, which Reader then is.
	Path   string
	Reader io.Reader
	// Format overrides detection.
	Format   string
	Encoding string
	JSON     extjson.ParseOptions
	// Options.Format has the limits, and the names and dialect of bare C-BSON.
	Options  stream.Options
	Progress *atomic.Int64
}

// Opened is an input whose format is known.
type Opened struct {
	stream.Source
	Name, Format string
	// Options are what to read it with.
	Options stream.Options
	// Size is what will be read, or 0 if that is not known.
	Size int64
	// Bare is set if it has only documents, and its collection's name is made up.
	Bare bool
	// Reopens is set if opening it again gives the same.
	Reopens bool

	in      *unwrap.Stream
	request *Request
}

// Close releases the input.
func (o *Opened) Close() {
	if o.in != nil {
		o.in.Close()
	}
}

// Open opens an input and reads its catalog.
func Open(r Request) (*Opened, error) {
	o, err := identify(&r)
	if err == nil && o.Source == nil {
		err = o.open()
	}
	if err != nil {
		o.Close()
		return nil, stream.InFile(err, o.Name)
	}
	return o, nil
}

// Container labels the frames, segments or pages of an input.
func Container(r Request, emit func(hexdump.Span) error) error {
	r.Options.Salvage = true // damage is shown, not refused
	o, err := identify(&r)
	switch {
	case err != nil:
	case o.Format == CBSON:
		err = cbson.Container(o.in, &o.Options, emit)
	case o.Format == Archive:
		err = mongodump.Container(o.in, &o.Options, emit)
	case o.Format == BLite:
		var db *blite.Database
		db, err = o.openBLite()
		if err == nil {
			err = db.Container(emit)
		}
	default:
		err = stream.Usagef("--container is for a .cbson file, an archive or a BLite database, and the format of %s is %s", o.Name, o.Format)
	}
	o.Close()
	return stream.InFile(err, o.Name)
}

// identify opens the bytes, takes off their wrappers and settles the format.
func identify(r *Request) (o *Opened, err error) {
	o = &Opened{Name: cmp.Or(r.Path, Stdin), Options: r.Options, request: r}
	if r.Format != "" && !slices.Contains(Formats, r.Format) {
		return o, stream.Usagef("unknown format %q: it is one of %s", r.Format, strings.Join(Formats, ", "))
	}
	if r.Path == "" {
		o.in = unwrap.New(Stdin, r.Reader, r.Progress)
	} else if info, err := os.Stat(r.Path); err == nil && info.IsDir() {
		return o, o.openFolder()
	} else if o.in, err = unwrap.Open(r.Path, r.Progress); err != nil {
		return o, err
	}
	o.Size = o.in.Size
	o.Reopens = r.Path != "" && o.in.At != nil
	o.Format, err = detect(o.in, r)
	return o, cmp.Or(err, o.ioError())
}

func (o *Opened) ioError() error {
	if err := o.in.Err(); stream.AsProblem(err, 0) == nil {
		return err
	}
	return nil
}

func (o *Opened) open() (err error) {
	switch o.Format {
	case CBSON:
		o.Source, err = cbson.Open(o.in, &o.Options)
	case Archive:
		o.Source, err = mongodump.OpenArchive(o.in, &o.Options)
	case BLite:
		o.Source, err = o.openBLite()
	case tar, zip:
		err = o.openBundle()
	default:
		err = o.openBare()
	}
	return err
}

func (o *Opened) openBare() (err error) {
	c := &stream.Collection{DB: mongodump.DefaultDB, Name: Stdin}
	if o.Reopens {
		c, err = mongodump.Describe(o.request.Path)
		if err != nil {
			return err
		}
	}
	catalog, format := stream.Catalog{Collections: []*stream.Collection{c}}, &o.Options.Format
	o.Bare = true
	if o.Format == BSON && (format.Names != nil || format.Dialect == codec.BLite) {
		o.Format = Raw
	}
	switch o.Format {
	case JSON:
		o.Source = &jsonSource{in: o.in, catalog: catalog, options: o.request.JSON}
		return nil
	case SingleStore:
		format.Dialect, format.Names = codec.SingleStore, nil
		o.Source = &singlestore.Source{In: o.in, Listing: catalog}
		return nil
	case Raw:
		format.IDWidth = 2
	case LittleBSON:
		format.Dialect = codec.LittleBSON
	}
	o.Source = &bson.Source{In: o.in, Listing: catalog}
	return nil
}

func (o *Opened) openBLite() (*blite.Database, error) {
	if o.in.HasPrefix(blite.EncryptedMagic) {
		return nil, blite.Encrypted(o.Name)
	}
	if !o.Reopens {
		return nil, stream.Usagef("a BLite database cannot come through a pipe, as its documents may be in the log beside it: name its file")
	}
	if err := o.in.Spool(); err != nil {
		return nil, err
	}
	o.Size = 0 // pages are read in any order, some never and some twice
	return blite.Open(o.in, unwrap.TrimCompression(o.request.Path))
}

func (o *Opened) openFolder() error {
	r := o.request
	if r.Format != "" && r.Format != BSON {
		return stream.Usagef("%s is a folder, and --format %s is for a file", r.Path, r.Format)
	}
	files, err := unwrap.FolderFiles(r.Path, r.Progress)
	if err != nil {
		return err
	}
	abs, err := filepath.Abs(r.Path)
	if err != nil {
		return err
	}
	folder, err := o.openFiles(strings.Trim(filepath.Base(abs), `/\`), files)
	if err != nil {
		return err
	}
	folder.AdoptPrelude(abs)
	o.Reopens, o.Size = true, folder.Size
	return nil
}

func (o *Opened) openBundle() (err error) {
	var files []unwrap.File
	var damage []*stream.Problem
	if o.Format == zip {
		files, err = o.in.ZipFiles()
	} else {
		files, damage, err = o.in.TarFiles(mongodump.IsDumpFile, o.Options.Salvage)
	}
	if err != nil {
		return err
	}
	folder, err := o.openFiles("", files)
	if err != nil {
		return err
	}
	folder.Problems = append(damage, folder.Problems...)
	return nil
}

func (o *Opened) openFiles(rootName string, files []unwrap.File) (*mongodump.Folder, error) {
	folder, err := mongodump.OpenFolder(o.Name, rootName, files)
	if err == nil {
		o.Format = Folder
		o.Source = folder
		o.Options.Format.Names = nil
		o.Options.Format.Dialect = codec.Standard
	}
	return folder, err
}
