// Package json reads Extended JSON and shell syntax as a source. The reader only
// finds where documents end, and the workers parse them. A long file is parsed in pieces side by side instead.
package json

import (
	"errors"
	"io"
	"strconv"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// Source is the text of one collection.
type Source struct {
	in      *unwrap.Stream
	catalog stream.Catalog
	options extjson.ParseOptions
	base    int64 // of the text, after a byte-order mark
	salvage bool
	format  codec.Format // of what is parsed
}

// New returns the source of a collection.
func New(in *unwrap.Stream, c *stream.Collection, o extjson.ParseOptions) *Source {
	return &Source{in: in, catalog: stream.Catalog{Collections: []*stream.Collection{c}}, options: o}
}

// Catalog implements stream.Source.
func (s *Source) Catalog() *stream.Catalog { return &s.catalog }

// Read implements stream.Source.
func (s *Source) Read(sink stream.Sink, o *stream.Options) error {
	s.base = s.in.Offset()
	s.salvage = o.Salvage
	s.format = codec.Format{MaxDepth: s.options.MaxDepth, MaxSize: s.options.MaxSize}
	c, splitter := s.catalog.Collections[0], extjson.NewSplitter(s.in, s.options)
	if o.Jobs > 1 {
		if text := s.in.Detach(); text != nil {
			defer splitter.ParseAhead(text, o.Jobs)()
		}
	}
	for {
		chunk, err := sink.Chunk()
		if err != nil {
			return err
		}
		batch := &stream.Reuse[text](&chunk.State).Batch
		err = splitter.Next(batch)
		if err == io.EOF {
			return stream.SendLast(sink, c)
		}
		chunk.Collection = c
		chunk.Origin = s.in.Origin()
		chunk.Count = batch.Len()
		chunk.Unpack = s.parse
		if batch.Len() > 0 {
			start, end := batch.Span(0) // a large document is always the first
			chunk.Weight = int(end - start)
		}
		if _, broken := errors.AsType[*extjson.SyntaxError](err); broken {
			var start, end int64
			cause := err
			err = stream.ErrEnded
			if o.Salvage || o.Check {
				start, end, err = splitter.Resync()
			}
			stored := stream.Stored{Offset: s.base + start, Text: int(end - start), Err: s.problem(cause, start, end)}
			chunk.Count = 1
			chunk.Broken = true
			chunk.Unpack = stream.Single(stored)
		} else if err != nil {
			return err
		}
		if sendErr := sink.Send(); sendErr != nil {
			return sendErr
		} else if err != nil {
			return err
		}
	}
}

func (s *Source) problem(err error, start, end int64) *stream.Problem {
	p := stream.AsProblem(err, 0)
	p.Offset += s.base
	if s.salvage {
		p.Message = stream.Skipped(s.base+start, s.base+end, p.Message)
		p.Hint = ""
	}
	return p
}

// text is the state of a chunk.
type text struct {
	extjson.Batch
	// parsed has the documents that a worker has made of it.
	parsed []byte
}

var errRounded = errors.New("integer rounded")

func (s *Source) parse(c *stream.Chunk, scratch *any, yield func(*stream.Stored) bool) error {
	batch, parser := stream.Reuse[text](&c.State), stream.Reuse[extjson.Parser](scratch)
	parser.ParseOptions = s.options
	batch.parsed = batch.parsed[:0]
	stored := &stream.Stored{Format: &s.format, Wrapped: s.options.Values, Kept: true}
	for i := range batch.Len() {
		start, end := batch.Span(i)
		stored.Offset = s.base + start
		stored.Text = int(end - start)
		stored.Err = nil
		stored.Bytes = batch.Parsed(i)
		if stored.Bytes == nil {
			parsed, err := parser.AppendFrom(batch.parsed, &batch.Batch, i)
			stored.Bytes, batch.parsed = parsed[len(batch.parsed):], parsed
			if err != nil {
				stored.Err = s.problem(err, start, end)
			}
			WarnOfRounding(parser, stored)
		}
		if !yield(stored) {
			break
		}
	}
	return nil
}

// WarnOfRounding gives a document that has just been parsed a warning if an integer in it has become a double.
func WarnOfRounding(parser *extjson.Parser, stored *stream.Stored) {
	digits := parser.Rounded
	parser.Rounded = ""
	if digits == "" || stored.Err != nil {
		return
	}
	rounded, _ := strconv.ParseFloat(digits, 64) // the parser has done the same
	path, _, found := reshape.Find(stored.Bytes, func(e *codec.Element) bool { return e.Type == codec.TypeDouble && e.Double() == rounded })
	if !found { // it was the digits of a decimal
		return
	}
	p := stream.Warningf("the integer %.40s does not fit int64 and becomes a double, as do any others that do not", digits)
	p.Offset = stored.Offset
	p.Path = path
	p.Kind = errRounded
	stored.Err = p
}
