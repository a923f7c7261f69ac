package gzipsize

import (
	"cmp"
	"math/bits"
	"slices"
)

// The alphabets of RFC 1951.
const (
	endOfBlock   = 256
	symbols      = 286 // literals, the end, and lengths
	distances    = 30
	blockTokens  = 1 << 14 // as Go's compress/flate has it
	longestCode  = 15
	headerLength = 3 // of a block, in bits
)

// token is a literal or a match: nine bits of its symbol, five of the code of its distance, and the bytes that it stands for.
type token uint32

func (t token) length() int { return int(t >> 16) }

func literal(c byte) token { return 1<<16 | distances<<9 | token(c) }

func match(length, distance int) token {
	symbol := endOfBlock + 1 + binned(length-3, 2)
	if length == maxLength {
		symbol = symbols - 1
	}
	return token(length<<16 | binned(distance-1, 1)<<9 | symbol)
}

// binned returns the code of a number, which tells its size and so many bits after its first.
func binned(n, precision int) int {
	extra := max(bits.Len(uint(n))-precision-1, 0)
	return extra<<precision + n>>extra
}

// blocks counts the bits of tokens.
type blocks struct {
	bits int64 // of the blocks that have ended
	// These are of the current one. Literals count past the last distance.
	tokens, bytes int
	symbols       [512]int
	distances     [32]int
}

// add returns how many bytes the tokens stand for.
func (b *blocks) add(tokens []token) (total int) {
	for len(tokens) > 0 {
		count, bytes := min(len(tokens), blockTokens-b.tokens), 0
		for _, t := range tokens[:count] {
			b.symbols[t&511]++
			b.distances[t>>9&31]++
			bytes += t.length()
		}
		tokens = tokens[count:]
		total += bytes
		b.bytes += bytes
		b.tokens += count
		if b.tokens == blockTokens {
			b.end()
		}
	}
	return total
}

// finish returns the bytes of all blocks, and starts afresh.
func (b *blocks) finish() int64 {
	if b.tokens > 0 {
		b.end()
	}
	b.store(0)
	size := b.bits / 8
	b.bits = 0
	return size
}

func (b *blocks) store(bytes int) { b.bits = (b.bits+headerLength+7)&^7 + 8*int64(4+bytes) }

// end counts the current block in the form that the compressor would choose.
func (b *blocks) end() {
	b.symbols[endOfBlock] = 1
	symbolCounts, distanceCounts := trimmed(b.symbols[:symbols]), trimmed(b.distances[:distances])
	// A block without matches still describes a code for distances, and is judged as if it used that once.
	var unusedFixed, unusedDynamic int
	if len(distanceCounts) == 0 {
		distanceCounts, unusedFixed, unusedDynamic = []int{1}, 5, 1
	}
	extra, fixed := headerLength, 0
	for symbol, count := range symbolCounts {
		fixed += count * fixedLength(symbol)
		if symbol < symbols-1 {
			extra += count * max((symbol-endOfBlock-1)/4-1, 0)
		}
	}
	for code, count := range distanceCounts {
		fixed += count * 5
		extra += count * max(code/2-1, 0)
	}
	symbolLengths, symbolBits := huffman(symbolCounts, longestCode)
	distanceLengths, distanceBits := huffman(distanceCounts, longestCode)
	dynamic := descriptionBits(append(symbolLengths, distanceLengths...)) + symbolBits + distanceBits
	switch {
	case 8*(b.bytes+5) < extra+min(fixed, dynamic):
		b.store(b.bytes)
	case dynamic < fixed:
		b.bits += int64(extra + dynamic - unusedDynamic)
	default:
		b.bits += int64(extra + fixed - unusedFixed)
	}
	*b = blocks{bits: b.bits}
}

func trimmed(counts []int) []int {
	for len(counts) > 0 && counts[len(counts)-1] == 0 {
		counts = counts[:len(counts)-1]
	}
	return counts
}

func fixedLength(symbol int) int {
	switch {
	case symbol < 144 || symbol >= 280:
		return 8
	case symbol < endOfBlock:
		return 9
	}
	return 7
}

// descriptionBits returns what it takes to give the lengths of a block's codes.
func descriptionBits(lengths []int) int {
	const repeat, fewZeros, manyZeros = 16, 17, 18
	counts := make([]int, 19)
	for len(lengths) > 0 {
		length, run := lengths[0], 1
		for run < len(lengths) && lengths[run] == length {
			run++
		}
		lengths = lengths[run:]
		take := func(symbol, least, most int) {
			for ; run >= least; run -= min(run, most) {
				counts[symbol]++
			}
		}
		if length == 0 {
			take(manyZeros, 11, 138)
			take(fewZeros, 3, 10)
		} else {
			counts[length]++
			run--
			take(repeat, 3, 6)
		}
		counts[length] += run
	}
	listed := 4
	for i, symbol := range [...]int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15} {
		if counts[symbol] > 0 {
			listed = max(listed, i+1)
		}
	}
	_, coded := huffman(counts, 7)
	return 5 + 5 + 4 + 3*listed + coded + 2*counts[repeat] + 3*counts[fewZeros] + 7*counts[manyZeros]
}

// huffman returns the lengths of the best code within a limit, by package and merge, and the bits of all symbols in it.
func huffman(counts []int, limit int) (lengths []int, total int) {
	var used []int // symbols, the rarest first
	for symbol, count := range counts {
		if count > 0 {
			used = append(used, symbol)
		}
	}
	slices.SortStableFunc(used, func(a, b int) int { return cmp.Compare(counts[a], counts[b]) })
	// Each level is the symbols merged with the pairs of the level below, and a pair wins a tie.
	isSymbol := make([][]bool, max(min(limit, len(used)-1), 1))
	var below, weights []int
	for level := range isSymbol {
		isSymbol[level] = make([]bool, 0, 2*len(used))
		pairs := below
		for left := used; len(left) > 0 || len(pairs) > 1; {
			single := len(pairs) < 2 || len(left) > 0 && counts[left[0]] < pairs[0]+pairs[1]
			isSymbol[level] = append(isSymbol[level], single)
			if single {
				weights, left = append(weights, counts[left[0]]), left[1:]
			} else {
				weights, pairs = append(weights, pairs[0]+pairs[1]), pairs[2:]
			}
		}
		below, weights = weights, below[:0]
	}
	// A symbol's code has a bit for each level on which it is among the items taken.
	lengths = make([]int, len(counts))
	taken := max(2*len(used)-2, 1)
	for _, level := range slices.Backward(isSymbol) {
		singles := 0
		for _, single := range level[:taken] {
			if single {
				lengths[used[singles]]++
				total += counts[used[singles]]
				singles++
			}
		}
		taken = 2 * (taken - singles)
	}
	return lengths, total
}
