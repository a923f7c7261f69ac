// Package gridfs writes out the files that GridFS keeps in a pair of collections: BUCKET.files,
// with a document for each, and BUCKET.chunks, with its bytes in numbered pieces.
//
// Chunks may come in any order, and before their files, so they are sorted by file and
// number first. Each file is then written in one go, and checked as it is.
package gridfs

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/kit/extsort"
	"github.com/cbson/cbson/internal/stage/query"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

// File is a stored file.
type File struct {
	// Path is where it goes in the folder, with slashes.
	Path string
	// Length is -1 if its document does not say.
	Length int64
	// Uploaded is zero if its document does not say.
	Uploaded time.Time

	bucket   *bucket
	name, id string
	md5      string
	// key is the bucket's number and the id, as its chunks' keys start.
	key string
}

type bucket struct {
	files, chunks *convert.Collection
	folder        string
	number        uint32
	// listed is set once all its files are known.
	listed bool
}

// Options select among the files. The input must select nothing but collections.
type Options struct {
	Query convert.Spec
	Grep  string
	// Limit is negative for none.
	Skip, Limit int64
	// Report is given an error for each file that cannot be written, and any warnings.
	Report func(*convert.Problem)
}

// Export is one run. Close must be called.
type Export struct {
	Options
	// Files are those selected, once the input has been read.
	Files []*File

	in      *convert.Input
	filter  *query.Filter
	buckets map[*convert.Collection]*bucket // by either collection
	byKey   map[string]*File
	chunks  extsort.Sorter
	key     []byte
	skips   bool
}

// New finds the buckets of an input, and leaves only those selected: if listOnly is set, only their files.
func New(in *convert.Input, o Options, listOnly bool) (_ *Export, err error) {
	e := &Export{Options: o, in: in, skips: o.Skip > 0, buckets: map[*convert.Collection]*bucket{}, byKey: map[string]*File{}, chunks: extsort.Sorter{Memory: 64 << 20}}
	e.filter, err = query.NewFilter(o.Query, o.Grep)
	if err != nil {
		return nil, err
	}
	named := map[string]*convert.Collection{}
	for _, c := range in.Catalog().Collections {
		named[c.Namespace()] = c
	}
	var wanted []string
	for _, c := range in.Catalog().Collections {
		name, isFiles := strings.CutSuffix(c.Name, ".files")
		if chunks := named[c.DB+"."+name+".chunks"]; isFiles && chunks != nil {
			b := &bucket{files: c, chunks: chunks, folder: mongodump.PathOf(c.DB, name), number: uint32(len(e.buckets))}
			e.buckets[c] = b
			wanted = append(wanted, c.Namespace())
			if !listOnly {
				e.buckets[chunks] = b
				wanted = append(wanted, chunks.Namespace())
			}
		}
	}
	if len(wanted) == 0 {
		return nil, stream.Hinted("select both, as --ns 'db.fs.*' does", "there is no GridFS bucket: a pair of collections NAME.files and NAME.chunks")
	}
	return e, in.Select(wanted, nil)
}

// Close removes the temporary file.
func (e *Export) Close() { e.chunks.Close() }

// Owns reports whether a path lies in the folder of a bucket.
func (e *Export) Owns(path string) bool {
	for _, b := range e.buckets {
		if strings.HasPrefix(path, b.folder+"/") {
			return true
		}
	}
	return false
}

// Read reads the input, and gives the files their paths.
func (e *Export) Read() error {
	var current *bucket
	list := func(doc []byte) error { return e.addFile(current, value.Document(doc)) }
	if e.filter != nil {
		list = e.filter.Start(nil, list)
	}
	err := e.in.Run(convert.Job{
		First: func(c *convert.Collection) bool { return e.buckets[c] != nil && e.buckets[c].files == c },
		Sink: func(c *convert.Collection, docs []byte, last bool) error {
			current = e.buckets[c]
			if current == nil {
				return nil
			}
			take := list
			if c == current.chunks {
				take = func(doc []byte) error { return e.addChunk(current, value.Document(doc)) }
			}
			for doc := range stream.Split(docs) {
				if err := take(doc); err != nil {
					return err
				}
			}
			current.listed = current.listed || last && c == current.files
			return nil
		},
	})
	if err == nil && len(e.Files) == 0 && e.filter != nil {
		for _, doubt := range e.filter.Doubts() {
			e.Report(doubt)
		}
	}
	place(e.Files)
	return err
}

func (e *Export) keyOf(b *bucket, id value.Value) []byte {
	e.key = value.AppendKey(binary.BigEndian.AppendUint32(e.key[:0], b.number), id)
	return e.key
}

func (e *Export) addFile(b *bucket, doc value.Value) error {
	e.Skip--
	if e.Skip >= 0 || int64(len(e.Files)) == e.Limit {
		return nil
	}
	id := doc.Field("_id")
	id.Type = cmp.Or(id.Type, codec.TypeNull)
	idText, err := (&extjson.Printer{Plain: true, ReplaceInvalidUTF8: true}).AppendValue(nil, id.Type, id.Bytes)
	f := &File{bucket: b, Length: -1, id: string(bytes.Trim(idText, `"`)), key: string(e.keyOf(b, id))}
	if length, whole, fits := doc.Field("length").Truncate(); whole && fits {
		f.Length = length
	}
	if date := doc.Field("uploadDate"); date.Type == codec.TypeDate {
		f.Uploaded = time.UnixMilli(date.Int()).UTC()
	}
	if name := doc.Field("filename"); name.Type == codec.TypeString {
		f.name = string(name.Text())
	}
	if sum := doc.Field("md5"); sum.Type == codec.TypeString {
		f.md5 = strings.ToLower(string(sum.Text()))
	}
	if e.byKey[f.key] != nil {
		e.Report(f.problem("another file has the same _id"))
		return err
	}
	e.Files = append(e.Files, f)
	e.byKey[f.key] = f
	return err
}

// selects reports whether any file may be left out.
func (e *Export) selects() bool { return e.filter != nil || e.Limit >= 0 || e.skips }

// malformed is the number that a chunk sorts under if it has none, or no data.
const malformed = math.MaxUint64

func (e *Export) addChunk(b *bucket, doc value.Value) error {
	key := e.keyOf(b, doc.Field("files_id"))
	if b.listed && e.selects() && e.byKey[string(key)] == nil {
		return nil
	}
	n, whole, fits := doc.Field("n").Truncate()
	if data := doc.Field("data"); whole && fits && n >= 0 && data.Type == codec.TypeBinary {
		_, content := data.Element().Binary()
		return e.chunks.Add(binary.BigEndian.AppendUint64(key, uint64(n)), content)
	}
	return e.chunks.Add(binary.BigEndian.AppendUint64(key, malformed), nil)
}

func (f *File) problem(format string, args ...any) *convert.Problem {
	p := stream.Problemf(-1, "the file %q (_id %s) is not written: "+format, slices.Concat([]any{f.name, f.id}, args)...)
	p.Namespace = f.bucket.files.Namespace()
	return p
}
