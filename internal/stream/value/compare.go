package value

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"github.com/cbson/cbson/pkg/codec"
)

const numberRank = 4

var ranks = [256]uint8{
	codec.TypeMinKey: 1, Missing: 2, codec.TypeUndefined: 2, codec.TypeNull: 3,
	codec.TypeInt32: numberRank, codec.TypeInt64: numberRank, codec.TypeDouble: numberRank, codec.TypeDecimal128: numberRank,
	codec.TypeString: 5, codec.TypeSymbol: 5, codec.TypeDocument: 6, codec.TypeArray: 7, codec.TypeBinary: 8,
	codec.TypeObjectID: 9, codec.TypeBool: 10, codec.TypeDate: 11, codec.TypeTimestamp: 12, codec.TypeRegex: 13,
	codec.TypeDBPointer: 14, codec.TypeCode: 15, codec.TypeCodeWithScope: 16, codec.TypeMaxKey: 17,
}

// Rank returns a type's place in the order, from 1. Types that compare with one another share it.
func Rank(t codec.Type) uint8 { return ranks[t] }

// Compare orders any two values as MongoDB does without a collation. NaN is the least number, and equal to itself.
func Compare(a, b Value) int {
	if order := cmp.Compare(ranks[a.Type], ranks[b.Type]); order != 0 {
		return order
	}
	switch a.Type {
	case codec.TypeInt32, codec.TypeInt64, codec.TypeDouble, codec.TypeDecimal128:
		return compareNumbers(a, b)
	case codec.TypeString, codec.TypeSymbol, codec.TypeCode:
		return bytes.Compare(a.Text(), b.Text())
	case codec.TypeDate:
		return cmp.Compare(a.Int(), b.Int())
	case codec.TypeTimestamp:
		return cmp.Compare(uint64(a.Int()), uint64(b.Int()))
	case codec.TypeDocument, codec.TypeArray:
		return compareMembers(a.Members(), b.Members(), a.Type == codec.TypeDocument)
	case codec.TypeBinary, codec.TypeDBPointer:
		return cmp.Or(cmp.Compare(len(a.Bytes), len(b.Bytes)), bytes.Compare(a.Bytes, b.Bytes))
	case codec.TypeCodeWithScope:
		x, y := a.Element(), b.Element()
		return cmp.Or(bytes.Compare(x.Text(), y.Text()), Compare(Document(x.Document()), Document(y.Document())))
	}
	return bytes.Compare(a.Bytes, b.Bytes)
}

func compareMembers(a, b Members, named bool) int {
	for len(a) > 0 && len(b) > 0 {
		xName, x := a.Next()
		yName, y := b.Next()
		order := cmp.Compare(ranks[x.Type], ranks[y.Type])
		if order == 0 && named {
			order = bytes.Compare(xName, yName)
		}
		if order == 0 {
			order = Compare(x, y)
		}
		if order != 0 {
			return order
		}
	}
	return cmp.Compare(len(a), len(b))
}

// AppendKey appends bytes that order as the value does. Equal values have equal keys, and no key starts with another.
func AppendKey(dst []byte, v Value) []byte { return appendKeyBody(append(dst, ranks[v.Type]), v) }

func appendKeyBody(dst []byte, v Value) []byte {
	switch v.Type {
	case codec.TypeInt32, codec.TypeInt64, codec.TypeDouble, codec.TypeDecimal128:
		return appendNumberKey(dst, v)
	case codec.TypeString, codec.TypeSymbol, codec.TypeCode:
		return appendTextKey(dst, v.Text())
	case codec.TypeDate:
		return binary.BigEndian.AppendUint64(dst, uint64(v.Int())^1<<63)
	case codec.TypeTimestamp:
		return binary.BigEndian.AppendUint64(dst, uint64(v.Int()))
	case codec.TypeDocument, codec.TypeArray:
		for m := v.Members(); len(m) > 0; {
			name, member := m.Next()
			dst = append(dst, ranks[member.Type])
			if v.Type == codec.TypeDocument {
				dst = append(append(dst, name...), 0)
			}
			dst = appendKeyBody(dst, member)
		}
		return append(dst, 0)
	case codec.TypeBinary, codec.TypeDBPointer:
		return append(binary.BigEndian.AppendUint32(dst, uint32(len(v.Bytes))), v.Bytes[4:]...)
	case codec.TypeCodeWithScope:
		e := v.Element()
		return appendKeyBody(appendTextKey(dst, e.Text()), Document(e.Document()))
	}
	return append(dst, v.Bytes...)
}

// appendTextKey ends a text with 00 00, and writes a NUL in it as 00 01.
func appendTextKey(dst, text []byte) []byte {
	for {
		before, after, found := bytes.Cut(text, []byte{0})
		dst = append(append(dst, before...), 0)
		if !found {
			return append(dst, 0)
		}
		dst = append(dst, 1)
		text = after
	}
}
