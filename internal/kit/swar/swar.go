// Package swar holds the word-at-a-time byte tricks that the hot loops share.
// Each has a plain twin in the tests.
package swar

import (
	"encoding/binary"
	"math/bits"
)

// Ones and Highs have the lowest and the highest bit of each byte set.
const (
	Ones  = 0x0101010101010101
	Highs = 0x8080808080808080
)

// Load returns the first eight bytes of b, little-endian, padded with zeros.
func Load(b []byte) uint64 {
	if len(b) >= 8 {
		return binary.LittleEndian.Uint64(b)
	}
	var w uint64
	for i, c := range b {
		w |= uint64(c) << (8 * uint(i) & 63)
	}
	return w
}

// LoadShort returns two words that only equal byte strings of up to 15 bytes
// share: the bytes, padded with zeros, and then the length. It may read b past
// its length, within its capacity.
func LoadShort(b []byte) (first, second uint64) {
	size := uint(len(b))
	if cap(b) >= 16 {
		first = binary.LittleEndian.Uint64(b[:8]) & (1<<(8*size) - 1)
		second = binary.LittleEndian.Uint64(b[8:16]) & (1<<(8*(max(size, 8)-8)) - 1)
	} else {
		first = Load(b)
		second = Load(b[min(size, 8):])
	}
	return first, second | uint64(size)<<56
}

// Zeros marks the zero bytes of w with their high bit. Only the lowest mark is
// exact: a borrow can mark bytes above it.
func Zeros(w uint64) uint64 { return (w - Ones) &^ w & Highs }

// Equal marks the bytes of w that equal c, as exactly as Zeros does.
func Equal(w uint64, c byte) uint64 { return Zeros(w ^ Ones*uint64(c)) }

// First returns the position of the lowest marked byte, or 8 if there is none.
func First(marks uint64) int { return bits.TrailingZeros64(marks) >> 3 }

// Below returns a mask of the bytes below the lowest marked one.
func Below(marks uint64) uint64 { return (marks&-marks)>>7 - 1 }

// Append is append, faster for up to 16 bytes. It may read src and write dst
// past their lengths, within their capacities.
func Append(dst, src []byte) []byte {
	n := len(dst)
	if len(src) <= 16 && cap(src) >= 16 && cap(dst)-n >= 16 {
		*(*[16]byte)(dst[n : n+16]) = [16]byte(src[:16])
		return dst[:n+len(src)]
	}
	return append(dst, src...)
}

// Short is how many bytes most names and strings fit.
const Short = 32

// CopyShort copies Short bytes in two moves, where one assignment would be a call.
func CopyShort(dst, src []byte) {
	to, from := (*[Short]byte)(dst), (*[Short]byte)(src)
	*(*[16]byte)(to[:]) = [16]byte(from[:])
	*(*[16]byte)(to[16:]) = [16]byte(from[16:])
}
