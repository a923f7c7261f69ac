package query

import (
	"math"
	"slices"
	"strings"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// This file has the tests of one property of a value: its type, length, remainder or bits.

// unordered is part of a test that the order of values says nothing about.
type unordered struct{}

func (unordered) Within(_, _ value.Value) bool { return true }

type typeSet struct {
	unordered
	has [256]bool
}

func typesOf(types ...codec.Type) *typeSet {
	s := &typeSet{}
	for _, t := range types {
		s.has[t] = true
	}
	return s
}

func (s *typeSet) OfType(t codec.Type) stream.Verdict { return stream.VerdictOf(s.has[t]) }

func (s *typeSet) Of(v value.Value) stream.Verdict { return stream.VerdictOf(s.has[v.Type]) }

// typeNames are MongoDB's.
var typeNames = [256]string{
	value.Missing: "missing", codec.TypeDouble: "double", codec.TypeString: "string", codec.TypeDocument: "object", codec.TypeArray: "array",
	codec.TypeBinary: "binData", codec.TypeUndefined: "undefined", codec.TypeObjectID: "objectId", codec.TypeBool: "bool",
	codec.TypeDate: "date", codec.TypeNull: "null", codec.TypeRegex: "regex", codec.TypeDBPointer: "dbPointer",
	codec.TypeCode: "javascript", codec.TypeSymbol: "symbol", codec.TypeCodeWithScope: "javascriptWithScope", codec.TypeInt32: "int",
	codec.TypeTimestamp: "timestamp", codec.TypeInt64: "long", codec.TypeDecimal128: "decimal", codec.TypeMaxKey: "maxKey", codec.TypeMinKey: "minKey",
}

var (
	numberTypes = typesOf(codec.TypeInt32, codec.TypeInt64, codec.TypeDouble, codec.TypeDecimal128)
	everyType   = func() *typeSet {
		s := &typeSet{}
		for t := range s.has {
			s.has[t] = codec.Type(t).Valid()
		}
		return s
	}()
)

// addNamed reports whether a name is that of a type, or "number".
func (s *typeSet) addNamed(name string) (known bool) {
	for t, own := range typeNames {
		if everyType.has[t] && own == name || name == "number" && numberTypes.has[t] {
			s.has[t], known = true, true
		}
	}
	return known
}

// oneOrEach reads a value, or each item of an array of one or more.
func (c *compiler) oneOrEach(v value.Value, read func(value.Value)) {
	if v.Type != codec.TypeArray {
		read(v)
	} else if c.expect(v.Len() > 0, "at least one item", v) {
		c.each(v, func(_ string, item value.Value) { read(item) })
	}
}

func (c *compiler) types(operand value.Value) *typeSet {
	s := &typeSet{}
	c.oneOrEach(operand, func(v value.Value) {
		code, whole, fits := v.Truncate()
		isCode := whole && fits && code == int64(int8(code)) && codec.Type(code).Valid()
		s.has[codec.Type(code)] = s.has[codec.Type(code)] || isCode
		c.expect(isCode || v.Type == codec.TypeString && s.addNamed(string(v.Text())), `a type's number or name, such as "string", "int", "number" or "objectId"`, v)
	})
	return s
}

// length is $size.
type length int64

func (length) OfType(t codec.Type) stream.Verdict {
	return stream.Maybe & stream.VerdictOf(t == codec.TypeArray)
}

func (n length) Of(v value.Value) stream.Verdict {
	return stream.VerdictOf(v.Type == codec.TypeArray && v.Len() == int(n))
}

func (length) Within(least, greatest value.Value) bool {
	return spans(least, greatest, codec.TypeArray)
}

// remainder is $mod. All three of its numbers lose their fractions.
type remainder struct {
	unordered
	divisor, rest int64
}

func (c *compiler) remainder(operand value.Value) *remainder {
	var numbers []int64
	if !c.expect(operand.Type == codec.TypeArray && operand.Len() == 2, "[divisor, remainder]", operand) {
		return &remainder{}
	}
	c.each(operand, func(_ string, v value.Value) {
		n, _, fits := v.Truncate()
		c.expect(fits, "a number in the range of an int64", v)
		c.expect(n != 0 || len(numbers) > 0, "a divisor that is not 0", v)
		numbers = append(numbers, n)
	})
	return &remainder{divisor: numbers[0], rest: numbers[1]}
}

func (*remainder) OfType(t codec.Type) stream.Verdict { return stream.Maybe & numberTypes.OfType(t) }

func (r *remainder) Of(v value.Value) stream.Verdict {
	n, _, fits := v.Truncate()
	return stream.VerdictOf(fits && n%r.divisor == r.rest)
}

// bitTest is $bitsAllSet and its kin. A number's sign goes on past its last bit, and zeros follow binary data.
type bitTest struct {
	unordered
	positions []int
	every     bool
	set       bool
}

func (c *compiler) bits(name string, operand value.Value) *bitTest {
	b := &bitTest{every: strings.Contains(name, "All"), set: strings.HasSuffix(name, "Set")}
	var mask []byte
	switch {
	case operand.Type == codec.TypeArray:
		c.each(operand, func(_ string, v value.Value) { b.positions = append(b.positions, int(c.count(v, math.MaxInt32))) })
	case operand.Type == codec.TypeBinary:
		mask = operand.Bytes[5:]
	case c.expect(operand.IsNumber(), "a number, binary data or an array of positions", operand):
		mask = codec.AppendInt64(nil, c.count(operand, math.MaxInt64))
	}
	for position := range 8 * len(mask) {
		if mask[position/8]>>(position%8)&1 != 0 {
			b.positions = append(b.positions, position)
		}
	}
	return b
}

func (*bitTest) OfType(t codec.Type) stream.Verdict {
	return stream.Maybe & stream.VerdictOf(numberTypes.has[t] || t == codec.TypeBinary)
}

func (b *bitTest) Of(v value.Value) stream.Verdict {
	n, whole, fits := v.Truncate()
	if v.Type != codec.TypeBinary && (!whole || !fits) {
		return stream.No
	}
	// One bit decides: for "all" one that differs, and for "any" one that agrees.
	decided := slices.ContainsFunc(b.positions, func(position int) bool {
		set := n>>position&1 != 0
		if v.Type == codec.TypeBinary {
			set = 5+position/8 < len(v.Bytes) && v.Bytes[5+position/8]>>(position%8)&1 != 0
		}
		return (set == b.set) != b.every
	})
	return stream.VerdictOf(decided != b.every)
}
