package mongodump

import (
	"bytes"
	"cmp"
	"errors"
	"strings"

	"github.com/cbson/cbson/internal/format/bson"
	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Magic starts an archive.
const Magic = "\x6d\xe2\x99\x81"

const terminator = "\xff\xff\xff\xff"

// StartsArchive reports whether an input starts as an archive does.
func StartsArchive(in *unwrap.Stream) bool { return in.HasPrefix(Magic) }

// RemainsOfArchive reports whether the first or last bytes of a damaged input hold an archive's records.
func RemainsOfArchive(head, tail []byte) bool {
	const segment, end = "\x08EOF\x00\x00\x12CRC\x00", "\x08EOF\x00\x01\x12CRC\x00"
	return bytes.Contains(tail, []byte(end)) || bytes.Contains(head, []byte(segment))
}

// Archive is a mongodump archive as a source.
type Archive struct {
	in      *unwrap.Stream
	catalog stream.Catalog
	byName  map[[2]string]*member
	members []*member
	// plainSeries is set for a server whose time series keep their own names.
	plainSeries bool
	pieces      []piece // what a search found
}

// member is a collection as far as it has been read.
type member struct {
	*stream.Collection
	crc            uint64
	size           int64
	series         bool
	started, ended bool
}

func (m *member) seen(docs []byte) {
	m.crc = simd.CRC64(m.crc, docs)
	m.size += int64(len(docs))
}

// StoredSize implements stream.Sized. Compression around the archive is not any one collection's.
func (a *Archive) StoredSize(c *stream.Collection) (size int64, known bool) {
	return a.byName[[2]string{c.DB, c.Name}].size, len(a.in.Layers) == 0
}

// OpenArchive reads an archive's header and list of collections. With salvage, it searches the whole archive.
func OpenArchive(in *unwrap.Stream, o *stream.Options) (*Archive, error) {
	a := &Archive{in: in, byName: map[[2]string]*member{}}
	if o.Salvage {
		return a, a.search(o)
	}
	if !in.HasPrefix(Magic) {
		return nil, a.problem(0, "expected the magic number of an archive (% x), found % x", Magic, in.Head()[:min(len(in.Head()), 4)])
	}
	in.Skip(len(Magic))
	header, err := a.record("the archive's header")
	if err != nil {
		return nil, err
	}
	a.setHeader(header)
	if version := text(header, "version"); version != "0.1" {
		return nil, a.problem(4, "expected archive version 0.1, found %q", version)
	}
	for !in.HasPrefix(terminator) {
		at := in.Offset()
		doc, err := a.record("a collection's metadata")
		if err != nil {
			return nil, err
		}
		if !a.declare(doc) {
			return nil, a.problem(at, "expected the metadata of another collection, found %s", describe(doc))
		}
	}
	in.Skip(len(terminator))
	return a, nil
}

func (a *Archive) problem(at int64, format string, args ...any) error {
	return cmp.Or(a.in.Err(), error(a.in.Origin().Locate(stream.WithHint(stream.Problemf(at, format, args...), stream.SalvageHint))))
}

// recordFormat is that of the archive's own documents.
var recordFormat = codec.Format{AllowInvalidUTF8: true, MaxSize: maxMetadata + 1<<20}

// record reads one of the archive's own documents.
func (a *Archive) record(what string) ([]byte, error) {
	at, head := a.in.Offset(), a.in.Peek(4)
	size := 0
	if len(head) >= 4 {
		size = stream.Size(head)
	}
	var p *stream.Problem
	if size < 5 || size > recordFormat.MaxSize || len(a.in.Peek(size)) < size {
		p = bson.Explain(a.in, &recordFormat)
	} else if doc := a.in.Peek(size)[:size:size]; recordFormat.Validate(doc) != nil {
		p = stream.AsProblem(recordFormat.Validate(doc), at)
	} else {
		a.in.Skip(size)
		return doc, nil
	}
	if len(head) == 0 {
		return nil, a.problem(at, "the archive is cut short: expected %s", what)
	}
	p.Message = "in " + what + ": " + p.Message
	if errors.Is(p, codec.ErrTooLarge) {
		p.Hint = stream.SalvageHint
	}
	return nil, cmp.Or(a.in.Err(), error(a.in.Origin().Locate(p)))
}

func text(doc []byte, name string) string {
	if e, ok := codec.Lookup(doc, name); ok && e.Type == codec.TypeString {
		return string(e.Text())
	}
	return ""
}

func has(doc []byte, name string, t codec.Type) bool {
	e, ok := codec.Lookup(doc, name)
	return ok && e.Type == t
}

func describe(doc []byte) string {
	if has(doc, "collection", codec.TypeString) {
		return "a record of " + text(doc, "db") + "." + text(doc, "collection")
	}
	return "another document"
}

// Fields of the header of an archive that we write, which let a folder come back through it.
const (
	ownTool        = "cbson"
	preludeField   = "cbson_prelude"
	preludeDBField = "cbson_prelude_db"
)

func (a *Archive) setHeader(header []byte) {
	a.catalog.ArchiveHeader = header
	a.plainSeries = keepsSeriesNames(text(header, "server_version"))
	if has(header, preludeField, codec.TypeString) {
		a.catalog.Prelude = []byte(text(header, preludeField))
		a.catalog.PreludeDB = text(header, preludeDBField)
	}
}

// collectionOf returns the collection of a metadata record, and whether that is a time series.
func collectionOf(doc []byte, plainSeries bool) (c *stream.Collection, series bool) {
	c = &stream.Collection{DB: text(doc, "db"), Name: text(doc, "collection"), Dumped: true}
	if metadata := text(doc, "metadata"); metadata != "" {
		c.Metadata = []byte(metadata)
	}
	kind := cmp.Or(text(doc, "type"), ParseMetadata(c.Metadata).Type)
	c.View = kind == typeView
	c.Buckets = kind == typeTimeSeries && !plainSeries
	return c, kind == typeTimeSeries
}

// declare adds the collection of a metadata record, and reports whether that is one, and new.
func (a *Archive) declare(doc []byte) bool {
	c, series := collectionOf(doc, a.plainSeries)
	if !has(doc, "collection", codec.TypeString) || has(doc, "EOF", codec.TypeBool) || a.byName[[2]string{c.DB, c.Name}] != nil {
		return false
	}
	a.add(c).series = series
	return true
}

func (a *Archive) add(c *stream.Collection) *member {
	m := &member{Collection: c}
	a.byName[[2]string{c.DB, c.Name}] = m
	a.members = append(a.members, m)
	a.catalog.Collections = append(a.catalog.Collections, c)
	return m
}

// segment is the header of a run of documents, or the end record of a collection.
type segment struct {
	db, name string
	end      bool
	crc      uint64
}

func parseSegment(doc []byte) (s segment, ok bool) {
	eof, _ := codec.Lookup(doc, "EOF")
	if eof.Type != codec.TypeBool || !has(doc, "db", codec.TypeString) || !has(doc, "collection", codec.TypeString) {
		return s, false
	}
	s = segment{db: text(doc, "db"), name: text(doc, "collection"), end: eof.Bool()}
	if crc, _ := codec.Lookup(doc, "CRC"); crc.Type == codec.TypeInt64 {
		s.crc = uint64(crc.Int64())
	}
	return s, true
}

func (a *Archive) find(s segment) *member {
	if m := a.byName[[2]string{s.db, s.name}]; m != nil {
		return m
	}
	if m := a.byName[[2]string{s.db, strings.TrimPrefix(s.name, stream.BucketsPrefix)}]; m != nil && m.series {
		return m
	}
	return nil
}

// Catalog implements stream.Source.
func (a *Archive) Catalog() *stream.Catalog { return &a.catalog }

// Read implements stream.Source.
func (a *Archive) Read(sink stream.Sink, o *stream.Options) error {
	framer := bson.Framer{In: a.in, Sink: sink, Options: o}
	if o.Salvage {
		return a.readSalvaged(&framer)
	}
	defer framer.ReadAhead()()
	for len(a.in.Peek(1)) > 0 {
		at := a.in.Offset()
		doc, err := a.record("the header of a segment")
		if err != nil {
			return err
		}
		s, ok := parseSegment(doc)
		m := a.find(s)
		switch {
		case !ok:
			return a.problem(at, "expected the header of a segment, found %s", describe(doc))
		case m == nil:
			return a.problem(at, "here is a segment of %s.%s, which the archive does not list", s.db, s.name)
		case m.ended:
			return a.problem(at, "here is a segment of %s, which has had its end record", m.Namespace())
		case s.end:
			err = a.end(m, s, at, sink)
		default:
			m.started = true
			err = framer.Send(m.Collection, m.seen)
		}
		switch {
		case err != nil:
			return err
		case a.in.HasPrefix(terminator):
			a.in.Skip(len(terminator))
		case s.end || len(a.in.Peek(1)) == 0 || !sink.Wants(m.Collection):
			return a.problem(a.in.Offset(), "the archive is damaged or cut short: expected ff ff ff ff to end a segment of %s", m.Namespace())
		default:
			return framer.Fail(m.Collection)
		}
	}
	return cmp.Or(a.in.Err(), a.checkEnded())
}

func (a *Archive) end(m *member, s segment, at int64, sink stream.Sink) error {
	m.ended = true
	if s.crc != m.crc {
		p := stream.Problemf(at, "the documents are damaged: expected CRC %016x, found %016x", s.crc, m.crc)
		p.Namespace = m.Namespace()
		if err := sink.Report(a.in.Origin().Locate(p)); err != nil {
			return err
		}
	}
	return stream.SendLast(sink, m.Collection)
}

// checkEnded notices a cut between segments. mongodump ends even an empty collection.
func (a *Archive) checkEnded() error {
	for _, m := range a.members {
		if !m.ended && (m.started || !m.View) {
			return a.problem(max(a.in.Offset(), a.in.Size), "the archive is cut short: %s has no end record", m.Namespace())
		}
	}
	return nil
}
