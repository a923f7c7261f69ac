// Package script reads seed scripts, and exports such as Navicat's: JavaScript that
// inserts literal documents. Nothing is executed.
//
//	use shop
//	db.createCollection("users", {…}); db.users.createIndex({email: 1}, {unique: true})
//	db.getCollection("users").insertMany([{…}, {…}])
//
// A catalog has to come before the documents, so the text is gone through twice:
// once for the names, options and indexes, and once to hand the documents to the
// workers, which parse them. A file may instead hold one literal, behind
// "module.exports =" or "const x =".
package script

import (
	"bytes"
	"cmp"
	"errors"
	"regexp"
	"sync"

	"github.com/cbson/cbson/internal/format/json"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

var statementStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(await )?db\s*[.\[=]|^use( +[\w-]+;?\s|\s*\()|^module\.exports\b|^export (default|const) |^(const|let|var) +[\w$]+\s*=|^["']use strict|^print\(`)
})

func startsStatement(text []byte) bool {
	return len(text) > 0 && text[0] != '{' && text[0] != '[' && statementStart().Match(text[:min(len(text), 300)])
}

// Starts reports whether text starts as a script does, after any comments.
func Starts(in *unwrap.Stream) bool {
	for want := 1; want < 1<<20; {
		head := in.Peek(want)
		s := scanner{in: unwrap.New("", bytes.NewReader(head), unwrap.Watch{})}
		if c := s.next(); c == '{' || c == '[' {
			return false
		}
		if rest := s.in.Peek(64); len(rest) >= 64 || len(head) < want {
			return startsStatement(rest)
		}
		want = len(head) + 1
	}
	return false
}

// Remains reports whether the first bytes of a damaged input have several statements that insert.
func Remains(head, _ []byte) bool {
	return bytes.Count(head, []byte(";\ndb.")) > 2 && bytes.Contains(head, []byte(".insert")) && unwrap.IsText(head[len(head)-min(len(head)/4, 4096):])
}

// Source is a script's collections.
type Source struct {
	in      *unwrap.Stream
	start   int64
	options extjson.ParseOptions
	format  codec.Format // of what is parsed
	// cut is the damage in a wrapper, which ended the text early.
	cut *stream.Problem
	*survey
}

// Open goes through a script for its catalog. own is the collection that the file's name stands for.
func Open(in *unwrap.Stream, own *stream.Collection, options extjson.ParseOptions, o *stream.Options) (*Source, error) {
	options.Strict = false
	s := &Source{in: in, options: options, format: codec.Format{MaxDepth: options.MaxDepth, MaxSize: options.MaxSize}, survey: newSurvey(own)}
	if err := in.Spool(); err != nil {
		s.cut = stream.AsProblem(err, 0)
		if s.cut == nil || !o.Salvage {
			return nil, err
		}
	}
	s.start = in.Offset()
	r := s.reader(s.survey)
	s.scanner = &r.scanner
	if err := r.read(); err != nil {
		return nil, err
	}
	s.finish()
	return s, nil
}

func (s *Source) reader(l listener) *reader {
	r := &reader{listener: l, scanner: scanner{in: s.in.From(s.start), line: 1, column: 1, maxText: 4 * cmp.Or(s.options.MaxSize, codec.DefaultMaxSize)}}
	r.parser.ParseOptions = s.options
	r.parser.Values = true
	return r
}

// Catalog implements stream.Source.
func (s *Source) Catalog() *stream.Catalog { return &s.catalog }

// Read implements stream.Source.
func (s *Source) Read(sink stream.Sink, o *stream.Options) error {
	for _, p := range s.warnings {
		if err := sink.Report(p); err != nil {
			return err
		}
	}
	send := &sender{Source: s, sink: sink, salvage: o.Salvage}
	r := s.reader(send)
	send.scanner = &r.scanner
	err := r.read()
	if stop, ok := errors.AsType[stopped](err); ok {
		return stop.cause
	}
	if err == nil {
		err = send.flush()
	}
	if err == nil && s.cut != nil {
		err = sink.Report(s.cut)
	}
	for _, c := range s.catalog.Collections {
		if err == nil {
			err = stream.SendLast(sink, c)
		}
	}
	return err
}

// sender gathers the texts of documents in chunks.
type sender struct {
	*Source
	scanner *scanner
	sink    stream.Sink
	salvage bool
	chunk   *stream.Chunk // being filled, or nil
}

// texts is the state of a chunk, whose Data is the texts one after another.
type texts struct {
	ends   []int
	places []place
}

func (s *sender) document(to name, text []byte, at place) (err error) {
	c := s.byName[s.resolve(to)].Collection
	if !s.sink.Wants(c) {
		return nil
	}
	if s.chunk != nil && (s.chunk.Collection != c || len(s.chunk.Data) >= stream.ChunkSize) {
		err = s.flush()
	}
	if s.chunk == nil && err == nil {
		err = s.begin(c)
	}
	if err != nil {
		return err
	}
	state := stream.Reuse[texts](&s.chunk.State)
	s.chunk.Data = append(s.chunk.Data, text...)
	s.chunk.Count++
	state.ends = append(state.ends, len(s.chunk.Data))
	state.places = append(state.places, at)
	return nil
}

func (s *sender) begin(c *stream.Collection) (err error) {
	s.chunk, err = s.sink.Chunk()
	if err != nil {
		return err
	}
	s.chunk.Collection = c
	s.chunk.Origin = s.in.Origin()
	s.chunk.Unpack = s.parse
	state := stream.Reuse[texts](&s.chunk.State)
	*state = texts{ends: state.ends[:0], places: state.places[:0]}
	return nil
}

func (s *sender) flush() error {
	if s.chunk == nil {
		return nil
	}
	s.chunk = nil
	return s.sink.Send()
}

// call refuses again what the survey could not take, now that it can be reported in its place.
func (s *sender) call(on name, method string, arguments []codec.Element, at place) error {
	_, err := interpret(s.scanner, on, method, arguments, at)
	return err
}

func (s *sender) damage(p *stream.Problem) error {
	if err := s.flush(); err != nil {
		return err
	}
	return s.sink.Report(p)
}

type worker struct {
	parser extjson.Parser
	doc    []byte
}

func (s *sender) parse(c *stream.Chunk, scratch *any, yield func(*stream.Stored) bool) error {
	state, w := stream.Reuse[texts](&c.State), stream.Reuse[worker](scratch)
	w.parser.ParseOptions = s.options
	start := 0
	stored := new(stream.Stored)
	for i, end := range state.ends {
		at := state.places[i]
		var err error
		w.doc, err = w.parser.Append(w.doc[:0], c.Data[start:end])
		*stored = stream.Stored{Bytes: w.doc, Format: &s.format, Offset: at.offset, Text: end - start, Wrapped: s.options.Values}
		if err != nil {
			p := relocate(err, at)
			if s.salvage {
				p.Message = stream.Skipped(at.offset, at.offset+int64(stored.Text), p.Message)
			}
			stored.Err = p
		}
		json.WarnOfRounding(&w.parser, stored)
		if !yield(stored) {
			break
		}
		start = end
	}
	return nil
}
