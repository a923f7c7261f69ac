// Package mixing compresses by context mixing: several models predict each bit,
// a small network weighs them, and an arithmetic coder spends bits accordingly.
// It is a fifth to a third smaller than LZ on text, and some fifty times slower
// to read. All of it is integer arithmetic that docs/format.md specifies, so a
// change to any constant here is a new format.
package mixing

import (
	"errors"
	"math/bits"
	"slices"
)

const (
	contexts = 6
	inputs   = contexts + 2 // and the match model, and a bias
	minMatch = 5
	// A counter is a probability in its top 12 bits, and in its low 4 how often it has been used.
	freshCounter = 1 << 15
)

// bucket holds the 15 counters of one half of a byte in one context, after a check value.
type bucket [16]uint16

// Coder compresses and decompresses. The zero value is ready; it keeps its tables
// for the next call, and is not safe for concurrent use.
type Coder struct {
	buckets []bucket
	recent  []int32 // by hash of the last bytes: where they were last seen
	weights [][inputs]int32
	matches [64]uint16 // by match length and predicted bit: the probability of a 1

	low, high, code uint32
	in, out         []byte
	decoding        bool
	overrun         int
}

// squash turns a logit, in 256ths from -2047 to 2047, into a probability in 4096ths.
func squash(x int32) int32 {
	x = min(max(x, -2047), 2047) + 2048
	i, w := x>>7, x&127
	return (logistic[i]*(128-w) + logistic[i+1]*w + 64) >> 7
}

// logistic is 4096/(1+e^-x) for x from -8 to 8 in halves, kept within 1 and 4095.
var logistic = [33]int32{
	1, 2, 4, 6, 10, 17, 27, 45, 74, 120, 194, 311, 488, 747, 1102, 1546, 2048,
	2550, 2994, 3349, 3608, 3785, 3902, 3976, 4022, 4051, 4069, 4079, 4086, 4090, 4092, 4094, 4095,
}

// stretch is the inverse of squash: the least logit that gives at least a probability.
var stretch = func() (table [4096]int16) {
	x := int32(-2047)
	for p := range table {
		for x < 2047 && squash(x) < int32(p) {
			x++
		}
		table[p] = int16(x)
	}
	return table
}()

// rate is how far a counter moves, in 65536ths of the way, by how often it has been used.
var rate = func() (table [16]int32) {
	for n := range table {
		table[n] = int32(2 * 65536 / (2*n + 3))
	}
	table[15] = 65536 / 28
	return table
}()

// Compress appends the compressed form of src.
func (c *Coder) Compress(dst, src []byte) []byte {
	c.out = dst
	c.decoding = false
	c.overrun = 0
	c.run(src)
	dst, c.out = c.out, nil
	return append(dst, byte(c.low>>24)+1)
}

var errShort = errors.New("the mixed data ends early")

// Decompress appends the size bytes that src stands for.
func (c *Coder) Decompress(dst, src []byte, size int) ([]byte, error) {
	c.in = src
	c.decoding = true
	c.overrun = 0
	for range 4 {
		c.code = c.code<<8 | c.next()
	}
	dst = slices.Grow(dst, size)
	c.run(dst[len(dst) : len(dst)+size])
	if c.overrun > 3 {
		return nil, errShort
	}
	return dst[:len(dst)+size], nil
}

func (c *Coder) next() uint32 {
	if len(c.in) == 0 {
		c.overrun++
		return 0
	}
	b := c.in[0]
	c.in = c.in[1:]
	return uint32(b)
}

// bit codes one bit, which is 1 with a probability in 4096ths.
func (c *Coder) bit(bit, p int32) int32 {
	middle := c.low + uint32(uint64(c.high-c.low)*uint64(p)>>12)
	if c.decoding {
		bit = 0
		if c.code <= middle {
			bit = 1
		}
	}
	if bit == 1 {
		c.high = middle
	} else {
		c.low = middle + 1
	}
	for (c.low^c.high)>>24 == 0 {
		if c.decoding {
			c.code = c.code<<8 | c.next()
		} else {
			c.out = append(c.out, byte(c.low>>24))
		}
		c.low <<= 8
		c.high = c.high<<8 | 0xFF
	}
	return bit
}

func (c *Coder) reset(size int) (tableBits int) {
	tableBits = min(max(bits.Len(uint(size))+2, 10), 20)
	c.buckets = append(c.buckets[:0], make([]bucket, 1<<tableBits)...)
	c.recent = append(c.recent[:0], make([]int32, 1<<tableBits)...)
	c.weights = append(c.weights[:0], make([][inputs]int32, 3*(contexts+1)*8)...)
	for i := range c.weights {
		for j := range inputs - 1 {
			c.weights[i][j] = 1 << 14
		}
	}
	for i := range c.matches {
		c.matches[i] = freshCounter
	}
	c.low = 0
	c.high = 1<<32 - 1
	return tableBits
}

