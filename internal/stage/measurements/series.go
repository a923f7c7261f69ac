package measurements

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// series is one stream of a column: a literal, and then differences from the value before, zigzagged.
type series struct {
	deltas simple8b
	last   value.Value
	// number is last as the differences count it. For ids and times they are those of step, which is the last difference.
	number wide
	step   uint64
	// scale is what a double is multiplied by to be whole, or 0 if its bits are counted.
	scale float64
}

// scales are by the high half of a control byte, from 8.
var scales = [...]float64{0, 1, 10, 100, 1e4, 1e8}

// idBytes are the bytes of an ObjectId that count, the least first: those of its counter and its time, in turn.
var idBytes = [...]int{11, 3, 10, 2, 9, 1, 0}

func isWide(t codec.Type) bool {
	return t == codec.TypeString || t == codec.TypeCode || t == codec.TypeBinary || t == codec.TypeDecimal128
}

// start makes a literal the last value. One that has no number counts as 0.
func (s *series) start(literal value.Value) {
	*s = series{last: literal}
	var number [16]byte // little-endian
	switch b := literal.Bytes; literal.Type {
	case codec.TypeInt32:
		binary.LittleEndian.PutUint64(number[:], uint64(literal.Int()))
	case codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp, codec.TypeBool, codec.TypeDecimal128:
		copy(number[:], b)
	case codec.TypeObjectID:
		for i, at := range idBytes {
			number[i] = b[at]
		}
	case codec.TypeBinary:
		if len(b) <= 5+len(number) {
			copy(number[:], b[5:])
		}
	case codec.TypeString, codec.TypeCode:
		text := literal.Text()
		for i := 0; i < len(text) && len(text) <= len(number) && text[0] != 0; i++ {
			number[i] = text[len(text)-1-i]
		}
	}
	s.number = wide{high: binary.LittleEndian.Uint64(number[8:]), low: binary.LittleEndian.Uint64(number[:])}
}

// rescale reads the scale of a control byte, and reports whether the last value can have it.
func (s *series) rescale(control byte) bool {
	s.scale = scales[control>>4-8]
	switch {
	case s.last.Type != codec.TypeDouble:
		return s.scale == 0
	case s.scale == 0:
		s.number.low = math.Float64bits(s.last.Double())
		return true
	}
	whole := math.Round(s.last.Double() * s.scale)
	s.number.low = uint64(int64(whole))
	return math.Abs(whole) <= 1<<53 && whole/s.scale == s.last.Double()
}

// add applies a difference. A new value is appended to heap, and last then points there.
func (s *series) add(heap []byte, delta wide) (_ []byte, ok bool) {
	t := s.last.Type
	if !isWide(t) {
		delta.high = 0
	}
	twice := t == codec.TypeObjectID || t == codec.TypeDate || t == codec.TypeTimestamp
	if delta == (wide{}) && !twice || t == value.Missing {
		return heap, true
	}
	sign := -(delta.low & 1)
	delta = wide{high: delta.high>>1 ^ sign, low: (delta.low>>1 | delta.high<<63) ^ sign}
	if twice {
		s.step += delta.low
		delta.low = s.step
	}
	var carry uint64
	s.number.low, carry = bits.Add64(s.number.low, delta.low, 0)
	s.number.high += delta.high + carry
	start := len(heap)
	heap = s.appendValue(heap)
	s.last.Bytes = heap[start:len(heap):len(heap)]
	return heap, len(heap) > start && codec.ValueSize(t, s.last.Bytes) == len(s.last.Bytes)
}

// appendValue appends the value that number stands for, or nothing if the type has no differences.
func (s *series) appendValue(dst []byte) []byte {
	var number [16]byte
	binary.LittleEndian.PutUint64(number[:], s.number.low)
	binary.LittleEndian.PutUint64(number[8:], s.number.high)
	switch before := s.last.Bytes; s.last.Type {
	case codec.TypeDouble:
		if s.scale != 0 {
			return codec.AppendDouble(dst, float64(int64(s.number.low))/s.scale)
		}
		return append(dst, number[:8]...)
	case codec.TypeInt32, codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp, codec.TypeDecimal128:
		return append(dst, number[:len(before)]...)
	case codec.TypeBool:
		return codec.AppendBool(dst, s.number.low != 0)
	case codec.TypeObjectID:
		id := [12]byte(before)
		for i, at := range idBytes {
			id[at] = number[i]
		}
		return append(dst, id[:]...)
	case codec.TypeBinary:
		if len(before) <= 5+len(number) {
			return append(append(dst, before[:5]...), number[:len(before)-5]...)
		}
	case codec.TypeString, codec.TypeCode:
		binary.BigEndian.PutUint64(number[:], s.number.high)
		binary.BigEndian.PutUint64(number[8:], s.number.low)
		return codec.AppendString(dst, bytes.TrimLeft(number[:], "\x00"))
	}
	return dst
}
