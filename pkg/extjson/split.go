package extjson

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/pkg/codec"
)

const (
	// batchText is how much text a batch holds, unless one document needs more.
	batchText = 512 << 10
	// longText is that of a document which ends its batch.
	longText = 2 << 20
	// maxTextRatio bounds a document's text, as a multiple of the limit on its BSON.
	maxTextRatio = 4
	// longestGap between documents is taken for endless.
	longestGap = 256 << 20
	// lastStep is how much text is held before making sure that the document ends. It is more than MongoDB's largest string.
	lastStep = 24 << 20
	// lookahead is how near the end of the text read so far an error may be and
	// still come only from a cut: the longest word or escape is shorter.
	lookahead = 64
)

// Batch is the text of some whole documents. The zero value is ready to be filled.
type Batch struct {
	text  []byte
	spans []span
	start position // of text
	// parsed has the documents as BSON instead, if they come from a run.
	parsed []byte
}

// span is where a document lies in a batch.
type span struct{ start, end, parsedEnd int }

// Len returns the number of documents.
func (b *Batch) Len() int { return len(b.spans) }

// Span returns where the text of document i starts and ends in the stream.
func (b *Batch) Span(i int) (start, end int64) {
	return b.start.offset + int64(b.spans[i].start), b.start.offset + int64(b.spans[i].end)
}

// Parsed returns the BSON of document i if [Splitter.ParseAhead] has made it already, or else nil. It is the batch's own.
func (b *Batch) Parsed(i int) []byte {
	if len(b.parsed) == 0 {
		return nil
	}
	start := 0
	if i > 0 {
		start = b.spans[i-1].parsedEnd
	}
	return b.parsed[start:b.spans[i].parsedEnd]
}

// AppendFrom is Append for document i of a batch. Errors give places in the stream.
func (p *Parser) AppendFrom(dst []byte, b *Batch, i int) ([]byte, error) {
	if doc := b.Parsed(i); doc != nil {
		return append(dst, doc...), nil
	}
	span := b.spans[i]
	if size := span.end - span.start; size > batchText {
		dst = room.ForOutput(dst, size)
	}
	// With the text after it in view, the quick loop can take its last members too.
	if out, size := p.top(dst, b.text[span.start:]); size == span.end-span.start {
		return out, nil
	}
	out, err := p.Append(dst, b.text[span.start:span.end])
	if err != nil {
		err = p.err.place(b.start.after(b.text[:span.start+p.errAt]))
	}
	return out, err
}

// Splitter cuts a stream into batches of documents: lines, documents one after
// another with or without commas, or arrays of documents. It finds where each
// ends, and leaves most of the checking to [Parser.AppendFrom].
type Splitter struct {
	r      io.Reader
	parser Parser // decides wherever skim cannot
	parsed []byte
	runner *runner // if ParseAhead has been called

	text  []byte // read and not yet handed out, from pos
	start position
	pos   int
	eof   bool
	err   error // of r, due once text is used up

	inArray bool
	last    byte // what came last at the top level: 0, '[', ',' or '}'
	commas  bool // whether a comma has followed a document
	indent  int  // of the first document that started a line, or -1
}

// NewSplitter returns a splitter of the UTF-8 text in r.
func NewSplitter(r io.Reader, options ParseOptions) *Splitter {
	return &Splitter{r: r, parser: Parser{ParseOptions: options}, indent: -1}
}

// Documents returns the documents in r as BSON, each valid until the next.
// An error ends the sequence.
func Documents(r io.Reader, options ParseOptions) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		s, p := NewSplitter(r, options), Parser{ParseOptions: options}
		var b Batch
		var doc []byte
		for {
			err := s.Next(&b)
			for i := 0; err == nil && i < b.Len(); i++ {
				doc, err = p.AppendFrom(doc[:0], &b, i)
				if err == nil && !yield(doc, nil) {
					return
				}
			}
			if err != nil {
				if err != io.EOF {
					yield(nil, err)
				}
				return
			}
		}
	}
}

var errNeedText = errors.New("more text needed")

