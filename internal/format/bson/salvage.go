package bson

import (
	"bytes"
	"errors"
	"io"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/unwrap"
	"github.com/cbson/cbson/pkg/codec"
)

// Documents carry no checksum and no marker, so salvage goes by these rules:
//
//   - A valid document right after a kept one is kept.
//   - After damage, the search starts at the first bad byte, as all before it
//     belongs to the damaged document.
//   - A document found by the search must be followed by another or by the end.
//     A nested one never is: the rest of its parent comes next.
//   - A value can equal its distance from its document's end, and so pass for the
//     size of one: the top of a date of these years is about 400. So a document
//     found by the search must start with the field that its neighbours start with.
//   - Documents inside a binary value do follow one another. So a run is refused
//     if what follows it is the rest of a document, and then a whole one.
//   - A document that is sound until the input ends inside one of its values is
//     cut short, and nothing in it is searched.
//   - Zeros can overwrite a document's last value and leave it valid. So one that
//     ends in a zero value right before a run of zeros is not kept.

// Run is a stretch of the input: whole documents, or damage.
type Run struct {
	Start, End int64
	// Cause says what is wrong at the start of damage, and is nil for documents.
	Cause *stream.Problem
	// Bridged is set for damage that is exactly one document, by its own size.
	Bridged bool
}

// Skipped returns the report of a damaged run.
func (r Run) Skipped() *stream.Problem {
	p := &stream.Problem{Offset: r.Start, Message: stream.Skipped(r.Start, r.End, r.Cause.Message)}
	p.Path, p.Kind = r.Cause.Path, r.Cause.Kind
	return p
}

// Searcher finds the runs of a seekable input, in time linear in its size.
type Searcher struct {
	in     *unwrap.Stream
	format codec.Format
	// Separator, if set, is four bytes that may stand between documents.
	Separator []byte

	window    []byte
	base      int64 // of window
	lastWhole int64 // where the last document before the damage starts
	credit    int64 // bytes that may still be checked in vain
	err       error
}

// NewSearcher returns a searcher of in, which must be able to seek.
func NewSearcher(in *unwrap.Stream, format codec.Format) *Searcher {
	return &Searcher{in: in, format: format, credit: 4 * int64(MaxSize(&format))}
}

// Err returns the I/O error that made the results short, if any.
func (s *Searcher) Err() error { return s.err }

// Bytes returns the n bytes at an offset, or those there are, valid until the next call.
func (s *Searcher) Bytes(at int64, n int) []byte {
	n = int(min(int64(n), s.in.Size-at))
	if at < s.base || at+int64(n) > s.base+int64(len(s.window)) {
		// Twice what is asked for, so that a slow advance does not read it all again.
		size := int(min(int64(max(2*n, 1<<20)), s.in.Size-at))
		var err error
		s.credit -= int64(size) / 16
		s.window, err = unwrap.Append(s.window[:0], io.NewSectionReader(s.in.At, at, int64(size)), size)
		s.base = at
		if err != nil {
			s.err = err
			return nil
		}
	}
	return s.window[at-s.base:][:n]
}

// size returns the declared size at an offset, if a document could have it.
func (s *Searcher) size(at int64) int {
	head := s.Bytes(at, minSize)
	if len(head) < minSize {
		return 0
	}
	if size := stream.Size(head); size >= minSize && size <= MaxSize(&s.format) && (size == minSize) == (head[4] == 0) {
		return size
	}
	return 0
}

// item returns the size of the valid document or separator at an offset, or 0.
// A separator counts only before a document or the end, as damage can look like one.
func (s *Searcher) item(at int64) int {
	if s.Separator == nil || !bytes.Equal(s.Bytes(at, 4), s.Separator) {
		return s.document(at)
	} else if at+4 == s.in.Size || s.document(at+4) > 0 {
		return 4
	}
	return 0
}

func (s *Searcher) document(at int64) int {
	size := s.size(at)
	if size == 0 || int64(size) > s.in.Size-at {
		return 0
	}
	// The first element rules out nearly all chance sizes before they cost a read.
	if head := s.Bytes(at, minSize); size > minSize && !codec.Type(head[4]).Valid() && s.format.Dialect != codec.BLite {
		return 0
	}
	if e, bad := errors.AsType[*codec.Error](s.format.Validate(s.Bytes(at, size))); bad {
		s.credit -= int64(e.Offset)
		return 0
	}
	return size
}