const multiplier = 0x9E3779B97F4A7C15

// find returns the bucket of a context: the one of two neighbours that has its
// check value, or else the less used of them, cleared.
func (c *Coder) find(context uint64, tableBits int) *bucket {
	hash := (context ^ context>>29) * multiplier
	slot, check := hash>>(64-tableBits), uint16(hash>>24)|1
	a, b := &c.buckets[slot], &c.buckets[slot^1]
	switch {
	case a[0] == check:
		return a
	case b[0] == check:
		return b
	case b[1]&15 < a[1]&15:
		a = b
	}
	*a = freshBucket
	a[0] = check
	return a
}

var freshBucket = func() (b bucket) {
	for i := range b {
		b[i] = freshCounter
	}
	return b
}()

// run codes data, which it fills if it is decoding.
func (c *Coder) run(data []byte) {
	tableBits := c.reset(len(data))
	var history, word, lastWord uint64
	match, matched := 0, 0 // where the bytes before were last seen, and how many agree
	for i := 0; i < len(data) && c.overrun <= 3; i++ {
		keys := [contexts]uint64{0, history & 0xFF, history & 0xFFFF, history & 0xFFFFFF, history & 0xFFFFFFFFFF, word + lastWord*31}
		if len(data) > 1<<16 { // a long stream has more use for order 4 than for order 0
			keys[0] = history & 0xFFFFFFFF
		}
		expected := int32(0)
		if matched > 0 {
			expected = int32(data[match]) | 256
		}
		partial := int32(1) // the bits of this byte so far, after a 1
		for half := range 2 {
			var buckets [contexts]*bucket
			for j, key := range keys {
				buckets[j] = c.find((key*8+uint64(j))*multiplier+uint64(partial), tableBits)
			}
			partial = c.half(&buckets, int32(data[i]), partial, expected, matched, 7-4*half)
		}

		b := byte(partial)
		if c.decoding {
			data[i] = b
		}
		history = history<<8 | uint64(b)
		if b|0x20 >= 'a' && b|0x20 <= 'z' || b >= 0x80 {
			word = (word + uint64(b|0x20)) * multiplier
		} else if word != 0 {
			word, lastWord = 0, word
		}
		if matched > 0 && data[match] == b {
			match++
			matched++
		} else {
			matched = 0
		}
		seen := &c.recent[history<<(64-8*minMatch)*multiplier>>(64-tableBits)]
		if matched == 0 {
			for match = int(*seen); matched < min(match, 24) && data[match-1-matched] == data[i-matched]; {
				matched++
			}
		}
		*seen = int32(i + 1)
	}
}

// half codes the four bits of value from bit top down.
func (c *Coder) half(buckets *[contexts]*bucket, value, partial, expected int32, matched, top int) int32 {
	for node, position := int32(1), top; position > top-4; position-- {
		var in [inputs]int32
		known := 0
		for j, b := range buckets {
			counter := b[node&15]
			in[j] = int32(stretch[counter>>4])
			known += int(counter&15+15) >> 4
		}
		set, matchCounter := 0, &c.matches[0]
		if expected>>(position+1) == partial {
			set = 1 + min(matched/16, 1)
			matchCounter = &c.matches[(min(matched, 31)*2+int(expected>>position&1))&63]
			in[contexts] = int32(stretch[*matchCounter>>4])
		}
		in[contexts+1] = 256

		w := &c.weights[(set*(contexts+1)+known)*8+position]
		var sum int64
		for j, x := range in {
			sum += int64(x) * int64(w[j])
		}
		p := squash(int32(sum >> 16))
		bit := c.bit(value>>position&1, p)

		miss := (bit<<12 - p) * 5
		for j, x := range in {
			w[j] += (x*miss + 1<<13) >> 14
		}
		for _, b := range buckets {
			counter := int32(b[node&15])
			p, uses := counter>>4, counter&15
			p += ((bit*4095-p)*rate[uses] + bit*0xFFFF) >> 16
			b[node&15] = uint16(p<<4 | min(uses+1, 15))
		}
		*matchCounter = uint16(int32(*matchCounter) + (bit*0xFFFF-int32(*matchCounter))>>6)
		node = node<<1 | bit
		partial = partial<<1 | bit
	}
	return partial
}
