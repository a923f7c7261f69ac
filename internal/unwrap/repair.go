package unwrap

import (
	"bytes"
	"errors"
	"io"
	"sync"

	"golang.org/x/text/transform"

	"github.com/cbson/cbson/internal/stream"
)

// Repairs gathers what salvage has put right in an input's wrappers. A decoder may
// add to it from a goroutine of its own. nil stands for no salvage.
type Repairs struct {
	mu       sync.Mutex
	problems []*stream.Problem
	omitted  int
}

func (r *Repairs) enabled() bool { return r != nil }

func (r *Repairs) add(p *stream.Problem) {
	const most = 1000
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.problems) < most {
		r.problems = append(r.problems, p)
	} else {
		r.omitted++
	}
}

// Take returns the problems that have not been taken yet.
func (r *Repairs) Take() []*stream.Problem {
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	problems := r.problems
	if r.omitted > 0 {
		problems = append(problems, stream.Problemf(-1, "and %d more places like those", r.omitted))
	}
	r.problems, r.omitted = nil, 0
	return problems
}

// Salvage makes the stream, and its layers to come, put right what they can and tell r.
func (s *Stream) Salvage(r *Repairs) { s.repairs = r }

// A terminal turns each 0a that passes through it into 0d 0a. That can be undone
// exactly: an 0d of the data's own before an 0a has become two.

// TerminalLayer is in the Layers of a stream whose line ends have been restored.
const TerminalLayer = "a terminal's line ends"

// HasBareLineFeed reports whether b has an 0a without an 0d before it, and so has not been through a terminal.
func HasBareLineFeed(b []byte) bool {
	for {
		at := bytes.IndexByte(b, '\n')
		if at <= 0 || b[at-1] != '\r' {
			return at >= 0
		}
		b = b[at+1:]
	}
}

// UndoTerminal restores the line ends if salvage is on. Either way they are a problem.
func (s *Stream) UndoTerminal() error {
	const cause = "the data has been through a terminal, which turned each byte 0a into 0d 0a"
	at := s.Offset() + int64(bytes.Index(s.Peek(0), []byte("\r\n")))
	if !s.repairs.enabled() {
		return s.Origin().Locate(stream.WithHint(stream.Problemf(at, cause), "--salvage undoes that; next time, leave out the -t of docker exec or ssh"))
	}
	s.repairs.add(s.Origin().Locate(stream.Problemf(at, cause+"; that is undone")))
	return s.transform(TerminalLayer, fromTerminal{})
}

type fromTerminal struct{ transform.NopResetter }

func (fromTerminal) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		rest := src[nSrc:]
		run, dropped := bytes.Index(rest, []byte("\r\n")), 1
		switch {
		case run >= 0:
		case !atEOF && rest[len(rest)-1] == '\r':
			run = len(rest) - 1
			dropped = 0
			err = transform.ErrShortSrc
		default:
			run = len(rest)
			dropped = 0
		}
		copied := copy(dst[nDst:], rest[:run])
		nDst += copied
		nSrc += copied
		if copied < run {
			return nDst, nSrc, transform.ErrShortDst
		}
		if err != nil {
			break
		}
		nSrc += dropped
	}
	return nDst, nSrc, err
}

// Decompresses reports whether b is compressed, and if so whether it is sound as far as it goes.
func Decompresses(b []byte) (compressed, sound bool) {
	const enough = 32 << 20
	s := New("", bytes.NewReader(b), Watch{})
	defer s.Close()
	s.Salvage(&Repairs{})
	s.Peek(len(b))
	_, _ = s.SkipTextBefore() // with salvage it cannot fail
	c := s.compression()
	if c == nil {
		return false, false
	}
	err := s.wrap(c.name, c.open)
	if err == nil {
		_, err = io.Copy(io.Discard, io.LimitReader(s, enough))
	}
	return true, err == nil || errors.Is(err, io.ErrUnexpectedEOF)
}
