// Package bson frames documents that stand back to back: a .bson file, bare
// C-BSON, or a segment of a mongodump archive. It also finds what is whole among
// damaged ones.
package bson

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

const minSize = 5

// Source is a stream of one collection's documents.
type Source struct {
	in      *unwrap.Stream
	catalog stream.Catalog
}

// New returns the source of a collection.
func New(in *unwrap.Stream, c *stream.Collection) *Source {
	return &Source{in: in, catalog: stream.Catalog{Collections: []*stream.Collection{c}}}
}

// Catalog implements stream.Source.
func (s *Source) Catalog() *stream.Catalog { return &s.catalog }

// Read implements stream.Source.
func (s *Source) Read(sink stream.Sink, o *stream.Options) error {
	// A small id reads as a name of one control character, so such a stream need not fail as BSON.
	if head := s.in.Head(); o.Format.IsBSON() && len(head) > 6 && codec.Type(head[4]).Valid() && head[5] == 1 && head[6] == 0 {
		p := stream.Warningf("the first field is named with the byte 01, as if this were bare C-BSON")
		p.Kind, p.Hint = stream.ErrNotice, "if it is, use --format cbson-raw --schema FILE"
		if err := sink.Report(p); err != nil {
			return err
		}
	}
	return Send(s.in, s.catalog.Collections[0], sink, o)
}

// Send sends all of in as the documents of c.
func Send(in *unwrap.Stream, c *stream.Collection, sink stream.Sink, o *stream.Options) error {
	f := Framer{In: in, Sink: sink, Options: o}
	var err error
	switch {
	case isWiredTiger(in.Head()) && !in.IsBSON(&o.Format): // its magic number is a fit size
		err = f.Fail(c)
	case o.Salvage:
		err = f.salvage(c)
	default:
		err = f.Send(c, nil)
		if err == nil && len(in.Peek(1)) > 0 {
			err = f.Fail(c)
		}
	}
	err = cmp.Or(err, in.Err())
	if err != nil {
		return err
	}
	return stream.SendLast(sink, c)
}

// Framer cuts a stream into chunks of documents.
type Framer struct {
	In      *unwrap.Stream
	Sink    stream.Sink
	Options *stream.Options
}

// MaxSize returns the limit on a document's size.
func MaxSize(f *codec.Format) int { return cmp.Or(f.MaxSize, codec.DefaultMaxSize) }

// Send sends documents until the next bytes are no whole document, and leaves
// those in the stream. It shows each chunk to seen first, if that is set.
func (f *Framer) Send(c *stream.Collection, seen func([]byte)) error {
	for {
		chunk, err := f.Sink.Chunk()
		if err != nil {
			return err
		}
		chunk.Collection = c
		chunk.Origin = f.In.Origin()
		chunk.Offset = f.In.Offset()
		chunk.Format = &f.Options.Format
		f.fill(chunk)
		if chunk.Count == 0 {
			return nil
		}
		if seen != nil {
			seen(chunk.Data)
		}
		if err := f.Sink.Send(); err != nil {
			return err
		}
	}
}

// fill takes what one read brings, so that a slow pipe's documents are passed on
// as they come, and then completes the last document.
func (f *Framer) fill(chunk *stream.Chunk) {
	limit := MaxSize(&f.Options.Format)
	chunk.Data = slices.Grow(chunk.Data, stream.ChunkSize+stream.ChunkSize/8)
	data := chunk.Data
	if len(f.In.Peek(0)) > 0 {
		// What has been read ahead may hold many short runs, and is not copied for each.
		head := f.In.Peek(4)
		end := whole(head[:min(len(head), stream.ChunkSize)], limit, &chunk.Count)
		if end > 0 || len(head) < 4 || stream.Size(head) < minSize {
			chunk.Data = append(chunk.Data, head[:end]...)
			f.In.Skip(end)
			return
		}
	} else {
		n, _ := f.In.Read(data[:stream.ChunkSize]) // the stream keeps its error
		data = data[:n]
	}

	end := whole(data, limit, &chunk.Count)
	if end < len(data) || end == 0 {
		data, _ = unwrap.Append(data, f.In, end+4-len(data))
		if len(data) >= end+4 && stream.Size(data[end:]) <= limit {
			data, _ = unwrap.Append(data, f.In, end+stream.Size(data[end:])-len(data))
		}
		end += whole(data[end:], limit, &chunk.Count)
	}
	f.In.Unread(data[end:])
	chunk.Data = data[:end]
}

