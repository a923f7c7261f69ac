package codec

import (
	"encoding/binary"
	"math"
)

// Dialect is another producer's small difference from the grammar.
type Dialect uint8

const (
	// Standard is BSON 1.1, and C-BSON with BSON's values.
	Standard Dialect = iota
	// BLite has .NET decimals, and may start a document with an offset table.
	BLite
	// LittleBSON uses types 07 and 11 for unsigned 64-bit integers. They become
	// int64, or Decimal128 from 2^63 up.
	LittleBSON
	// SingleStore allows any value at the top level, followed by its type code.
	// A value other than a document reads as the only element of a document,
	// with an empty name.
	SingleStore
)

const (
	offsetTableMark = 0xCB
	dotNetMaxScale  = 28
)

var littleSize = func() sizeTable {
	sizes := fixedSize
	sizes[TypeObjectID] = 8
	return sizes
}()

func (d Dialect) sizes() *sizeTable {
	if d == LittleBSON {
		return &littleSize
	}
	return &fixedSize
}

// IsBareValue reports whether b is a top-level value that is not a document.
func (d Dialect) IsBareValue(b []byte) bool {
	return d == SingleStore && len(b) > 0 && b[len(b)-1] != 0
}

// headerSize returns how many bytes come before the first element of doc, which
// has at least five. The result may lie past the end.
func (d Dialect) headerSize(doc []byte) int {
	if d == BLite && doc[4] == offsetTableMark && len(doc) > minDocumentSize {
		return 8 + 2*int(doc[5])
	}
	return 4
}

// validValue checks what only the dialect demands of a value.
func (d Dialect) validValue(t Type, v []byte) bool {
	return d != BLite || t != TypeDecimal128 || v[12]|v[13]|v[15]&0x7F == 0 && v[14] <= dotNetMaxScale
}

// AppendStandard appends the BSON value that a checked value of this dialect
// stands for, and returns its type. Nested documents are not converted.
func (d Dialect) AppendStandard(dst []byte, t Type, value []byte) ([]byte, Type) {
	switch {
	case d == BLite && t == TypeDecimal128:
		low, high := binary.LittleEndian.Uint64(value), uint64(binary.LittleEndian.Uint32(value[8:]))
		return AppendDecimal128(dst, newDecimal128(value[15] != 0, high, low, -int(value[14]))), t
	case d == LittleBSON && (t == TypeObjectID || t == TypeTimestamp):
		if n := binary.LittleEndian.Uint64(value); n > math.MaxInt64 {
			return AppendDecimal128(dst, newDecimal128(false, 0, n, 0)), TypeDecimal128
		}
		return append(dst, value...), TypeInt64
	}
	return append(dst, value...), t
}
