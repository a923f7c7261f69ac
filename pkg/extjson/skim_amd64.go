//go:build !purego

package extjson

import "math/bits"

// classes has a bit for each of 64 bytes.
type classes struct {
	quote, backslash, open, close, newline uint64
	foreign                                uint64 // ', ` and /
	control                                uint64
}

// classify needs only SSE2, which every amd64 processor has.
//
//go:noescape
func classify(block *[64]byte, c *classes)

// skim is skimPlain, 64 bytes at a time.
func skim(text []byte) int {
	var c classes
	var inString, escaped, afterNewline uint64 // carried from the block before
	depth := 0
	for at := 0; at < len(text); at += 64 {
		if len(text)-at >= 64 {
			classify((*[64]byte)(text[at:]), &c)
		} else {
			var padded [64]byte
			copy(padded[:], text[at:])
			classify(&padded, &c)
			c.control &= 1<<(len(text)-at) - 1
		}

		// A backslash that is not itself escaped takes the meaning from the next byte.
		plain := ^escaped
		escaped = 0
		for pending := c.backslash & plain; pending != 0; pending &= (pending - 1) & plain {
			backslash := pending & -pending
			plain &^= (backslash << 1)
			escaped = backslash >> 63
		}
		// A byte is in a string if an odd number of quotes stand up to it.
		inside := c.quote & plain
		inside ^= inside << 1
		inside ^= inside << 2
		inside ^= inside << 4
		inside ^= inside << 8
		inside ^= inside << 16
		inside ^= inside<<32 ^ inString
		inString = uint64(int64(inside) >> 63)

		opens, closes, newlines := c.open&^inside, c.close&^inside, c.newline&^inside
		stops := c.control&plain&inside | (c.foreign|c.backslash)&^inside | opens&(newlines<<1|afterNewline)
		afterNewline = newlines >> 63
		for closes &= stops&-stops - 1; closes != 0; closes &= closes - 1 {
			before := closes&-closes - 1
			depth += bits.OnesCount64(opens&before) - 1
			if depth == 0 {
				return at + bits.TrailingZeros64(closes) + 1
			}
			opens &^= before
		}
		depth += bits.OnesCount64(opens)
		if stops != 0 {
			return -1
		}
	}
	return 0
}
