package codec

import (
	"bytes"
	"encoding/binary"
	"math"
)

// Element is one field of a document. Its slices point into the document.
// Each accessor is for the types that it names, and may panic on another.
type Element struct {
	Type Type
	// ID is the key of a C-BSON element.
	ID uint16
	// Name is nil in a C-BSON array, and for an id when the format has no Names.
	Name  []byte
	Value []byte
	// Index counts the elements of the enclosing document from 0.
	Index int
	// Offset and ValueOffset place the type code and the value in the top-level document.
	Offset, ValueOffset int
}

// Int32 returns an int32.
func (e *Element) Int32() int32 { return int32(binary.LittleEndian.Uint32(e.Value)) }

// Int64 returns an int64, or a date in milliseconds since 1970.
func (e *Element) Int64() int64 { return int64(binary.LittleEndian.Uint64(e.Value)) }

// Double returns a double.
func (e *Element) Double() float64 { return math.Float64frombits(binary.LittleEndian.Uint64(e.Value)) }

// Bool returns a boolean.
func (e *Element) Bool() bool { return e.Value[0] != 0 }

// Timestamp returns the parts of a timestamp.
func (e *Element) Timestamp() (seconds, increment uint32) {
	return binary.LittleEndian.Uint32(e.Value[4:]), binary.LittleEndian.Uint32(e.Value)
}

// Decimal128 returns a decimal.
func (e *Element) Decimal128() Decimal128 {
	return Decimal128{Low: binary.LittleEndian.Uint64(e.Value), High: binary.LittleEndian.Uint64(e.Value[8:])}
}

// ObjectID returns an ObjectId, or the id of a DBPointer.
func (e *Element) ObjectID() [12]byte { return [12]byte(e.Value[len(e.Value)-12:]) }

// Text returns a string, a symbol, code with or without scope, or the namespace of a DBPointer.
func (e *Element) Text() []byte {
	v := e.Value
	if e.Type == TypeCodeWithScope {
		v = v[4:]
	}
	return v[4 : 3+int32At(v)]
}

// Binary returns binary data, without the repeated length of subtype 2.
func (e *Element) Binary() (subtype byte, data []byte) {
	if e.Value[4] == oldBinary {
		return oldBinary, e.Value[9:]
	}
	return e.Value[4], e.Value[5:]
}

// Regex returns the parts of a regular expression.
func (e *Element) Regex() (pattern, options []byte) {
	n := bytes.IndexByte(e.Value, 0)
	return e.Value[:n], e.Value[n+1 : len(e.Value)-1]
}

// Document returns a document, an array, or the scope of code with scope.
func (e *Element) Document() []byte {
	if e.Type == TypeCodeWithScope {
		return e.Value[scopeOffset(e.Value):]
	}
	return e.Value
}
