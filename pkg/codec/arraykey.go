package codec

import (
	"encoding/binary"
	"strconv"

	"github.com/cbson/cbson/internal/kit/swar"
)

// arrayKey is an array index, for checking and writing its decimal key a word at a time.
type arrayKey int

const firstKey arrayKey = 0

func (k arrayKey) next() arrayKey { return k + 1 }

// word returns the digits as swar.Load would read them. An index of more than
// seven digits gives a word that no key of up to seven bytes equals.
func (k arrayKey) word() uint64 {
	if k < 10 {
		return '0' + uint64(k)
	}
	var w uint64
	for n := uint(k); n > 0; n /= 10 {
		w = w<<8 | uint64('0'+n%10)
	}
	return w
}

// AppendIndexKey appends the type code and key of element i of a BSON array.
func AppendIndexKey(dst []byte, t Type, i int) []byte {
	if i < 10 {
		return append(dst, byte(t), '0'+byte(i), 0)
	}
	return appendLongIndexKey(dst, t, i)
}

func appendLongIndexKey(dst []byte, t Type, i int) []byte {
	dst = append(dst, byte(t))
	if i >= 1e7 {
		return append(strconv.AppendInt(dst, int64(i), 10), 0)
	}
	w := arrayKey(i).word()
	return binary.LittleEndian.AppendUint64(dst, w)[:len(dst)+swar.First(swar.Zeros(w))+1]
}
