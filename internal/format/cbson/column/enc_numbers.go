package column

import (
	"encoding/binary"
	"math/bits"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/kit/swar"
)

// All arithmetic here wraps at 64 bits, in both directions, so no value is out of range.

func isConstant(values []uint64) bool {
	for _, v := range values {
		if v != values[0] {
			return false
		}
	}
	return true
}

func writeConstant(e *Encoder, v *vector, _ bool, _ opSet) { e.ints(zigzag(v.values[0])) }

func readConstant(_ *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	value := unzigzag(c.Uint())
	for i := range out {
		out[i] = value
	}
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// commonStep returns step, lowered so that it also divides n.
func commonStep(step, n uint64) uint64 {
	if n == 0 || step != 0 && n%step == 0 {
		return step
	}
	return gcd(n, step)
}

// Bins: a value, less the least and divided by a common step, is a symbol for
// its size and top bits, which compresses, and its low bits, which do not.

func binPrecision(largest uint64, count int) int {
	width := bits.Len64(largest)
	precision := 7
	for width > 8 && ((width-precision+1)<<precision > 256 || precision > 1 && count < 512<<precision) {
		precision--
	}
	return precision
}

func writeBins(e *Encoder, v *vector, _ bool, _ opSet) {
	least, most := simd.Range(v.values)
	base := uint64(least)
	step := uint64(most) - base
	for i := 0; i < len(v.values) && step > 1; i++ {
		step = commonStep(step, v.values[i]-base)
	}
	values := v.values
	step = max(step, 1)
	if step > 1 {
		values = e.arena.take(len(values))
		for i, n := range v.values {
			values[i] = (n-base)/step + base
		}
	}
	largest := (uint64(most) - base) / step
	precision := binPrecision(largest, len(values))
	e.ints(zigzag(base), step, uint64(precision))
	e.out.bins(values, base, largest, precision)
}

func readBins(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	base, step, precision := unzigzag(c.Uint()), c.Uint(), c.Int(7)
	symbolSpan, lowSpan := d.stream(c), d.stream(c)
	symbols, low := spanned(d.heap, symbolSpan), spanned(d.heap, lowSpan)
	if len(symbols) != len(out) {
		c.Fail()
		return
	}
	done, at := 0, 0 // in values and in bits
	if len(out) >= 512 {
		done, at = readShortBins(out, symbols, low, base, step, precision)
	}
	out = out[done:]
	for i, symbol := range symbols[done:] {
		n := uint64(symbol)
		if shift := int(symbol>>precision) - 1; shift > 0 {
			if shift+precision > 63 || at+shift > 8*len(low) {
				c.Fail()
				return
			}
			w := swar.Load(low[at>>3:]) >> (at & 7)
			if at&7+shift > 64 {
				w |= uint64(low[at>>3+8]) << (64 - at&7)
			}
			n = (n-uint64(shift)<<precision)<<shift | w&(1<<shift-1)
			at += shift
		}
		out[i] = base + n*step
	}
}

// readShortBins is readBins by a table, for as long as one word holds a value's low bits.
// It returns how many values and bits it has read.
func readShortBins(out []uint64, symbols, low []byte, base, step uint64, precision int) (done, at int) {
	var least, masks [256]uint64
	var shifts [256]uint8
	for symbol := range least {
		shift := max(symbol>>precision-1, 0)
		least[symbol] = base + uint64(symbol-shift<<precision)<<shift*step
		masks[symbol] = 1<<shift - 1
		shifts[symbol] = uint8(shift)
	}
	out = out[:len(symbols)]
	if len(low) == 0 {
		for i, symbol := range symbols {
			if shifts[symbol] != 0 {
				return i, 0
			}
			out[i] = least[symbol]
		}
		return len(out), 0
	}
	for i, symbol := range symbols {
		shift := int(shifts[symbol])
		if shift > 56 || at>>3 > len(low)-8 {
			return i, at
		}
		out[i] = least[symbol] + binary.LittleEndian.Uint64(low[at>>3:])>>(at&7)&masks[symbol]*step
		at += shift
	}
	return len(out), at
}

// bitWriter packs bits from the low end of each byte.
type bitWriter struct {
	out  []byte
	word uint64
	used int
}

// write appends the low count bits of n, at most 63.
func (w *bitWriter) write(n uint64, count int) {
	n &= 1<<(count&63) - 1
	w.word |= n << (w.used & 63)
	w.used += count
	if w.used >= 64 {
		w.out = binary.LittleEndian.AppendUint64(w.out, w.word)
		w.used -= 64
		w.word = n >> (count - w.used)
	}
}

func (w *bitWriter) finish() []byte {
	return binary.LittleEndian.AppendUint64(w.out, w.word)[:len(w.out)+(w.used+7)/8]
}

// Delta: the first value, then each difference from the one before, divided by a
// common step. Differences are zigzagged if any is negative.

func writeDelta(e *Encoder, v *vector, _ bool, allowed opSet) {
	diffs := e.arena.take(len(v.values) - 1)
	for i := range diffs {
		diffs[i] = v.values[i+1] - v.values[i]
	}
	e.ints(zigzag(v.values[0]))
	e.putSigned(diffs, allowed.without(opNovel, opDecimal, opTens))
}

func readDelta(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	out[0] = unzigzag(c.Uint())
	d.readSigned(c, out[1:])
	for i := 1; i < len(out); i++ {
		out[i] += out[i-1]
	}
}

// putSigned writes differences, which it overwrites.
func (e *Encoder) putSigned(diffs []uint64, allowed opSet) {
	var step, signs uint64
	for _, n := range diffs {
		signs |= n
		if step != 1 {
			step = commonStep(step, uint64(max(int64(n), -int64(n))))
		}
	}
	if int64(step) <= 0 {
		step = 1
	}
	negative := int64(signs) < 0
	if step > 1 {
		for i, n := range diffs {
			diffs[i] = uint64(int64(n) / int64(step))
		}
	}
	if negative {
		for i, n := range diffs {
			diffs[i] = zigzag(n)
		}
	}
	e.ints(step, bit(negative))
	e.put(numbers(diffs), allowed)
}

func (d *Decoder) readSigned(c *pack.Cursor, out []uint64) {
	step, negative := c.Uint(), c.Int(1) == 1
	d.read(c, out, false)
	for i, n := range out {
		if negative {
			n = unzigzag(n)
		}
		out[i] = n * step
	}
}

// Runs: each value once, and how many more times it repeats.

func countRuns(values []uint64) int {
	runs := 1
	for i := 1; i < len(values); i++ {
		runs += int(bit(values[i] != values[i-1]))
	}
	return runs
}

func writeRuns(e *Encoder, v *vector, _ bool, allowed opSet) {
	// Each value overwrites those before it in its run, which spares a branch.
	values, repeats := e.arena.take(len(v.values)), e.arena.take(len(v.values))
	run, last := 0, v.values[0]
	for i, n := range v.values {
		run += int(bit(n != last))
		last = n
		values[run] = n
		repeats[run] = uint64(i) // for now, where it ends
	}
	values, repeats = values[:run+1], repeats[:run+1]
	for ; run > 0; run-- {
		repeats[run] -= repeats[run-1] + 1
	}
	e.ints(uint64(len(values)))
	e.put(v.with(values), allowed)
	e.put(numbers(repeats), 0)
}

func readRuns(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	runs := c.Int(len(out))
	values, repeats := d.part(c, runs, false), d.part(c, runs, false)
	for i := 0; i < len(values) && !c.Bad; i++ {
		if repeats[i] >= uint64(len(out)) {
			c.Fail()
			return
		}
		for j := range repeats[i] + 1 {
			out[j] = values[i]
		}
		out = out[repeats[i]+1:]
	}
	if len(out) > 0 {
		c.Fail()
	}
}