// whole returns the length of the whole documents at the start of b, and counts them.
func whole(b []byte, limit int, count *int) (end int) {
	n := 0
	for len(b)-end >= minSize {
		size := stream.Size(b[end:])
		if size < minSize || size > limit || size > len(b)-end {
			break
		}
		end += size
		n++
	}
	*count += n
	return end
}

// Fail reports why the next bytes are no document, which ends the reading.
func (f *Framer) Fail(c *stream.Collection) error {
	problem := error(f.In.Origin().Locate(Explain(f.In, &f.Options.Format)))
	if err := f.In.Err(); err != nil {
		if stream.AsProblem(err, 0) == nil {
			return err
		}
		problem = err
	}
	for first := true; first || f.Options.Remains && len(f.In.Peek(1)) > 0; first = false {
		chunk, err := f.Sink.Chunk()
		if err != nil {
			return err
		}
		stored := stream.Stored{Format: &f.Options.Format, Offset: f.In.Offset(), Remains: !first}
		if first {
			stored.Err = problem
		}
		if f.Options.Remains {
			chunk.Data, _ = unwrap.Append(chunk.Data, f.In, max(stream.ChunkSize, len(f.In.Peek(0))))
			stored.Bytes = chunk.Data
		}
		chunk.Collection = c
		chunk.Origin = f.In.Origin()
		chunk.Count = 1
		chunk.Broken = true
		chunk.Unpack = stream.Single(stored)
		if err := f.Sink.Send(); err != nil {
			return err
		}
	}
	return stream.ErrEnded
}

// Explain says why the next bytes of in are not a whole document of a fit size.
func Explain(in *unwrap.Stream, format *codec.Format) *stream.Problem {
	at, limit := in.Offset(), MaxSize(format)
	head := in.Peek(64)
	problem := func(hint, format string, args ...any) *stream.Problem {
		return stream.WithHint(stream.Problemf(at, format, args...), hint)
	}
	switch {
	case bytes.HasPrefix(head, []byte("version https://git-lfs")):
		return problem("fetch it with: git lfs pull", "this is a Git LFS pointer, not the file that it stands for")
	case isWiredTiger(head):
		return problem(DataDirectoryHint, "this is a WiredTiger file from a MongoDB data directory, not BSON")
	case len(head) >= 4 && unwrap.IsText(head[:min(len(head), 12)]):
		end := 0
		for end < min(len(head), 100) && unwrap.IsText(head[end:end+1]) {
			end++
		}
		return problem(textHint(head[:end], at), "expected a document's size, found text: %q", bytes.TrimSpace(head[:end]))
	case len(head) < 4:
		return problem(stream.SalvageHint, "the input ends inside a document's size: %d of its 4 bytes are missing", 4-len(head))
	}
	size := stream.Size(head)
	switch {
	case size < minSize:
		return problem(stream.SalvageHint, "expected a document size of at least 5, found %d (% x)", size, head[:4])
	case size > limit:
		p := problem(stream.SizeHint+"; if it is damage, "+stream.SalvageHint, "expected a document of at most %d bytes, found a size of %d (% x)", limit, size, head[:4])
		p.Kind = codec.ErrTooLarge
		return p
	}
	left := len(in.Peek(size))
	p := problem(stream.SalvageHint, "the input ends inside a document: expected %d bytes, found %d, so %s missing", size, left, plural(size-left))
	p.Kind = io.ErrUnexpectedEOF
	return p
}

func plural(n int) string {
	if n == 1 {
		return "1 byte is"
	}
	return fmt.Sprint(n, " bytes are")
}

// DataDirectoryHint says what to do with MongoDB's own files.
const DataDirectoryHint = "start mongod on the directory and run mongodump first"

func isWiredTiger(head []byte) bool {
	return bytes.HasPrefix(head, []byte("\x41\xd8\x01\x00\x01\x00\x00\x00")) || bytes.HasPrefix(head, []byte("WiredTiger"))
}

func textHint(text []byte, at int64) string {
	switch {
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")):
		return "this looks like a web page saved in place of the download"
	case at > 0 || bytes.Contains(text, []byte("writing ")) || bytes.Contains(text, []byte("dump")):
		return "log lines get mixed into a dump by docker exec -t or 2>&1"
	}
	return "the input is neither BSON, JSON nor hex; --format names a format"
}