// Next returns the run that starts at an offset, which is 0 or the end of the
// run before. Documents come in runs of about a chunk, each shown to visit if that is set.
func (s *Searcher) Next(at int64, visit func(at int64, doc []byte)) Run {
	run := Run{Start: at, End: at}
	for run.End-at < stream.ChunkSize && run.End < s.in.Size {
		size := s.item(run.End)
		if size == 0 || s.zeroed(run.End, size) {
			break
		}
		if visit != nil {
			visit(run.End, s.Bytes(run.End, size))
		}
		s.lastWhole = run.End
		run.End += int64(size)
	}
	if run.End > at {
		return run
	}
	return s.damage(at)
}

func (s *Searcher) zeroed(at int64, size int) bool {
	if size < minSize || !bytes.Equal(s.Bytes(at+int64(size), 4), []byte{0, 0, 0, 0}) {
		return false
	}
	var last codec.Element
	for it := s.format.Elements(s.Bytes(at, size)); ; it = it.Children() {
		var lastOfLevel codec.Iterator
		for it.Next() {
			lastOfLevel = it
		}
		it, last = lastOfLevel, lastOfLevel.Element
		if !last.Type.Nests() {
			break
		}
	}
	content := last.Value
	if last.Type == codec.TypeString {
		content = last.Text()
	}
	return len(content) > 0 && content[len(content)-1] == 0
}

// diagnose says what is wrong at an offset, and where the search is to start.
func (s *Searcher) diagnose(at int64, size int) (cause *stream.Problem, from int64) {
	if size == 0 {
		if head := s.Bytes(at, minSize); len(head) == minSize && stream.Size(head) >= minSize && stream.Size(head) <= MaxSize(&s.format) {
			return stream.Problemf(at, "expected a document, found % x", head), at + 1
		}
		return Explain(s.in.From(at), &s.format), at + 1
	}
	doc := s.Bytes(at, size)
	e, bad := errors.AsType[*codec.Error](s.format.Validate(doc))
	if !bad {
		return stream.Problemf(at, "a run of zeros may reach into the last value of this document"), at + int64(size)
	}
	from = at + int64(max(e.Offset, 1))
	if len(doc) == size {
		return stream.AsProblem(e, at), from
	}
	// If the last value fits the document and only the input is too short for it, the file is cut there.
	if rest := doc[e.Offset:]; len(rest) >= 4 && e.Offset > 0 && stream.Size(rest)+5 > len(rest) && stream.Size(rest) < size-e.Offset {
		from = s.in.Size
	}
	return Explain(s.in.From(at), &s.format), from
}

func (s *Searcher) damage(at int64) Run {
	size := s.size(at)
	cause, from := s.diagnose(at, size)
	declaredEnd := at + int64(size)
	for p := from; p < s.in.Size && s.err == nil; p++ {
		s.credit += 32
		if s.credit < 0 && p != declaredEnd {
			continue
		}
		n := s.item(p)
		if n == 0 {
			continue
		}
		if p == declaredEnd && !s.endsParent(p+int64(n)) {
			return Run{Start: at, End: p, Cause: cause, Bridged: true}
		}
		if s.isTail(p, n) {
			p += int64(n) - 1
			continue
		}
		end, topLevel := s.followRun(p)
		if topLevel {
			return Run{Start: at, End: p, Cause: cause}
		}
		p = end - 1
	}
	return Run{Start: at, End: s.in.Size, Cause: cause}
}

// firstName returns the name of the first field of the document at an offset, if there is one.
func (s *Searcher) firstName(at int64) (name string, size int) {
	size = s.document(at)
	if size > minSize {
		it := s.format.Elements(s.Bytes(at, size))
		it.Next()
		name = it.Label()
	}
	return name, size
}

// isTail reports whether the document at p starts with another field than two of its neighbours agree on.
func (s *Searcher) isTail(p int64, size int) bool {
	own, _ := s.firstName(p)
	if own == "" || s.Separator != nil && own == "db" { // an archive's records stand among its documents
		return false
	}
	before, _ := s.firstName(s.lastWhole)
	next, nextSize := s.firstName(p + int64(size))
	after, _ := s.firstName(p + int64(size+nextSize))
	if next == "" || s.Separator != nil && next == "db" {
		return before == "_id" && own != before
	}
	return own != next && (next == before || next == after) && own != before
}

