package extjson

import (
	"encoding/base64"
	"encoding/hex"
	"slices"

	"github.com/cbson/cbson/pkg/codec"
)

// UUIDOrder is the order of bytes in which an old driver stored a UUID as binary subtype 3.
type UUIDOrder string

// The orders.
const (
	UUIDCSharp UUIDOrder = "csharp"
	UUIDJava   UUIDOrder = "java"
	UUIDPython UUIDOrder = "python"
)

const subtypeUUID = 4

// swap turns a UUID's 16 bytes from this order into the standard one, or back.
func (o UUIDOrder) swap(id []byte) {
	switch o {
	case UUIDCSharp:
		slices.Reverse(id[:4])
		slices.Reverse(id[4:6])
		slices.Reverse(id[6:8])
	case UUIDJava:
		slices.Reverse(id[:8])
		slices.Reverse(id[8:])
	}
}

// uuid returns binary data as a UUID, if it is one.
func (p *Printer) uuid(subtype byte, data []byte) (id [16]byte, ok bool) {
	legacy := subtype == subtypeOldUUID && p.LegacyUUID != ""
	if len(data) != len(id) || subtype != subtypeUUID && !legacy {
		return id, false
	}
	id = [16]byte(data)
	if legacy {
		p.LegacyUUID.swap(id[:])
	}
	return id, true
}

// plainValue is rareValue without wrappers.
func (p *Printer) plainValue(dst []byte, e *codec.Element, depth int) []byte {
	switch e.Type {
	case codec.TypeBinary:
		id, isUUID := p.uuid(e.Binary())
		if _, data := e.Binary(); !isUUID {
			return append(base64.StdEncoding.AppendEncode(append(dst, '"'), data), '"')
		}
		dst = hex.AppendEncode(append(dst, '"'), id[:4])
		for _, group := range [...][2]int{{4, 6}, {6, 8}, {8, 10}, {10, 16}} {
			dst = hex.AppendEncode(append(dst, '-'), id[group[0]:group[1]])
		}
		return append(dst, '"')
	case codec.TypeDecimal128:
		if _, _, _, _, finite := e.Decimal128().Parts(); finite {
			return append(e.Decimal128().Append(append(dst, '"')), '"')
		}
	case codec.TypeTimestamp:
		seconds, increment := e.Timestamp()
		dst = appendInt(append(dst, `{"t":`...), int64(seconds))
		return append(appendInt(append(dst, `,"i":`...), int64(increment)), '}')
	case codec.TypeRegex:
		pattern, options := e.Regex()
		return p.quote(dst, slices.Concat([]byte("/"), pattern, []byte("/"), options))
	case codec.TypeCode, codec.TypeSymbol:
		return p.quote(dst, e.Text())
	case codec.TypeCodeWithScope:
		return p.scoped(append(dst, `{"code":`...), e, `,"scope":`, depth)
	case codec.TypeDBPointer:
		dst = p.quoteThen(append(dst, `{"ref":`...), e.Text(), `,"id":"`)
		if dst == nil {
			return nil
		}
		return append(hex.AppendEncode(dst, e.Value[len(e.Value)-12:]), `"}`...)
	case codec.TypeMinKey:
		return append(dst, `"MinKey"`...)
	case codec.TypeMaxKey:
		return append(dst, `"MaxKey"`...)
	}
	return append(dst, "null"...)
}