// Next fills b with at least one document, reusing its memory. It returns io.EOF
// at the end, and a [*SyntaxError] where it cannot find the next document's end.
func (s *Splitter) Next(b *Batch) error {
	b.spans, b.parsed = b.spans[:0], b.parsed[:0]
	if s.runner != nil && s.nextOfRun(b) {
		return nil
	}
	if cap(b.text) > 2*cap(s.text) { // so that only batches keep buffers for long documents
		s.text, b.text = append(b.text[:0], s.text...), s.text
	}
	from := s.start.offset + int64(s.pos)
	for {
		err := s.between()
		atDocument := err == nil
		if atDocument {
			var end int
			end, err = s.documentEnd()
			if err == nil {
				b.spans = append(b.spans, span{start: s.pos, end: end})
				s.pos, s.last = end, '}'
				if end-b.spans[len(b.spans)-1].start < longText {
					continue
				}
			}
		}
		if len(b.spans) > 0 { // any error comes again in the next call
			b.text, s.text, b.start = s.text, b.text, s.start
			b.text, s.text = b.text[:s.pos], append(s.text[:0], b.text[s.pos:]...)
			s.start = s.start.after(b.text)
			s.pos = 0
			if s.runner != nil && atDocument && err == errNeedText {
				s.startRun(b)
			}
			return nil
		}
		if err != errNeedText {
			return err
		}
		if gap := s.start.offset + int64(s.pos) - from; gap >= longestGap {
			err := SyntaxError{Expected: "a document", Found: fmt.Sprintf("%d bytes of white space", longestGap), Kind: codec.ErrTooLarge}
			return err.place(s.start.after(s.text[:s.pos]))
		}
		if err := s.fill(); err != nil {
			return err
		}
	}
}

// textSize returns how much text to hold when a document has had so much without ending. The steps are few, as each
// means a copy and a new attempt. The last are just past one, two and four times the size limit, where an endless one is refused.
func textSize(held, limit int) int {
	if held <= batchText/2 {
		return batchText
	}
	for _, size := range []int{longText, lastStep} {
		if held < size && size < limit {
			return size
		}
	}
	if held < limit {
		return limit + batchText
	}
	return min(held/limit*2, maxTextRatio)*limit + batchText
}

func (o *ParseOptions) tooMuchText(size int) bool {
	return size > batchText/2 && size >= maxTextRatio*o.maxSize()
}

// fill drops the text before pos and reads more.
func (s *Splitter) fill() error {
	if s.err != nil {
		return s.err
	}
	s.start = s.start.after(s.text[:s.pos])
	rest, limit := s.text[s.pos:], s.parser.maxSize()
	tooLong := s.parser.tooMuchText(len(rest))
	if len(rest) == lastStep && !s.parser.Values && !tooLong {
		tooLong = s.outlasts(rest, maxTextRatio*limit)
	}
	if tooLong {
		err := SyntaxError{Expected: fmt.Sprintf("a document of at most %d bytes of text", maxTextRatio*limit), Found: "a longer one", Kind: codec.ErrTooLarge}
		s.text, s.pos = rest, 0
		return err.place(s.start)
	}
	size := textSize(len(rest), limit)
	if size > cap(s.text) && size > limit+batchText {
		s.text = make([]byte, 0, maxTextRatio*limit+batchText) // room that is not touched costs nothing, and spares a copy
	} else if size > cap(s.text) {
		s.text = make([]byte, 0, size)
	}
	s.text = append(s.text[:0], rest...)
	s.pos = 0
	longLine := len(rest) > batchText/2 && bytes.IndexByte(s.text, '\n') < 0
	for len(s.text) < size && s.err == nil && !s.eof {
		n, err := s.r.Read(s.text[len(s.text):min(size, len(s.text)+batchText)])
		s.text = s.text[:len(s.text)+n]
		s.eof = err == io.EOF
		if !s.eof {
			s.err = err
		}
		if n > 0 && len(rest) < batchText/8 && s.text[len(s.text)-1] == '\n' {
			break // a slow pipe's lines are passed on as they come
		}
		if longLine && bytes.IndexByte(s.text[len(s.text)-n:], '\n') >= 0 {
			break // the document is likely to end there
		}
	}
	return nil
}

