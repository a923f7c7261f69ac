// Package gzipsize works out how large Go's gzip would make a stream at its default level, without making it.
//
// That compressor is one goroutine's work, and most of it is the search for matches. But what it
// finds at a place depends only on the bytes around it, so pieces can be searched side by side:
//
//	Write ─▶ pieces ─▶ tokens, on workers ─▶ joined in order ─▶ blocks ─▶ bits
//
// A worker starts at its piece's first byte, where the real sequence of tokens may be in the
// middle of one. The two sequences soon meet, and the joiner makes the tokens up to there.
package gzipsize

import "github.com/cbson/cbson/internal/kit/ordered"

const (
	pieceSize = 256 << 10
	// lookahead is more than any token that starts in a piece can depend on after it.
	lookahead = 1 << 10
)

// Meter measures one stream after another.
type Meter struct {
	pool  *ordered.Pool[piece]
	sizes chan int64
	// held is what the next piece has so far. It starts at offset in the stream, with so many bytes of history.
	held    []byte
	offset  int64
	history int

	// These belong to the joiner.
	next   int64 // where the next token starts in the stream
	blocks blocks
	bridge []token
}

// piece is some of the stream, with the bytes around it.
type piece struct {
	text
	start, end int // in data
	last       bool
	tokens     []token
}

// New returns a meter with so many workers. Close must be called.
func New(workers int) *Meter {
	m := &Meter{sizes: make(chan int64, 1)}
	m.pool = ordered.Start(workers, workers+2, func() func(*piece) {
		heads := new(heads)
		return func(p *piece) {
			p.link(heads)
			p.tokens = p.tokens[:0]
			for at := p.start; at < p.end; {
				p.tokens, at = p.appendTokens(p.tokens, at)
			}
		}
	}, m.join)
	return m
}

// Add takes the next bytes of the stream.
func (m *Meter) Add(b []byte) {
	for len(b) > 0 {
		full := m.history + pieceSize + lookahead
		n := min(len(b), full-len(m.held))
		m.held = append(m.held, b[:n]...)
		b = b[n:]
		if len(m.held) == full {
			m.submit(full-lookahead, false)
		}
	}
}

// Finish returns the size of the stream as a gzip file, and starts another.
func (m *Meter) Finish() int64 {
	m.submit(len(m.held), true)
	m.held, m.offset, m.history = m.held[:0], 0, 0
	return <-m.sizes
}

// Close ends the workers.
func (m *Meter) Close() { _ = m.pool.Wait() } // join has no errors

func (m *Meter) submit(end int, last bool) {
	p, _ := m.pool.Item()
	p.data, m.held = m.held, p.data
	p.offset, p.start, p.end, p.last = m.offset, m.history, end, last
	m.history = min(end, windowSize)
	m.held = append(m.held[:0], p.data[end-m.history:]...)
	m.offset += int64(end - m.history)
	m.pool.Submit()
}

func (m *Meter) join(p *piece) error {
	actual, guessed, tokens := int(m.next-p.offset), p.start, p.tokens
	for actual != guessed && actual < p.end {
		if guessed < actual {
			guessed += tokens[0].length()
			tokens = tokens[1:]
		} else {
			m.bridge, actual = p.appendTokens(m.bridge[:0], actual)
			m.blocks.add(m.bridge)
		}
	}
	if actual < p.end {
		actual += m.blocks.add(tokens)
	}
	m.next = p.offset + int64(actual)
	if p.last {
		const headerAndTrailer = 18
		m.sizes <- m.blocks.finish() + headerAndTrailer
		m.next = 0
	}
	return nil
}
