package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// This file is the grammar of a value: how long it is, and what must hold in it.

const (
	minDocumentSize = 5
	variable        = -1
	oldBinary       = 2 // the binary subtype that repeats its length
)

// sizeTable gives the size of each type whose bytes need no check.
type sizeTable [256]int8

var fixedSize = func() (sizes sizeTable) {
	for i := range sizes {
		sizes[i] = variable
	}
	for t, n := range map[Type]int8{
		TypeUndefined: 0, TypeNull: 0, TypeMinKey: 0, TypeMaxKey: 0, TypeInt32: 4,
		TypeDouble: 8, TypeDate: 8, TypeTimestamp: 8, TypeInt64: 8, TypeObjectID: 12, TypeDecimal128: 16,
	} {
		sizes[t] = n
	}
	return sizes
}()

func int32At(b []byte) int { return int(int32(binary.LittleEndian.Uint32(b))) }

// A flaw says why a value was refused. It is two words and holds no pointer,
// so the fast paths pay nothing for it.
type flaw struct {
	rule rule
	at   int32 // offset in the value
	a, b int32 // the rule's bounds
}

type rule uint8

const (
	ruleNone      rule = iota
	ruleType           // the type code is known
	ruleRoom           // a bytes are left
	ruleLength         // the int32 lies between a and b
	ruleStringEnd      // a string ends in NUL
	ruleCString        // a NUL comes before the document ends
	ruleBool           // the byte is 0 or 1
)

// ValueSize returns the size of the value of type t at the start of b, or -1 if
// it is malformed or b is too short. It does not look inside nested documents
// or check UTF-8.
func ValueSize(t Type, b []byte) int {
	if t == TypeString {
		return StringSize(b)
	}
	n, _ := fixedSize.measure(t, b)
	return n
}

// StringSize is ValueSize for a string, small enough to be inlined.
func StringSize(b []byte) int {
	if len(b) >= 5 {
		if n := int(binary.LittleEndian.Uint32(b)); n >= 1 && n <= len(b)-4 && b[n+3] == 0 {
			return n + 4
		}
	}
	return -1
}

// documentSize is StringSize for a document or an array.
func documentSize(b []byte) int {
	if len(b) >= minDocumentSize {
		if n := int32At(b); n >= minDocumentSize && n <= len(b) {
			return n
		}
	}
	return -1
}

func (s *sizeTable) measure(t Type, b []byte) (int, flaw) {
	if n := int(s[t]); n != variable {
		return room(b, 0, n)
	}
	switch t {
	case TypeDocument, TypeArray:
		if n := documentSize(b); n >= 0 {
			return n, flaw{}
		}
		return length(b, 0, minDocumentSize, len(b))
	case TypeString, TypeCode, TypeSymbol:
		return measureString(b, 0)
	case TypeBool:
		if len(b) > 0 && b[0] > 1 {
			return -1, flaw{rule: ruleBool}
		}
		return room(b, 0, 1)
	case TypeBinary:
		return measureBinary(b)
	case TypeRegex:
		n, f := measureCString(b, 0)
		if n < 0 {
			return n, f
		}
		return measureCString(b, n)
	case TypeDBPointer:
		n, f := measureString(b, 0)
		if n < 0 {
			return n, f
		}
		return room(b, n, 12)
	case TypeCodeWithScope:
		return measureCodeWithScope(b)
	}
	return -1, flaw{rule: ruleType}
}

// room returns the end of the n bytes at b[at:].
func room(b []byte, at, n int) (int, flaw) {
	if n > len(b)-at {
		return -1, flaw{rule: ruleRoom, at: int32(at), a: int32(n)}
	}
	return at + n, flaw{}
}

// length returns the int32 at b[at:], which must lie between lo and hi.
func length(b []byte, at, lo, hi int) (int, flaw) {
	if len(b)-at < 4 {
		return room(b, at, 4)
	}
	n := int32At(b[at:])
	if n < lo || n > hi {
		return -1, flaw{rule: ruleLength, at: int32(at), a: int32(lo), b: int32(hi)}
	}
	return n, flaw{}
}

func measureString(b []byte, at int) (int, flaw) {
	if n := StringSize(b[at:]); n >= 0 {
		return at + n, flaw{}
	}
	n, f := length(b, at, 1, len(b)-at-4)
	if n >= 0 {
		f = flaw{rule: ruleStringEnd, at: int32(at + 3 + n)}
	}
	return -1, f
}

func measureCString(b []byte, at int) (int, flaw) {
	n := bytes.IndexByte(b[at:], 0)
	if n < 0 {
		return -1, flaw{rule: ruleCString, at: int32(at)}
	}
	return at + n + 1, flaw{}
}

func measureBinary(b []byte) (int, flaw) {
	n, f := length(b, 0, 0, len(b)-5)
	if n < 0 {
		return n, f
	}
	if b[4] == oldBinary {
		if n < 4 {
			return length(b, 0, 4, len(b)-5)
		}
		if inner, f := length(b, 5, n-4, n-4); inner < 0 {
			return inner, f
		}
	}
	return n + 5, flaw{}
}

func measureCodeWithScope(b []byte) (int, flaw) {
	total, f := length(b, 0, 4+5+minDocumentSize, len(b))
	if total < 0 {
		return total, f
	}
	scope, f := measureString(b[:total-minDocumentSize], 4)
	if scope < 0 {
		return scope, f
	}
	if n, f := length(b, scope, total-scope, total-scope); n < 0 {
		return n, f
	}
	return total, flaw{}
}

// scopeOffset returns where the scope starts in a checked code-with-scope value.
func scopeOffset(value []byte) int { return 8 + int32At(value[4:]) }

// explain puts the flaw of the value of type t at the start of b into words.
func (f flaw) explain(t Type, b []byte) (expected, found string) {
	rest := b[f.at:]
	switch f.rule {
	case ruleRoom:
		return fmt.Sprintf("%d bytes of %s", f.a, t), fmt.Sprintf("%d before the end of the enclosing document", len(rest))
	case ruleLength:
		found = fmt.Sprint(int32At(rest))
		switch {
		case f.a == f.b:
			return fmt.Sprintf("a %s length of %d", t, f.a), found
		case f.a > f.b:
			return fmt.Sprintf("room for the %s in the enclosing document", t), fmt.Sprintf("%d bytes left", len(rest))
		}
		return fmt.Sprintf("a %s length from %d to %d (what the enclosing document has left)", t, f.a, f.b), found
	case ruleStringEnd:
		return "00 at the end of the string", hexByte(rest[0])
	case ruleCString:
		return "text that ends in 00", "the end of the enclosing document"
	case ruleBool:
		return "a boolean, 00 or 01", hexByte(rest[0])
	}
	return "a type code (01 to 13, 7f or ff)", hexByte(byte(t))
}

func hexByte(c byte) string { return fmt.Sprintf("%02x", c) }
