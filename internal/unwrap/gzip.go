package unwrap

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"

	"github.com/cbson/cbson/internal/stream"
)

const gzipMagic = "\x1f\x8b\x08"

// LogHint says how text comes to be in a dump.
const LogHint = "log lines get mixed into a dump by docker exec -t or 2>&1"

// gzipMembers reads one member after another, and looks at what stands between them.
type gzipMembers struct {
	in     *Stream
	member gzip.Reader
	// buffer is under member. What it has read past a member's end is put back.
	buffer *bufio.Reader
}

func openGzip(s *Stream) (io.Reader, error) {
	g := &gzipMembers{in: s, buffer: bufio.NewReaderSize(s, 64<<10)}
	return g, g.begin()
}

func (g *gzipMembers) begin() error {
	err := g.member.Reset(g.buffer)
	g.member.Multistream(false)
	if err == io.EOF {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	n, err := g.member.Read(p)
	if err != io.EOF {
		return n, err
	}
	if next, _ := g.buffer.Peek(len(gzipMagic)); string(next) == gzipMagic {
		return n, g.begin()
	}
	rest, _ := g.buffer.Peek(g.buffer.Buffered())
	g.in.Unread(rest)
	g.buffer.Reset(g.in)
	if head := g.in.Head(); IsText(head[:min(len(head), 8)]) {
		if err := g.in.skipText("after a gzip member"); err != nil {
			return n, err
		}
	}
	if len(g.in.Peek(1)) == 0 {
		return n, cmp.Or(g.in.Err(), io.EOF)
	}
	return n, g.begin()
}

// SkipTextBefore deals with lines of text that stand before compressed data, and
// reports whether there were any. It looks as far as has been read.
func (s *Stream) SkipTextBefore() (found bool, err error) {
	head := s.Peek(0)
	for _, c := range compressions {
		at := bytes.Index(head, []byte("\n"+c.magics[0]))
		if at >= 0 && !IsText([]byte(c.magics[0])) && IsText(head[:at+1]) {
			return true, s.skipText("before the " + c.name + " data")
		}
	}
	return false, nil
}

// skipText passes over text, up to compressed data or the end, if salvage is on.
// Either way that is a problem.
func (s *Stream) skipText(where string) error {
	start := s.Offset()
	line, _, _ := bytes.Cut(s.Peek(100), []byte("\n"))
	cause := fmt.Sprintf("found text %s, such as log lines: %q", where, bytes.TrimSpace(line[:min(len(line), 100)]))
	if !s.repairs.enabled() {
		return s.Origin().Locate(stream.WithHint(stream.Problemf(start, "%s", cause), stream.SalvageHint+"; "+LogHint))
	}
	for s.compression() == nil && IsText(s.Peek(1)[:min(len(s.Peek(1)), 1)]) {
		s.Skip(1)
	}
	s.repairs.add(s.Origin().Locate(stream.Problemf(start, "%s", stream.Skipped(start, s.Offset(), cause))))
	return nil
}
