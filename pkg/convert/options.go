package convert

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"filippo.io/age"

	"github.com/cbson/cbson/internal/format"
	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// Format names the format of an input.
type Format = string

// The formats.
const (
	FormatBSON        Format = "bson"
	FormatCBSON       Format = "cbson"
	FormatArchive     Format = "archive"
	FormatJSON        Format = "json"
	FormatBLite       Format = "blite"
	FormatRaw         Format = "cbson-raw"
	FormatLittleBSON  Format = "littlebson"
	FormatSingleStore Format = "singlestore"
	// FormatScript is JavaScript that inserts literal documents.
	FormatScript Format = "script"
	// FormatWiredTiger is a MongoDB data directory, or one file of it.
	FormatWiredTiger Format = "wiredtiger"
	// FormatHex can only be asked for: it is any other as hex digits.
	FormatHex Format = "hex"
	// FormatFolder can only be detected: it is a dump folder, also inside a tar or zip.
	FormatFolder Format = "folder"
	// FormatFiles can only be detected: it is several files of documents, such as a folder of JSON exports.
	FormatFiles Format = "files"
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
	// Format overrides detection.
	Format Format
	// Member is the path of the file or folder to read in a folder, a tar or a zip. It may go on into one inside.
	Member string
	// Base is the file that an increment was made from, or the folder that has it, if it is not beside the increment.
	Base string
	// FindBase has more such places, for a chain that lies in several. A tar or a zip will do too.
	FindBase []string
	// At picks, in a folder of nightly backups, the newest night at or before it. The zero time picks the newest of all.
	At time.Time
	// Identities open an input that is encrypted with age. Passphrase, if set, is called for one that needs that.
	Identities []age.Identity
	Passphrase func() (string, error)
	// Encoding names the code page of text that is not Unicode.
	Encoding string
	// JSON says what JSON is accepted. Its limits are taken from those below.
	JSON extjson.ParseOptions
	// Names and Dialect describe bare C-BSON, and make a bare stream be taken for that.
	Names   *codec.Names
	Dialect codec.Dialect

	TimeSeries TimeSeries
	// Query keeps the documents that match a filter of MongoDB's find, and Grep those with a string,
	// an ObjectId or a UUID that matches a regular expression, in any field.
	Query Spec
	Grep  string
	// Sort orders the documents of each collection, and Projection keeps or drops their fields, as in find.
	Sort, Projection Spec
	// Skip and Limit count documents across the selected collections, after query and sort. A Limit of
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
	// Opened, if set, is told of each file that is opened to be read: those in a folder, metadata and bases too.
	// An error refuses the file. It may be called from several goroutines at once.
	Opened func(path string, info fs.FileInfo) error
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

func (o *Options) request(ctx context.Context, name string) format.Request {
	r := format.Request{Path: name, Format: o.Format, Member: o.Member, Encoding: o.Encoding, JSON: o.JSON, Watch: unwrap.Watch{Context: ctx, Progress: o.Progress, Opened: o.Opened}}
	r.Keys = unwrap.Keys{Identities: o.Identities, Passphrase: o.Passphrase}
	r.ChooseNight = chooseAt(o.At)
	r.Bases = o.FindBase
	if o.Base != "" {
		r.Bases = append(slices.Clip(r.Bases), o.Base)
	}
	if name == "-" {
		r.Path = ""
		r.Reader = cmp.Or(o.Stdin, io.Reader(os.Stdin))
	} else if name == "" {
		r.Path = "\x00" // which no system opens
	}
	r.JSON.MaxDepth, r.JSON.MaxSize = o.MaxDepth, o.MaxSize
	r.Options = stream.Options{
		Format: codec.Format{Names: o.Names, Dialect: o.Dialect, MaxDepth: o.MaxDepth, MaxSize: o.MaxSize, AllowInvalidUTF8: o.InvalidUTF8 == AllowInvalidUTF8},
		Jobs:   ordered.Workers(o.Jobs), Salvage: o.Salvage, Shard: o.Shard, Shards: o.Shards, Selective: o.Skip > 0,
	}
	return r
}
