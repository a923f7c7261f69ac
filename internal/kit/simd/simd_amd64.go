//go:build !purego

package simd

import (
	"unicode/utf8"

	"golang.org/x/sys/cpu"
)

// Available says that the processor has the instructions that the kernels use.
var Available = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasSSE42

const blockSize = 32

// ValidUTF8 is utf8.Valid.
func ValidUTF8(text []byte) bool {
	if !Available || len(text) < blockSize/2 {
		return utf8.Valid(text)
	}
	return validUTF8(text)
}

// IndexEscape returns the place of the first control character, quote or backslash,
// or the length of the text, and whether all before it is ASCII.
func IndexEscape(text []byte) (index int, ascii bool) {
	if !Available || len(text) < blockSize {
		return indexEscapePlain(text)
	}
	return indexEscape(text)
}

// Range returns the least and the greatest of one or more values, taken as signed.
func Range(values []uint64) (least, most int64) {
	if !Available || len(values) < 16 {
		return rangePlain(values)
	}
	var extremes [16]uint64
	laneRanges(&extremes, values)
	return rangePlain(extremes[:])
}

// laneRanges finds the least and the greatest in each of eight lanes. It needs eight values at least.
//
//go:noescape
func laneRanges(extremes *[16]uint64, values []uint64)

// validUTF8 takes text of any length. The kernel in pkg/codec calls it too, and relies
// on it to leave DI, R8 to R14 and X7 alone.
//
//go:noescape
func validUTF8(text []byte) bool

// indexEscape needs a block of text at least.
//
//go:noescape
func indexEscape(text []byte) (index int, ascii bool)

// pairFaults finds what is wrong with two neighbouring bytes, by the method of Keiser and Lemire.
// Each kind of fault has a bit, which a table has set for each nibble that can take part in it. The
// tables are for the first byte's high nibble, its low one, and the second byte's high one.
var pairFaults = func() (tables [3][16]byte) {
	const anyNibble, continuation = 0xFFFF, 0xF << 8
	for fault, nibbles := range [8][3]uint16{
		{0xF << 0xC, anyNibble, anyNibble &^ continuation}, // a start that nothing continues
		{0xFF, anyNibble, continuation},                    // ASCII that something does
		{1 << 0xC, 1<<0 | 1<<1, continuation},              // two bytes where one would do
		{1 << 0xE, 1 << 0, 1<<8 | 1<<9},                    // three where two would
		{1 << 0xE, 1 << 0xD, 1<<0xA | 1<<0xB},              // a surrogate
		{1 << 0xF, 0xFFF << 4, 7 << 9},                     // past U+10FFFF
		{1 << 0xF, 1<<0 | 0x7FF<<5, 1 << 8},                // that too, or four where three would do
		{continuation, anyNibble, continuation},            // right only as a third or fourth byte
	} {
		for table, set := range nibbles {
			for nibble := range 16 {
				tables[table][nibble] |= byte(set>>nibble&1) << fault
			}
		}
	}
	return tables
}()
