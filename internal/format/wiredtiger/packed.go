package wiredtiger

import (
	"encoding/hex"
	"strconv"
	"strings"
)

// cursor reads WiredTiger's packed forms. After a failure it is bad, and gives zeros.
type cursor struct {
	rest []byte
	bad  bool
}

func (c *cursor) fail() { c.rest, c.bad = nil, true }

func (c *cursor) take(size uint64) []byte {
	if size > uint64(len(c.rest)) {
		c.fail()
		return nil
	}
	taken := c.rest[:size:size]
	c.rest = c.rest[size:]
	return taken
}

func (c *cursor) byte() byte {
	if b := c.take(1); b != nil {
		return b[0]
	}
	return 0
}

// uint reads 10xxxxxx, or 110xxxxx and a byte, or 1110nnnn and n bytes. Each form counts on from where the one before ends.
func (c *cursor) uint() (n uint64) {
	const oneByte, twoBytes = 1 << 6, 1 << 13
	switch first := c.byte(); {
	case first>>6 == 0b10:
		return uint64(first & 0x3F)
	case first>>5 == 0b110:
		return oneByte + uint64(first&0x1F)<<8 + uint64(c.byte())
	case first>>4 == 0b1110 && first&15 <= 8:
		for _, b := range c.take(uint64(first & 15)) {
			n = n<<8 | uint64(b)
		}
		return oneByte + twoBytes + n
	}
	c.fail()
	return 0
}

func (c *cursor) counted() []byte { return c.take(c.uint()) }

// address names a block. One of size 0 names none.
type address struct {
	offset, size int64
	checksum     uint32
}

// address reads one whose offset and size count in units of a size.
func (c *cursor) address(unit int64) address {
	offset, size, checksum := c.uint(), c.uint(), c.uint()
	if offset >= 1<<32 || size >= 1<<32 {
		c.fail()
	}
	if size == 0 || c.bad {
		return address{}
	}
	return address{offset: int64(offset+1) * unit, size: int64(size) * unit, checksum: uint32(checksum)}
}

// config is a list of key=value, in which a value may be such a list in brackets.
type config string

// each yields the keys, and the values without their brackets or quotes.
func (c config) each(yield func(string, config) bool) {
	depth, start, quoted := 0, 0, false
	for i := 0; i <= len(c); i++ {
		switch {
		case i == len(c) || c[i] == ',' && depth == 0 && !quoted:
			key, value, _ := strings.Cut(string(c[start:i]), "=")
			if len(value) >= 2 && strings.IndexAny(value, `(["`) == 0 {
				value = value[1 : len(value)-1]
			}
			if start < i && !yield(strings.Trim(key, `"`), config(value)) {
				return
			}
			start = i + 1
		case c[i] == '"':
			quoted = !quoted
		case quoted:
		case c[i] == '(' || c[i] == '[':
			depth++
		case c[i] == ')' || c[i] == ']':
			depth--
		}
	}
}

// get returns the last value of a key, or "".
func (c config) get(wanted string) (found config) {
	for key, value := range c.each {
		if key == wanted {
			found = value
		}
	}
	return found
}

// number returns a value that is a number, perhaps of kilobytes or megabytes, or 0.
func (c config) number(key string) int64 {
	text := strings.TrimSuffix(strings.ToUpper(string(c.get(key))), "B")
	digits := strings.TrimRight(text, "KM")
	n, _ := strconv.ParseInt(digits, 10, 64) // 0 for what is none
	return n << map[string]int{"K": 10, "M": 20}[text[len(digits):]]
}

func (c config) hex(key string) cursor {
	data, err := hex.DecodeString(string(c.get(key)))
	return cursor{rest: data, bad: err != nil}
}
