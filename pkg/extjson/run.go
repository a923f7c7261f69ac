package extjson

import (
	"bytes"
	"io"
	"slices"

	"github.com/cbson/cbson/internal/kit/ordered"
	"github.com/cbson/cbson/internal/kit/room"
)

// A run is documents with the same separator after each, as programs write them. Its
// pieces are parsed side by side, each from the first place that looks like a seam
// between two documents. A piece counts only if it starts where the one before has
// ended, and all that is irregular or wrong ends the run and is left to the splitter.

const (
	pieceText = 256 << 10
	// A piece's last document may reach past it. The text for that is read in steps.
	firstOverhang, lastOverhang = 4 << 10, 1 << 20
	longestSeam                 = 64
)

// seam is what stands around the start of each document of a run, as in `},{"_id":`.
type seam struct {
	text      []byte
	separator []byte // in text, after the closing brace
}

// piece is the documents of a run that start within some text.
type piece struct {
	text   []byte
	parsed []byte
	spans  []span // from first
	// first is where they start in the stream, and length reaches to the start of the next.
	first  int64
	length position
	// whole is unset if the run has ended in it.
	whole bool
}

// runner finds and parses the runs of a seekable text.
type runner struct {
	text *io.SectionReader
	jobs int
	// pieces is set during a run, of which so many have been taken.
	pieces *ordered.Ahead[piece]
	taken  int
	// pause is how many batches come before the next attempt. It doubles with each that does not pay.
	pause, nextPause int
}

// ParseAhead makes a new splitter read text instead of its reader, and parse on jobs goroutines
// wherever the documents are laid out regularly. Batches and errors are as without it, but for
// where batches end, and [Batch.Parsed]. The caller must call stop after its last use of the splitter.
func (s *Splitter) ParseAhead(text *io.SectionReader, jobs int) (stop func()) {
	s.r = text
	if !s.parser.Values {
		s.runner = &runner{text: text, jobs: max(jobs, 1), nextPause: 1}
	}
	return s.stopRun
}

// startRun tries one from the document that starts s.text, which follows those of b.
func (s *Splitter) startRun(b *Batch) {
	r := s.runner
	r.pause--
	last := b.spans[len(b.spans)-1]
	separator := b.text[last.end:]
	if r.pause >= 0 || last.end-last.start > lastOverhang || len(separator) > longestSeam || len(bytes.Trim(separator, ", \t\r\n")) > 0 || s.err != nil {
		return
	}
	// Indentation tells the documents of the top level from others. On one line, only their first name can.
	opening := s.text[:1]
	if bytes.IndexByte(separator, '\n') < 0 {
		opening = b.text[last.start:min(last.end, last.start+longestSeam)]
		opening = opening[:max(bytes.IndexByte(opening, ':'), 1)]
	}
	seam := seam{text: slices.Concat([]byte("}"), separator, opening)}
	seam.separator = seam.text[1 : 1+len(separator)]
	start, options := s.start.offset, s.parser.ParseOptions
	count := int((r.text.Size()-start)/pieceText) + 1
	r.taken = 0
	r.pieces = ordered.StartAhead(r.jobs, 2*r.jobs+1, count, func() func(*piece, int) {
		parser := pieceParser{Parser: Parser{ParseOptions: options}, source: r.text, seam: seam}
		return func(p *piece, number int) { parser.fill(p, start+int64(number)*pieceText) }
	})
}

// nextOfRun fills b from the run, and reports whether that had any documents left.
func (s *Splitter) nextOfRun(b *Batch) bool {
	for r := s.runner; r.pieces != nil && len(b.spans) == 0; r.taken++ {
		p := r.pieces.Next()
		follows := p != nil && (p.first == s.start.offset || len(p.spans) == 0 && p.first < s.start.offset)
		if follows {
			b.start = s.start
			b.spans, p.spans = p.spans, b.spans
			b.parsed, p.parsed = p.parsed, b.parsed
			s.start = s.start.plus(p.length)
		}
		if !follows || !p.whole {
			s.stopRun()
		}
	}
	return len(b.spans) > 0
}

// stopRun leaves the splitter at the start of the next document, with nothing read.
func (s *Splitter) stopRun() {
	r := s.runner
	if r == nil || r.pieces == nil {
		return
	}
	r.pieces.Stop()
	r.pieces = nil
	if r.taken > 4*r.jobs {
		r.nextPause = 1
	}
	r.pause = r.nextPause
	r.nextPause *= 2
	s.r = io.NewSectionReader(r.text, s.start.offset, r.text.Size()-s.start.offset)
	s.text = s.text[:0]
	s.eof = false
}

type pieceParser struct {
	Parser
	source io.ReaderAt
	seam   seam
}

// fill parses the documents that start in the pieceText bytes from an offset.
func (p *pieceParser) fill(out *piece, offset int64) {
	const usual = pieceText + pieceText/8
	*out = piece{text: room.Dense(out.text[:0], usual), parsed: room.Dense(out.parsed[:0], usual), spans: out.spans[:0]}
	lead := 1 + len(p.seam.separator)
	base, end := offset-int64(lead), lead+pieceText
	overhang := firstOverhang
	more := p.read(out, base, end+overhang)
	first := bytes.Index(out.text, p.seam.text) + lead
	if first < lead || first >= end {
		out.first = offset + pieceText // the document before has to reach so far
		out.whole = more
		return
	}
	at := first
	for at < end {
		next := p.document(out, first, at)
		if next != failed {
			at = next
			continue
		}
		if !more || overhang == lastOverhang {
			break
		}
		overhang *= 4
		more = p.read(out, base, end+overhang)
	}
	out.first = base + int64(first)
	out.length = position{}.after(out.text[first:at])
	out.whole = at >= end
}

// read brings a piece's text, which starts at base, to a size. It reports whether there was so much.
func (p *pieceParser) read(out *piece, base int64, size int) bool {
	held := len(out.text)
	out.text = slices.Grow(out.text, size-held)
	n, _ := p.source.ReadAt(out.text[held:size], base+int64(held)) // the splitter will meet any error itself
	out.text = out.text[:held+n]
	return len(out.text) == size
}

// document adds the one at a place in the piece's text, and returns where the next starts.
func (p *pieceParser) document(out *piece, first, at int) int {
	p.Rounded = ""
	parsed, size := p.top(out.parsed, out.text[at:])
	if size == failed || p.Rounded != "" || p.tooMuchText(size) {
		return failed
	}
	separatorAndBrace := p.seam.text[1 : len(p.seam.separator)+2]
	if !bytes.HasPrefix(out.text[at+size:], separatorAndBrace) {
		return failed
	}
	out.parsed = parsed
	out.spans = append(out.spans, span{start: at - first, end: at - first + size, parsedEnd: len(parsed)})
	return at + size + len(p.seam.separator)
}
