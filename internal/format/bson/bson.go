// Package bson frames documents that stand back to back: a .bson file, bare
// C-BSON, or a segment of a mongodump archive. It also finds what is whole among
// damaged ones.
package bson

import (
	"cmp"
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
