// Package bson frames documents that stand back to back: a .bson file, bare
// C-BSON, or a segment of a mongodump archive. It also finds what is whole among
// damaged ones.
package bson

import (
	"cmp"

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
	c, framer := s.catalog.Collections[0], Framer{In: s.in, Sink: sink, Options: o}
	if err := framer.SendAll(c, nil); err != nil {
		return err
	}
	return stream.SendLast(sink, c)
}

// SendAll sends all of the input as documents of c, but not their end. It shows each chunk to seen first, if that is set.
func (f *Framer) SendAll(c *stream.Collection, seen func([]byte)) (err error) {
	switch in := f.In; {
	case f.Options.Salvage:
		err = f.salvage(c, seen)
	default:
		defer f.ReadAhead()()
		err = f.Send(c, seen)
		if err == nil && len(in.Peek(1)) > 0 {
			err = f.Fail(c)
		}
	}
	return cmp.Or(err, f.In.Err())
}

// Framer cuts a stream into chunks of documents.
type Framer struct {
	In      *unwrap.Stream
	Sink    stream.Sink
	Options *stream.Options
}

// MaxSize returns the limit on a document's size.
func MaxSize(f *codec.Format) int { return cmp.Or(f.MaxSize, codec.DefaultMaxSize) }

// ReadAhead lets several goroutines read the input, if it is a long file, until stop is called.
func (f *Framer) ReadAhead() (stop func()) {
	limit := MaxSize(&f.Options.Format)
	return f.In.ReadAhead(f.Options.Jobs, func(piece []byte) unwrap.Records { return guessDocuments(piece, limit) })
}

// guessDocuments follows the sizes from the first place in a piece where they lead far.
func guessDocuments(piece []byte, limit int) (found unwrap.Records) {
	// Of larger documents a piece has so few that following them is no work.
	const searched, convincing = 4 << 10, 8
	for start := range min(len(piece), searched) {
		found = unwrap.Records{Start: start}
		found.End = start + whole(piece[start:], limit, &found.Count)
		if found.Count >= convincing {
			return found
		}
	}
	return unwrap.Records{}
}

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

// buffers are where a chunk's data lies: in read, or in long if its last document needs more room.
type buffers struct{ read, long []byte }

// fill takes what one read brings, so that a slow pipe's documents are passed on
// as they come, and then completes the last document.
func (f *Framer) fill(chunk *stream.Chunk) {
	limit, own := MaxSize(&f.Options.Format), stream.Reuse[buffers](&chunk.State)
	var data []byte
	var known unwrap.Records
	if len(f.In.Peek(0)) > 0 {
		// What has been read ahead may hold many short runs, and is not copied for each.
		head := f.In.Peek(4)
		end := whole(head[:min(len(head), stream.ChunkSize)], limit, &chunk.Count)
		if end > 0 || len(head) < 4 || stream.Size(head) < minSize {
			own.read = append(own.read[:0], head[:end]...)
			chunk.Data = own.read
			f.In.Skip(end)
			return
		}
	} else {
		data, known = f.In.ReadChunk(&own.read)
	}

	chunk.Count = known.Count
	end := known.End + whole(data[known.End:], limit, &chunk.Count)
	if end < len(data) || end == 0 {
		data = f.extend(own, data, end+4)
		if len(data) >= end+4 && stream.Size(data[end:]) <= limit {
			data = f.extend(own, data, end+stream.Size(data[end:]))
		}
		end += whole(data[end:], limit, &chunk.Count)
	}
	f.In.Unread(data[end:])
	chunk.Data = data[:end]
}

// extend reads on until data has a size, or the input ends.
func (f *Framer) extend(own *buffers, data []byte, size int) []byte {
	if size <= cap(data) {
		data, _ = unwrap.Append(data, f.In, size-len(data)) // the stream keeps its error
		return data
	}
	own.long, _ = unwrap.Append(append(own.long[:0], data...), f.In, size-len(data))
	return own.long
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