// maxProof is how long a run must be to count as top-level whatever follows it:
// no document is larger than MongoDB allows.
const maxProof = 16<<20 + 16<<10

// followRun returns the end of the run of documents at p, or of enough of it,
// and whether they are at the top level.
func (s *Searcher) followRun(p int64) (end int64, topLevel bool) {
	count := 0
	for end = p; end < s.in.Size && end-p <= maxProof; count++ {
		n := s.item(end)
		if n == 0 {
			return end, count > 1 && !s.endsParent(end)
		}
		end += int64(n)
	}
	return end, count > 1 || end == s.in.Size
}

// endsParent reports whether the bytes at p are elements and terminators that
// lead to a whole document or to the end of the input.
func (s *Searcher) endsParent(p int64) bool {
	if s.format.IDWidth != 0 || p >= s.in.Size || s.item(p) > 0 {
		return false
	}
	for zeros := 0; zeros < 4; { // four are a size that was overwritten
		rest := s.Bytes(p, 1<<10)
		if len(rest) == 0 {
			return false
		}
		if rest[0] == 0 {
			p++
			if p == s.in.Size || s.item(p) > 0 {
				return true
			}
			zeros++
			continue
		}
		value := bytes.IndexByte(rest, 0) + 1
		t := codec.Type(rest[0])
		if value == 0 || !t.Valid() {
			return false
		}
		n := codec.ValueSize(t, rest[value:])
		if n < 0 && len(rest) >= value+4 && uint(stream.Size(rest[value:])) <= maxProof {
			n = codec.ValueSize(t, s.Bytes(p+int64(value), stream.Size(rest[value:])+32))
		}
		s.credit -= int64(value)
		if n < 0 {
			return false
		}
		p += int64(value + n)
		zeros = 0
	}
	return false
}

// SendRun sends a run of documents. It shows each chunk to seen first, if that is set.
func (f *Framer) SendRun(s *Searcher, c *stream.Collection, start, end int64, seen func([]byte)) error {
	for start < end {
		chunk, err := f.Sink.Chunk()
		if err != nil {
			return err
		}
		data := s.Bytes(start, int(min(end-start, int64(max(s.size(start), stream.ChunkSize)))))
		chunk.Data = append(chunk.Data, data[:whole(data, MaxSize(&s.format), &chunk.Count)]...)
		if chunk.Count == 0 {
			return errors.Join(s.err, errors.New(f.In.Name+" changed while it was read"))
		}
		chunk.Collection = c
		chunk.Origin = f.In.Origin()
		chunk.Offset = start
		chunk.Format = &f.Options.Format
		start += int64(len(chunk.Data))
		if seen != nil {
			seen(chunk.Data)
		}
		if err := f.Sink.Send(); err != nil {
			return err
		}
	}
	return nil
}

// Spool makes in seekable for a search, and reports damage in a wrapper around it.
func Spool(in *unwrap.Stream, sink stream.Sink) error {
	err := in.Spool()
	if p := stream.AsProblem(err, 0); p != nil {
		return sink.Report(p)
	}
	return err
}

func (f *Framer) salvage(c *stream.Collection, seen func([]byte)) error {
	err := Spool(f.In, f.Sink)
	s := NewSearcher(f.In, f.Options.Format)
	for at := int64(0); at < f.In.Size && err == nil; {
		run := s.Next(at, nil)
		at = run.End
		switch {
		case s.err != nil:
			return s.err
		case run.Cause == nil:
			err = f.SendRun(s, c, run.Start, run.End, seen)
		default:
			p := run.Skipped()
			p.Namespace = c.Namespace()
			err = f.Sink.Report(f.In.Origin().Locate(p))
		}
	}
	return err
}

// WholeBytes returns how many bytes of a seekable input lie in whole documents.
func WholeBytes(in *unwrap.Stream) (whole int64) {
	s := NewSearcher(in, codec.Format{AllowInvalidUTF8: true})
	s.Separator = []byte("\xff\xff\xff\xff") // as in an archive
	for at := int64(0); at < in.Size && s.err == nil; {
		run := s.Next(at, nil)
		if run.Cause == nil {
			// An 0a that has grown does not make a document the sounder.
			whole += run.End - run.Start - int64(bytes.Count(s.Bytes(run.Start, int(run.End-run.Start)), []byte("\r")))
		}
		at = run.End
	}
	return whole
}
