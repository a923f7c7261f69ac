//go:build !amd64 || purego

package simd

import "unicode/utf8"

// ValidUTF8 is utf8.Valid.
func ValidUTF8(text []byte) bool { return utf8.Valid(text) }

// IndexEscape returns the place of the first control character, quote or backslash,
// or the length of the text, and whether all before it is ASCII.
func IndexEscape(text []byte) (index int, ascii bool) { return indexEscapePlain(text) }

// Range returns the least and the greatest of one or more values, taken as signed.
func Range(values []uint64) (least, most int64) { return rangePlain(values) }

// CRC64 is crc64.Update with the ECMA polynomial.
func CRC64(crc uint64, data []byte) uint64 { return crc64Plain(crc, data) }