// between moves pos over separators to the start of a document.
func (s *Splitter) between() error {
	p := &s.parser
	for p.text = s.text; ; s.pos++ {
		for isSpace(p.peek(s.pos)) {
			s.pos++
		}
		i := p.space(s.pos)
		if !s.eof && (i == failed || i >= len(s.text)-1) {
			return errNeedText
		}
		if i == failed {
			return s.syntaxError(0)
		}
		s.pos = i
		expected := ""
		switch c := p.peek(i); {
		case i == len(s.text) && !s.inArray:
			return io.EOF
		case i == len(s.text):
			expected = "] to end the array"
		case c == ',' && (s.last == '}' || s.last == 0 && s.commas) && (s.inArray || !p.Strict):
			s.last, s.commas = ',', true
		case p.Values:
			return nil
		case c == '[' && !s.inArray:
			s.inArray, s.last = true, c
		case c == ']' && s.inArray && (s.last != ',' || !p.Strict):
			s.inArray, s.last = false, '}'
		case p.Strict && s.inArray && s.last == '}':
			expected = ", or ]"
		case c == '{':
			return nil
		default:
			expected = "a document, starting with {"
		}
		if expected != "" {
			p.fail(i, expected)
			return s.syntaxError(0)
		}
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

func (s *Splitter) syntaxError(base int) error {
	return s.parser.err.place(s.start.after(s.text[:base+s.parser.errAt]))
}

func (s *Splitter) documentEnd() (int, error) {
	text := s.text[s.pos:]
	if s.indent < 0 {
		s.indent = s.start.after(s.text[:s.pos]).column
	}
	if !s.parser.Values {
		// Damage can close a document early and leave its children behind it on
		// the line, so a document with company has to be parsed to count.
		if n := skim(text); n > 0 && (s.inArray || endsLine(text[n:], true)) {
			return s.pos + n, nil
		} else if n == 0 && !s.eof && !s.worthTrying(len(text)) {
			return 0, errNeedText
		}
	}
	var n int
	s.parsed, n = s.parser.top(s.parsed[:0], text)
	reached := n
	if n == failed {
		reached = s.parser.errAt
	}
	switch {
	case !s.eof && reached > len(text)-lookahead && (s.err == nil || n == failed):
		return 0, errNeedText
	case n == failed:
		return 0, s.syntaxError(s.pos)
	}
	return s.pos + n, nil
}

// worthTrying reports whether to parse so much of a document that has not ended, in case damage is why.
func (s *Splitter) worthTrying(size int) bool {
	return size >= batchText && (size <= longText || size >= min(lastStep, s.parser.maxSize()) || s.err != nil)
}

// endsLine reports whether only white space, and perhaps a comma, is left on the line.
func endsLine(rest []byte, comma bool) bool {
	for _, c := range rest {
		switch {
		case c == '\n':
			return true
		case c == ',' && comma:
			comma = false
		case !isSpace(c):
			return false
		}
	}
	return true
}

// Resync skips the text that made Next fail, up to the next line that holds the
// start of a whole document, indented no more than the first. It returns the
// range of bytes skipped.
func (s *Splitter) Resync() (start, end int64, err error) {
	start = s.start.offset + int64(s.pos)
	for s.last = 0; ; {
		n := bytes.IndexByte(s.text[s.pos:], '\n')
		if n < 0 {
			s.pos = len(s.text)
			if s.eof {
				s.inArray = false
				return start, s.start.offset + int64(s.pos), nil
			}
			if err := s.fill(); err != nil {
				return start, start, err
			}
			continue
		}
		s.pos += n + 1
		if s.atDocument() {
			return start, s.start.offset + int64(s.pos), nil
		}
	}
}

// atDocument reports whether the line at pos starts a document that ends a line.
func (s *Splitter) atDocument() bool {
	for {
		text := s.text[s.pos:]
		if !s.eof && len(text) < batchText/4 && bytes.IndexByte(text, '\n') < 0 && s.fill() == nil {
			continue
		}
		indent := len(text) - len(bytes.TrimLeft(text, " \t"))
		if indent > max(s.indent, 0) || indent == len(text) || text[indent] != '{' {
			return false
		}
		var n int
		s.parsed, n = s.parser.top(s.parsed[:0], text)
		if n != failed {
			return endsLine(text[n:], s.commas || s.inArray)
		}
		if s.eof || s.parser.errAt <= len(text)-lookahead || s.fill() != nil {
			return false
		}
	}
}
