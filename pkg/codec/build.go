package codec

import (
	"encoding/binary"
	"math"
)

// A document is built by appending: BeginDocument, then a key and a value for
// each element, then EndDocument. Null, undefined, min key and max key have no
// value. The caller sees to it that names and regular expressions hold no NUL.

// BeginDocument reserves the size of a document, an array or code with scope,
// and returns where it starts.
func BeginDocument(dst []byte) (out []byte, start int) {
	return append(dst, 0, 0, 0, 0), len(dst)
}

// EndDocument ends the document or array that began at start.
func EndDocument(dst []byte, start int) []byte {
	return EndCodeWithScope(append(dst, 0), start)
}

// EndCodeWithScope ends the value that began at start: a string, then a document.
func EndCodeWithScope(dst []byte, start int) []byte {
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start))
	return dst
}

// AppendKey appends the type code and name of a BSON element.
func AppendKey[T ~string | ~[]byte](dst []byte, t Type, name T) []byte {
	return append(append(append(dst, byte(t)), name...), 0)
}

// AppendID appends the type code and key of a C-BSON element: the id of its
// name or, in an array, its index. width is 1 or 2.
func AppendID(dst []byte, t Type, id uint16, width int) []byte {
	if width == 1 {
		return append(dst, byte(t), byte(id))
	}
	return append(dst, byte(t), byte(id), byte(id>>8))
}

// AppendString appends a string, a symbol or code.
func AppendString[T ~string | ~[]byte](dst []byte, s T) []byte {
	return append(append(AppendInt32(dst, int32(len(s)+1)), s...), 0)
}

// AppendInt32 appends an int32.
func AppendInt32(dst []byte, n int32) []byte { return binary.LittleEndian.AppendUint32(dst, uint32(n)) }

// AppendInt64 appends an int64, or a date in milliseconds since 1970.
func AppendInt64(dst []byte, n int64) []byte { return binary.LittleEndian.AppendUint64(dst, uint64(n)) }

// AppendDouble appends a double.
func AppendDouble(dst []byte, f float64) []byte {
	return binary.LittleEndian.AppendUint64(dst, math.Float64bits(f))
}

// AppendBool appends a boolean.
func AppendBool(dst []byte, b bool) []byte {
	if b {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// AppendTimestamp appends a timestamp.
func AppendTimestamp(dst []byte, seconds, increment uint32) []byte {
	return binary.LittleEndian.AppendUint64(dst, uint64(seconds)<<32|uint64(increment))
}

// AppendDecimal128 appends a decimal.
func AppendDecimal128(dst []byte, d Decimal128) []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(dst, d.Low), d.High)
}

// AppendObjectID appends an ObjectId. After a string, it completes a DBPointer.
func AppendObjectID(dst []byte, id [12]byte) []byte { return append(dst, id[:]...) }

// AppendBinary appends binary data, with the repeated length that subtype 2 has.
func AppendBinary(dst []byte, subtype byte, data []byte) []byte {
	if subtype == oldBinary {
		dst = append(AppendInt32(dst, int32(len(data)+4)), subtype)
		return append(AppendInt32(dst, int32(len(data))), data...)
	}
	return append(append(AppendInt32(dst, int32(len(data))), subtype), data...)
}

// AppendRegex appends a regular expression, its options in the order given.
func AppendRegex[T ~string | ~[]byte](dst []byte, pattern, options T) []byte {
	return append(append(append(append(dst, pattern...), 0), options...), 0)
}
