package format

import (
	"bytes"
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/format/night"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
	"github.com/cbson/cbson/pkg/hexdump"
)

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
	// Member is the path of what to read in a folder, a tar or a zip, if not all of it.
	Member string
	// Bases are where to look for the bases of an increment, before beside it: files, folders, tars or zips.
	Bases []string
	// Snapshots, if set, stand in for bases that have been read before.
	Snapshots *cbson.Snapshots
	// ChooseNight, if set, picks the night to read of a folder of them. Otherwise that is the newest.
	ChooseNight func([]night.Night) (night.Night, error)
	// Seekable makes a .cbson file that cannot seek go through a temporary file.
	Seekable bool
	Keys     unwrap.Keys
	JSON     extjson.ParseOptions
	// Options.Format has the limits, and the names and dialect of bare C-BSON.
	Options stream.Options
	Watch   unwrap.Watch

	withoutBases bool
}

// Opened is an input whose format is known. Close must be called.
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
	// Night is the time of the night that was chosen, if the input is a folder of them.
	Night time.Time

	request *Request
	in      *unwrap.Stream // nil for a folder
	// outer are the tars and zips that in lies in, and depth counts those and any folder.
	outer []*unwrap.Stream
	depth int
	// identifyOnly stops the opening of a tree when it has come to one file.
	identifyOnly bool
	// member is the part of the request's that is yet to be found.
	member string
	// path is that of the file, if it is one on disk, beside which others may be found.
	path string
	// fileName is its name in its folder, tar or zip.
	fileName string
	// sibling, if it is in a tar or a zip, opens a file beside it there.
	sibling func(name string) (*unwrap.Stream, error)
	// describe returns the collection of a bare format, and named is that.
	describe func() (*stream.Collection, error)
	named    *stream.Collection
	// problems were found on opening. repairs is nil without salvage.
	problems []*stream.Problem
	repairs  *unwrap.Repairs
}

// Close releases the input.
func (o *Opened) Close() {
	for _, in := range slices.Backward(append(o.outer, o.in)) {
		if in != nil {
			in.Close()
		}
	}
}

// Read reads the source, and reports what is wrong around it too.
func (o *Opened) Read(sink stream.Sink, options *stream.Options) error {
	report := func(problems []*stream.Problem) (err error) {
		for i := 0; i < len(problems) && err == nil; i++ {
			err = sink.Report(problems[i])
		}
		return err
	}
	if err := report(append(o.problems, o.repairs.Take()...)); err != nil {
		return err
	}
	return cmp.Or(o.Source.Read(sink, options), report(o.repairs.Take()))
}

// StoredSize returns how much room a collection takes in the input, if that can be told. The input has been read.
func (o *Opened) StoredSize(c *stream.Collection) (size int64, known bool) {
	if sized, ok := o.Source.(stream.Sized); ok {
		return sized.StoredSize(c)
	}
	return o.Size, o.Bare && o.Size > 0 && o.depth == 0
}

// Seeks reports whether the input is one file that can be read in any order.
func (o *Opened) Seeks() bool { return o.in != nil && o.in.At != nil }

// Blank reports whether the input is a bare file without metadata, and has no bytes or only white space. It has not been read.
func (o *Opened) Blank() bool {
	if !o.Bare || o.named.Metadata != nil || !o.in.AtStart() {
		return false
	}
	const longest = 64
	if head := o.in.Peek(1); len(bytes.TrimSpace(head)) > 0 { // a slow pipe is not kept waiting for more
		return false
	}
	head := o.in.Peek(longest)
	return len(head) < longest && len(bytes.TrimSpace(head)) == 0 && o.in.Err() == nil
}

// Open opens an input and reads its catalog.
func Open(r Request) (*Opened, error) {
	o, err := identify(&r)
	if err == nil {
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
	if err == nil {
		err = o.container(emit)
	}
	o.Close()
	return stream.InFile(err, o.Name)
}

func (o *Opened) container(emit func(hexdump.Span) error) error {
	if f := find(o.Format); f == nil || f.open == nil {
		o.identifyOnly = true
		if err := o.openTree(); err != nil {
			return err
		}
	}
	f := find(o.Format)
	if f == nil || f.container == nil {
		return stream.Usagef("only a .cbson file, an archive, a WiredTiger file or a BLite database has a container to show, and the format of %s is %s", o.Name, o.Format)
	}
	return f.container(o, emit)
}

// identify opens the bytes, takes off their wrappers and settles the format.
func identify(r *Request) (o *Opened, err error) {
	o = &Opened{Name: cmp.Or(r.Path, Stdin), Options: r.Options, request: r}
	o.describe = func() (*stream.Collection, error) {
		return &stream.Collection{DB: mongodump.DefaultDB, Name: Stdin}, nil
	}
	if r.Member != "" {
		o.member = cmp.Or(unwrap.CleanPath(filepath.ToSlash(r.Member)), ".")
	}
	if r.Options.Salvage {
		o.repairs = &unwrap.Repairs{}
	}
	if r.Format != "" && !slices.Contains(Choices(), r.Format) {
		return o, stream.Usagef("unknown format %q: it is one of %s", r.Format, strings.Join(Choices(), ", "))
	}
	switch info, _ := os.Stat(r.Path); {
	case r.Path == "":
		o.in = unwrap.New(Stdin, r.Reader, r.Watch)
	case info != nil && info.IsDir():
		o.Format, o.Reopens = Folder, true
		return o, nil
	default:
		o.in, err = unwrap.Open(r.Path, r.Watch)
	}
	if err != nil {
		return o, err
	}
	o.Size = o.in.Size
	if r.Path != "" && o.in.At != nil {
		o.Reopens, o.path = true, r.Path
		o.fileName = filepath.Base(r.Path)
		o.describe = func() (*stream.Collection, error) { return mongodump.DescribeFile(r.Path, r.Watch.Uncounted()) }
	}
	return o, o.detect()
}

func (o *Opened) detect() (err error) {
	o.in.Salvage(o.repairs)
	o.Format, err = detect(o.in, o.request)
	// Damage under a wrapper is met again in its place, but a failure to read may have misled the guess.
	if failure := o.in.Err(); err == nil && stream.AsProblem(failure, 0) == nil {
		return failure
	}
	return err
}

func (o *Opened) open() (err error) {
	if described := &o.Options.Format; o.Format == BSON && (described.Names != nil || described.Dialect == codec.BLite) {
		o.Format = Raw
	}
	f := find(o.Format)
	if f == nil || f.open == nil {
		return o.openTree()
	}
	if o.identifyOnly {
		return nil
	}
	if o.member != "" {
		return stream.Usagef("%s has no member %s, as it is no folder, tar or zip", o.Name, o.member)
	}
	if f.bare {
		o.named, err = o.describe()
	}
	if err != nil {
		return err
	}
	o.Source, err = f.open(o)
	if err != nil {
		return err
	}
	o.Bare = f.bare && len(o.Catalog().Collections) == 1
	return o.attachBases()
}
