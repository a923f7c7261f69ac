package column

import (
	"math/bits"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/kit/swar"
)

// output is where the write function of an encoding sends what it makes. The same
// function thus writes a vector or prices it, and the two cannot drift apart.
type output interface {
	// begin starts a vector, and returns the encoding to go on with.
	begin(o op, v *vector) op
	parameter(n uint64)
	// limit returns the cost at which the next part is of no use.
	limit() int
	// chosen takes a part of the vector, with the encoding that won for it and its cost.
	chosen(c choice, cost int, v *vector, allowed opSet)
	// rebuilt counts bytes of strings that the decoder will have to make.
	rebuilt(bytes int)
	// bins and text are where all encodings end, for numbers and for strings.
	bins(values []uint64, base, largest uint64, precision int)
	text(v *vector, separator []byte)
}

// writer adds to the encoder's block.
type writer struct{ e *Encoder }

func (w writer) begin(o op, v *vector) op {
	if o == opText && hasNUL(v) { // the two cost about the same, so only text is tried
		o = opSized
	}
	w.e.plan = append(w.e.plan, byte(o))
	w.e.used = append(w.e.used, o)
	w.e.work += len(v.values)
	return o
}

func (w writer) parameter(n uint64) { w.e.plan = pack.AppendInts(w.e.plan, n) }

func (w writer) limit() int { return unlimited }

func (w writer) chosen(c choice, _ int, v *vector, allowed opSet) { w.e.apply(c, v, allowed) }

func (w writer) rebuilt(bytes int) { w.e.bytes += bytes }

func (w writer) bins(values []uint64, base, largest uint64, precision int) {
	e := w.e
	direct := uint64(2) << precision // values below it are their own symbols
	symbols := slices.Grow(e.scratch[0][:0], len(values))[:len(values)]
	low := bitWriter{out: room.Sparse(e.scratch[1][:0], len(values)*bits.Len64(largest)/8)}
	for i, n := range values {
		symbols[i] = byte(n - base)
		if n-base >= direct {
			shift := bits.Len64(n-base) - precision - 1
			symbols[i] = byte(shift<<(precision&7) + int((n-base)>>(shift&63)))
			low.write(n-base, shift)
		}
	}
	e.scratch = [2][]byte{symbols, low.finish()}
	e.stream(symbols, symbolStream)
	e.stream(e.scratch[1], noiseStream)
}

func (w writer) text(v *vector, separator []byte) {
	size := len(separator) * len(v.values)
	for _, s := range v.values {
		size += int(uint32(s))
	}
	// It is put together right where the stream will be copied to.
	e := w.e
	e.streams = slices.Grow(e.streams, size+16)
	text := e.streams[len(e.streams):]
	for i := range v.values {
		text = swar.Append(text, v.at(i))
		if separator != nil {
			text = append(text, separator[0]) // a byte by itself is spared a call
		}
	}
	e.stream(text, textStream)
}

// estimator adds up about how many bits a writer's output would take, once compressed.
type estimator struct {
	encoder *Encoder
	estimate
}

// estimate is the state of one try: its bits so far, its limit, and the list of the decisions on its parts.
type estimate struct {
	cost, most  int
	first, last int32
}

func (s *estimator) begin(o op, _ *vector) op {
	s.cost += 8
	return o
}

func (s *estimator) parameter(n uint64) { s.cost += 8 * max((bits.Len64(n)+6)/7, 1) }

func (s *estimator) limit() int { return s.most - s.cost }

func (s *estimator) chosen(c choice, cost int, _ *vector, _ opSet) {
	e := s.encoder
	index := int32(len(e.decisions))
	e.decisions = append(e.decisions, decision{choice: c})
	if s.first == 0 {
		s.first = index
	} else {
		e.decisions[s.last].next = index
	}
	s.last = index
	s.cost += cost
}

func (s *estimator) rebuilt(int) {}

func (s *estimator) bins(values []uint64, base, largest uint64, precision int) {
	direct := uint64(2) << (precision & 7)
	var counts [256]int32
	low, symbols := 0, len(counts)
	switch {
	case largest == 1: // flags, for which a count in memory would wait on itself
		var sum uint64
		for _, n := range values {
			sum += n - base
		}
		counts[0], counts[1] = int32(len(values))-int32(sum), int32(sum)
		symbols = 2
	case largest < direct:
		for _, n := range values {
			counts[byte(n-base)]++
		}
		symbols = int(largest) + 1
	default:
		for _, n := range values {
			shift := bits.Len64((n-base)|(direct-1)) - precision - 1
			counts[byte(shift<<(precision&7)+int((n-base)>>(shift&63)))]++
			low += shift
		}
		symbols = min(symbols, (bits.Len64(largest)-precision+1)<<precision)
	}
	s.cost += low + min(entropy(counts[:symbols], len(values)), 8*len(values)) + 48
}

// text only has a close rival where it has digits. There its start is compressed,
// and that scaled up; elsewhere a guess will do.
func (s *estimator) text(v *vector, separator []byte) {
	e, tried := s.encoder, 0
	if e.current.digits && e.method != pack.None {
		tried = 6 << 10
	}
	text, total := e.scratch[0][:0], 0
	for i := range v.values {
		value := v.at(i)
		total += len(value) + len(separator)
		if len(text) < tried {
			text = append(append(text, value[:min(len(value), tried)]...), separator...)
		}
	}
	e.scratch[0] = text
	if len(text) < 256 {
		s.cost += 16 + 3*total
		return
	}
	e.scratch[1] = e.packer.Append(e.scratch[1][:0], text, pack.Zstd, pack.Fast)
	s.cost += 7 * len(e.scratch[1]) * total / len(text)
}
