// Package value walks valid BSON, and puts its values in MongoDB's order. Nothing
// here checks or allocates, so it is for documents that the codec has passed.
package value

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/pkg/codec"
)

// Value is a BSON value in its document. The zero value is one that is missing.
type Value struct {
	Type  codec.Type
	Bytes []byte
}

// Missing is the type of a value that is not there.
const Missing codec.Type = 0

// Null is the null value.
var Null = Value{Type: codec.TypeNull}

// Document returns a document as a value.
func Document(doc []byte) Value { return Value{codec.TypeDocument, doc} }

// Members is the elements of a document or an array that have yet to be read.
type Members []byte

// Members returns the elements of a document or an array.
func (v Value) Members() Members { return v.Bytes[4 : len(v.Bytes)-1] }

// sizes has, for each type, the size of a value; or for one that starts with a length, 32 plus what that leaves out.
var sizes = [256]uint8{
	codec.TypeDouble: 8, codec.TypeObjectID: 12, codec.TypeBool: 1, codec.TypeDate: 8, codec.TypeInt32: 4,
	codec.TypeTimestamp: 8, codec.TypeInt64: 8, codec.TypeDecimal128: 16,
	codec.TypeDocument: counted, codec.TypeArray: counted, codec.TypeCodeWithScope: counted,
	codec.TypeString: counted + 4, codec.TypeCode: counted + 4, codec.TypeSymbol: counted + 4,
	codec.TypeBinary: counted + 5, codec.TypeDBPointer: counted + 16, codec.TypeRegex: math.MaxUint8,
}

const counted = 32

// Next takes the first element off members that are not empty.
func (m *Members) Next() (name []byte, v Value) {
	rest := *m
	t := codec.Type(rest[0])
	length := 8
	if len(rest) > 8 {
		length = swar.First(swar.Zeros(binary.LittleEndian.Uint64(rest[1:])))
	}
	if length == 8 {
		length = bytes.IndexByte(rest, 0) - 1
	}
	name = rest[1 : 1+length]
	rest = rest[2+length:]
	size := int(sizes[t])
	switch {
	case size < counted:
	case t != codec.TypeRegex:
		size += int(binary.LittleEndian.Uint32(rest)) - counted
	default:
		size = codec.ValueSize(t, rest)
	}
	*m = rest[size:]
	return name, Value{t, rest[:size]}
}

// All yields the elements of a document or an array.
func (v Value) All(yield func(name []byte, v Value) bool) {
	for m := v.Members(); len(m) > 0; {
		if !yield(m.Next()) {
			return
		}
	}
}

// Len counts the elements of a document or an array.
func (v Value) Len() (count int) {
	for m := v.Members(); len(m) > 0; count++ {
		m.Next()
	}
	return count
}

// Field returns the first element that has a name. It is missing if there is none, or if v has no elements.
func (v Value) Field(name string) Value {
	if !v.IsContainer() {
		return Value{}
	}
	for m := v.Members(); len(m) > 0; {
		if own, field := m.Next(); string(own) == name {
			return field
		}
	}
	return Value{}
}

// IsContainer reports whether v is a document or an array.
func (v Value) IsContainer() bool { return v.Type == codec.TypeDocument || v.Type == codec.TypeArray }

// IsNumber reports whether v is a number of any type.
func (v Value) IsNumber() bool { return Rank(v.Type) == numberRank }

// Text returns a string, a symbol or code.
func (v Value) Text() []byte { return v.Bytes[4 : len(v.Bytes)-1] }

// Int returns an int32, an int64 or a date.
func (v Value) Int() int64 {
	if v.Type == codec.TypeInt32 {
		return int64(int32(binary.LittleEndian.Uint32(v.Bytes)))
	}
	return int64(binary.LittleEndian.Uint64(v.Bytes))
}

// Double returns a double.
func (v Value) Double() float64 { return math.Float64frombits(binary.LittleEndian.Uint64(v.Bytes)) }

// Element returns v as the codec has it, for the accessors of rarer types.
func (v Value) Element() *codec.Element { return &codec.Element{Type: v.Type, Value: v.Bytes} }

// Append appends v as an element of a document.
func (v Value) Append(dst, name []byte) []byte {
	return append(codec.AppendKey(dst, v.Type, name), v.Bytes...)
}

// AppendItem appends v as an item of an array.
func (v Value) AppendItem(dst []byte, index int) []byte {
	return append(codec.AppendIndexKey(dst, v.Type, index), v.Bytes...)
}

// IsIndex reports whether a part of a path is all digits, and so may stand for an item of an array.
func IsIndex(part string) bool {
	for i := range len(part) {
		if part[i] < '0' || part[i] > '9' {
			return false
		}
	}
	return part != ""
}
