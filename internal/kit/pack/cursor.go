package pack

import "encoding/binary"

// Cursor reads fields from untrusted bytes. After a field that is missing or
// out of range, Bad is set and every read gives zero.
type Cursor struct {
	Rest []byte
	Bad  bool
}

// Fail marks the cursor bad.
func (c *Cursor) Fail() { c.Rest, c.Bad = nil, true }

// Uint reads a varint.
func (c *Cursor) Uint() uint64 {
	n, size := binary.Uvarint(c.Rest)
	if size <= 0 {
		c.Fail()
		return 0
	}
	c.Rest = c.Rest[size:]
	return n
}

// Int reads a varint that is at most limit.
func (c *Cursor) Int(limit int) int {
	n := c.Uint()
	if limit < 0 || n > uint64(limit) {
		c.Fail()
		return 0
	}
	return int(n)
}

// Byte reads a byte.
func (c *Cursor) Byte() byte {
	if b := c.Take(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint32 reads four bytes, little-endian.
func (c *Cursor) Uint32() uint32 {
	if b := c.Take(4); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

// Take reads n bytes.
func (c *Cursor) Take(n int) []byte {
	if n < 0 || n > len(c.Rest) {
		c.Fail()
		return nil
	}
	b := c.Rest[:n]
	c.Rest = c.Rest[n:]
	return b
}

// Bytes reads a varint, and then that many bytes.
func (c *Cursor) Bytes() []byte { return c.Take(c.Int(len(c.Rest))) }

// Done reports whether all was read, and well.
func (c *Cursor) Done() bool { return !c.Bad && len(c.Rest) == 0 }

// AppendInts appends varints.
func AppendInts[T ~int | ~int64 | ~uint64 | ~uint16](dst []byte, values ...T) []byte {
	for _, n := range values {
		dst = binary.AppendUvarint(dst, uint64(n))
	}
	return dst
}

// AppendBytes appends what Bytes reads.
func AppendBytes[T ~string | ~[]byte](dst []byte, b T) []byte {
	return append(AppendInts(dst, len(b)), b...)
}
