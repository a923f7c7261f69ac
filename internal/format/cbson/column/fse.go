package column

import (
	"encoding/binary"
	"math/bits"

	"github.com/cbson/cbson/internal/kit/swar"
)

// fseDecoder is a fast path for groups in FSE, which keeps its states in registers.
// It only says yes or no: the library that wrote them deals with any that it does not take.
type fseDecoder struct {
	// table has for each state its symbol, the number of bits to read, and above those the base of the next state.
	table    [1 << fseMaxLog]uint32
	tableLog int
	padded   []byte
}

const fseMaxLog = 12

// readCounts reads the table's description as RFC 8878, 4.1.1, has it, and returns what follows.
func (f *fseDecoder) readCounts(in []byte, counts *[256]int) (rest []byte, ok bool) {
	at := 0
	peek := func(width int) int { return int(swar.Load(in[min(at>>3, len(in)):]) >> (at & 7) & (1<<width - 1)) }
	f.tableLog = peek(4) + 5
	at = 4
	remaining, symbol := 1<<f.tableLog, 0
	for remaining > 0 && symbol < len(counts) {
		width := bits.Len(uint(remaining + 1))
		short := 1<<width - 2 - remaining // so many values take a bit less
		coded := peek(width - 1)
		if coded >= short {
			coded = peek(width)
			at++
		}
		if coded >= 1<<(width-1) {
			coded -= short
		}
		at += width - 1
		counts[symbol] = coded - 1
		remaining -= max(coded-1, 1-coded)
		symbol++
		for more := coded == 1; more; at += 2 {
			symbol += peek(2)
			more = peek(2) == 3
		}
	}
	size := (at + 7) >> 3
	return in[min(size, len(in)):], remaining == 0 && size < len(in) && f.tableLog <= fseMaxLog
}

func (f *fseDecoder) buildTable(counts *[256]int) {
	size := 1 << f.tableLog
	rare := size // the states from here on are those of symbols rarer than one state's worth
	for symbol, count := range counts {
		if count < 0 {
			rare--
			f.table[rare] = uint32(symbol)
		}
	}
	state, step := 0, size>>1+size>>3+3
	for symbol, count := range counts {
		for count > 0 {
			if state < rare {
				f.table[state] = uint32(symbol)
				count--
			}
			state = (state + step) & (size - 1)
		}
		counts[symbol] = max(counts[symbol], -counts[symbol])
	}
	for i, symbol := range f.table[:size] {
		next := counts[byte(symbol)]
		counts[byte(symbol)]++
		width := f.tableLog + 1 - bits.Len(uint(next))
		f.table[i] = uint32(next<<width-size)<<16 | symbol<<8 | uint32(width)
	}
}

// decode fills out, and reports whether in was exactly that.
func (f *fseDecoder) decode(out, in []byte) bool {
	var counts [256]int
	in, ok := f.readCounts(in, &counts)
	if !ok || len(out) < 2 || in[len(in)-1] == 0 {
		return false
	}
	f.buildTable(&counts)
	// The bits are read from the end. Zeros in front let the last reads be whole words too.
	f.padded = append(append(f.padded[:0], 0, 0, 0, 0, 0, 0, 0, 0), in...)
	data, table := f.padded, &f.table
	left := 8*len(in) - 9 + bits.Len8(in[len(in)-1])
	window := func(left int) uint64 { return binary.LittleEndian.Uint64(data[(left+7)>>3:]) << (-left & 7) }
	step := func(state uint32, w uint64) (uint32, uint64) {
		return table[(state>>16+uint32(w>>1>>(^state&63)))%(1<<fseMaxLog)], w << (state & 63)
	}
	start := uint32(f.tableLog)
	first, w := step(start, window(left))
	second, _ := step(start, w)
	left -= 2 * f.tableLog
	for ; len(out) >= 6 && left >= 0; out = out[4:] {
		var third, fourth uint32
		third, w = step(first, window(left))
		fourth, w = step(second, w)
		out[0], out[1], out[2], out[3] = byte(first>>8), byte(second>>8), byte(third>>8), byte(fourth>>8)
		left -= int(byte(first + second + third + fourth))
		first, w = step(third, w)
		second, _ = step(fourth, w)
	}
	for ; len(out) > 2 && left >= 0; out = out[1:] {
		out[0] = byte(first >> 8)
		third, _ := step(first, window(left))
		left -= int(byte(first))
		first, second = second, third
	}
	out[0], out[1] = byte(first>>8), byte(second>>8)
	return left == 0 && len(out) == 2
}
