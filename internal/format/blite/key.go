package blite

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"unicode"

	"github.com/cbson/cbson/pkg/codec"
)

// keyPrefix starts every key since BLite 4.1.3.
const keyPrefix = 2

// idKind is a way in which an _id becomes a key. Keys of different kinds can collide.
type idKind byte

const (
	noID idKind = iota
	objectID
	int32ID
	int64ID
	stringID
	guidID
)

func (k idKind) String() string {
	return [...]string{"none", "ObjectId", "int32", "int64", "string", "Guid string"}[k]
}

// appendKey appends the key of an _id, without the prefix.
func appendKey(dst []byte, id *codec.Element) ([]byte, idKind) {
	switch id.Type {
	case codec.TypeObjectID:
		return append(dst, id.Value...), objectID
	case codec.TypeInt32:
		return binary.BigEndian.AppendUint32(dst, uint32(id.Int32())^1<<31), int32ID
	case codec.TypeInt64:
		return binary.BigEndian.AppendUint64(dst, uint64(id.Int64())^1<<63), int64ID
	case codec.TypeString:
		if guid, ok := parseGUID(id.Text()); ok {
			return append(dst, guid[:]...), guidID
		}
		return append(dst, id.Text()...), stringID
	}
	return dst, noID
}

// parseGUID reads what .NET takes for a Guid, and returns it in .NET's byte order.
func parseGUID(s []byte) (guid [16]byte, ok bool) {
	s = bytes.TrimSpace(s)
	if len(s) == 38 && (s[0] == '{' && s[37] == '}' || s[0] == '(' && s[37] == ')') {
		s = s[1:37]
	}
	var digits [32]byte
	if len(s) == 36 && s[8] == '-' && s[13] == '-' && s[18] == '-' && s[23] == '-' {
		s = append(append(append(append(append(digits[:0], s[:8]...), s[9:13]...), s[14:18]...), s[19:23]...), s[24:]...)
	}
	if len(s) != 32 {
		return guid, false
	}
	if _, err := hex.Decode(guid[:], s); err != nil {
		return guid, false
	}
	slices.Reverse(guid[:4])
	slices.Reverse(guid[4:6])
	slices.Reverse(guid[6:8])
	return guid, true
}

// isKeyOf reports whether some release of BLite gives this key to this _id.
func isKeyOf(key []byte, id *codec.Element) bool {
	var buffer [64]byte
	made, kind := appendKey(buffer[:0], id)
	matches := func(k []byte) bool {
		return bytes.Equal(key, k) || len(key) == len(k)+1 && key[0] == keyPrefix && bytes.Equal(key[1:], k)
	}
	switch kind {
	case int32ID: // a typed model may key it as the wider type
		return matches(made) || matches(id.Value) || matches(binary.BigEndian.AppendUint64(nil, uint64(id.Int32())^1<<63))
	case int64ID:
		return matches(made) || matches(id.Value)
	case guidID:
		return matches(made) || matches(id.Text())
	}
	return matches(made)
}

// lower is .NET's ToLowerInvariant, which leaves the Turkish dotted capital alone.
func lower(s string) string {
	return strings.Map(func(r rune) rune {
		if r == 'İ' {
			return r
		}
		return unicode.ToLower(r)
	}, s)
}
