package hexdump

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cbson/cbson/pkg/codec"
)

func typeName(t codec.Type, dialect codec.Dialect) string {
	switch {
	case dialect == codec.LittleBSON && t == codec.TypeObjectID:
		return "littlebson id"
	case dialect == codec.LittleBSON && t == codec.TypeTimestamp:
		return "uint64"
	case dialect == codec.BLite && t == codec.TypeDecimal128:
		return ".NET decimal"
	}
	return t.String()
}

func quote(text []byte) string { return strconv.Quote(string(text)) }

func instant(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.999Z") }

// scalar returns the meaning of a value of fixed size.
func scalar(e *codec.Element, dialect codec.Dialect) string {
	switch little := dialect == codec.LittleBSON; {
	case little && e.Type == codec.TypeObjectID:
		const epoch = 1609459200000 // 2021-01-01
		id := uint64(e.Int64())
		return fmt.Sprintf("%d: machine %d, %s, random %d", id, id>>54, instant(time.UnixMilli(epoch+int64(id>>13&(1<<41-1)))), id&(1<<13-1))
	case little && e.Type == codec.TypeTimestamp:
		return strconv.FormatUint(uint64(e.Int64()), 10)
	case dialect == codec.BLite && e.Type == codec.TypeDecimal128:
		value, _ := dialect.AppendStandard(nil, e.Type, e.Value)
		return fmt.Sprintf("%v (scale %d)", (&codec.Element{Value: value}).Decimal128(), e.Value[14])
	}
	switch e.Type {
	case codec.TypeDouble:
		text := strconv.FormatFloat(e.Double(), 'g', -1, 64)
		if !strings.ContainsAny(text, ".eIN") {
			text += ".0"
		}
		return text
	case codec.TypeInt32:
		return fmt.Sprint(e.Int32())
	case codec.TypeInt64:
		return fmt.Sprint(e.Int64())
	case codec.TypeBool:
		return fmt.Sprint(e.Bool())
	case codec.TypeDate:
		return instant(time.UnixMilli(e.Int64()))
	case codec.TypeTimestamp:
		seconds, increment := e.Timestamp()
		return fmt.Sprintf("t %d (%s), i %d", seconds, instant(time.Unix(int64(seconds), 0)), increment)
	case codec.TypeDecimal128:
		return e.Decimal128().String()
	case codec.TypeObjectID:
		return objectID(e.ObjectID(), dialect)
	}
	return ""
}

func objectID(id [12]byte, dialect codec.Dialect) string {
	seconds := binary.BigEndian.Uint32(id[:])
	if dialect == codec.BLite {
		seconds = binary.LittleEndian.Uint32(id[:])
	}
	return fmt.Sprintf("%x, %s", id, instant(time.Unix(int64(seconds), 0)))
}

var subtypeNames = [...]string{"generic", "function", "old binary", "old UUID", "UUID", "MD5", "encrypted", "compressed column", "sensitive", "vector"}

func subtypeName(subtype byte) string {
	name := "reserved"
	if int(subtype) < len(subtypeNames) {
		name = subtypeNames[subtype]
	} else if subtype >= 0x80 {
		name = "user-defined"
	}
	return fmt.Sprintf("subtype %02x (%s)", subtype, name)
}

func binaryText(subtype byte, data []byte) string {
	switch {
	case len(data) == 16 && (subtype == 3 || subtype == 4):
		return fmt.Sprintf("%x-%x-%x-%x-%x", data[:4], data[4:6], data[6:8], data[8:10], data[10:])
	case len(data) <= 256 && utf8.Valid(data) && !strings.ContainsFunc(string(data), func(r rune) bool { return !strconv.IsPrint(r) }):
		return "data " + quote(data)
	}
	return "data"
}
