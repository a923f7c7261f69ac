package codec

import "fmt"

// Type is the type code of an element.
type Type byte

// The types of BSON 1.1.
const (
	TypeDouble        Type = 0x01
	TypeString        Type = 0x02
	TypeDocument      Type = 0x03
	TypeArray         Type = 0x04
	TypeBinary        Type = 0x05
	TypeUndefined     Type = 0x06
	TypeObjectID      Type = 0x07
	TypeBool          Type = 0x08
	TypeDate          Type = 0x09
	TypeNull          Type = 0x0A
	TypeRegex         Type = 0x0B
	TypeDBPointer     Type = 0x0C
	TypeCode          Type = 0x0D
	TypeSymbol        Type = 0x0E
	TypeCodeWithScope Type = 0x0F
	TypeInt32         Type = 0x10
	TypeTimestamp     Type = 0x11
	TypeInt64         Type = 0x12
	TypeDecimal128    Type = 0x13
	TypeMaxKey        Type = 0x7F
	TypeMinKey        Type = 0xFF
)

var typeNames = [256]string{
	TypeDouble: "double", TypeString: "string", TypeDocument: "document", TypeArray: "array",
	TypeBinary: "binary", TypeUndefined: "undefined", TypeObjectID: "objectId", TypeBool: "bool",
	TypeDate: "date", TypeNull: "null", TypeRegex: "regex", TypeDBPointer: "dbPointer",
	TypeCode: "code", TypeSymbol: "symbol", TypeCodeWithScope: "codeWithScope", TypeInt32: "int32",
	TypeTimestamp: "timestamp", TypeInt64: "int64", TypeDecimal128: "decimal128",
	TypeMaxKey: "maxKey", TypeMinKey: "minKey",
}

// Valid reports whether t is one of the 21 types.
func (t Type) Valid() bool { return typeNames[t] != "" }

// String returns the name of the type, or its code in hex if it has none.
func (t Type) String() string {
	if t.Valid() {
		return typeNames[t]
	}
	return fmt.Sprintf("0x%02x", byte(t))
}

// Nests reports whether a value of this type holds elements of its own.
func (t Type) Nests() bool { return t == TypeDocument || t == TypeArray || t == TypeCodeWithScope }

func (t Type) deprecated() bool {
	return t == TypeUndefined || t == TypeDBPointer || t == TypeSymbol || t == TypeCodeWithScope
}
