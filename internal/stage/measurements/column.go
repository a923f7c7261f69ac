package measurements

import (
	"errors"
	"fmt"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// columnDecoder reads the binary subtype 7, in which a bucket holds the values of one field.
// That is a list of parts, each after a control byte:
//
//	00         the end
//	a type     a literal: an empty name and a BSON value
//	8n to dn   n+1 words of Simple-8b, with differences; the high half is the scale of doubles
//	f0 to f2   a reference document, and up to a 00 the parts of one series for each of its
//	           scalars, in the order in which they run dry. f0 takes an array for a scalar,
//	           and the values of f2 are arrays.
//
// It trusts nothing. The values that it gives lie in the column or in its heap.
type columnDecoder struct {
	// heap has the values that are made. When it grows, earlier ones keep its old array.
	heap []byte
	// room is how many more bytes the values may add up to.
	room int

	column, rest []byte
	err          error
	scalars      []series
	building     []byte
}

const (
	interleavedWithoutArrays = 0xF0
	interleavedArray         = 0xF2
	// overhead is what a value costs beside its bytes, so that skips count too.
	overhead = 32
)

var errTooLarge = errors.New("its measurements are too large")

func (d *columnDecoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("at byte %d of the column: %s", len(d.column)-len(d.rest), fmt.Sprintf(format, args...))
	}
}

func (d *columnDecoder) spend(size int) {
	d.room -= size
	if d.room < 0 && d.err == nil {
		d.err = errTooLarge
	}
}

// atEnd reports whether a 00 comes next, or nothing more can be read.
func (d *columnDecoder) atEnd() bool {
	if len(d.rest) == 0 {
		d.fail("expected a control byte, found the end")
	}
	return d.err != nil || d.rest[0] == 0
}

// decode appends the values of a column. A skip is a missing value.
func (d *columnDecoder) decode(values []value.Value, column []byte) ([]value.Value, error) {
	d.column, d.rest = column, column
	d.err = nil
	var s series
	for d.err == nil && (s.deltas.more() || !d.atEnd()) {
		if s.deltas.more() || d.rest[0] < interleavedWithoutArrays || d.rest[0] > interleavedArray {
			values = append(values, d.next(&s))
		} else {
			values = d.interleaved(values)
			s = series{last: values[len(values)-1]}
		}
	}
	if len(d.rest) > 1 {
		d.fail("expected nothing after the end")
	}
	return values, d.err
}

// checked takes a value of a type off the rest.
func (d *columnDecoder) checked(t codec.Type, skip int) value.Value {
	rest := d.rest[min(skip, len(d.rest)):]
	size := codec.ValueSize(t, rest)
	if size < 0 || t.Nests() && !d.isValid(t, rest[:size]) {
		d.fail("expected a whole value of type %v", t)
		return value.Value{}
	}
	d.rest = rest[size:]
	return value.Value{Type: t, Bytes: rest[:size]}
}

func (d *columnDecoder) isValid(t codec.Type, v []byte) bool {
	if t == codec.TypeCodeWithScope {
		v = value.Value{Type: t, Bytes: v}.Element().Document()
	}
	return (&codec.Format{AllowInvalidUTF8: true}).Validate(v) == nil
}

// next returns the next value of a series, from its words or from the part that comes next.
func (d *columnDecoder) next(s *series) (v value.Value) {
	defer func() { d.spend(overhead + len(v.Bytes)) }()
	if !s.deltas.more() {
		if d.atEnd() {
			d.fail("expected a value, found the end")
			return value.Value{}
		}
		switch control, size := d.rest[0], 8*int(d.rest[0]&15+1); {
		case codec.Type(control).Valid() && len(d.rest) > 1 && d.rest[1] == 0:
			s.start(d.checked(codec.Type(control), 2))
			return s.last
		case control < 0x80 || control >= 0xE0 || len(d.rest) <= size || !s.rescale(control):
			d.fail("the control byte %02x does not fit what is before and after it", control)
			return value.Value{}
		default:
			s.deltas.words = d.rest[1 : 1+size]
			d.rest = d.rest[1+size:]
		}
	}
	delta, ok := s.deltas.next()
	if ok && delta.skip {
		return value.Value{}
	}
	if ok {
		d.heap, ok = s.add(d.heap, delta.wide)
	}
	if !ok {
		d.fail("expected a Simple-8b word with differences that a %v can have", s.last.Type)
		return value.Value{}
	}
	return s.last
}

// interleaved appends at least one value.
func (d *columnDecoder) interleaved(values []value.Value) []value.Value {
	control := d.rest[0]
	reference := d.checked(codec.TypeDocument, 1)
	if control == interleavedArray && d.err == nil {
		reference.Type = codec.TypeArray
	}
	arrays := control != interleavedWithoutArrays
	d.scalars = d.scalars[:0]
	if d.err == nil {
		d.startScalars(reference, arrays)
	}
	if len(d.scalars) == 0 || d.atEnd() {
		d.fail("expected interleaved values")
		return append(values, value.Value{})
	}
	for d.err == nil && (d.scalars[0].deltas.more() || !d.atEnd()) {
		d.building = d.building[:0]
		var v value.Value
		if _, present := d.fill(reference, arrays, d.scalars); present {
			d.heap = append(d.heap, d.building...)
			v = value.Value{Type: reference.Type, Bytes: d.heap[len(d.heap)-len(d.building):]}
		}
		d.spend(len(reference.Bytes))
		values = append(values, v)
	}
	for i := range d.scalars {
		if d.scalars[i].deltas.more() {
			d.fail("interleaved fields differ in their number of values")
		}
	}
	d.rest = d.rest[min(1, len(d.rest)):]
	return values
}

func descends(v value.Value, arrays bool) bool {
	return v.Type == codec.TypeDocument || arrays && v.Type == codec.TypeArray
}

func (d *columnDecoder) startScalars(reference value.Value, arrays bool) {
	for members := reference.Members(); len(members) > 0; {
		if _, member := members.Next(); descends(member, arrays) {
			d.startScalars(member, arrays)
		} else {
			d.scalars = append(d.scalars, series{})
			d.scalars[len(d.scalars)-1].start(member)
		}
	}
}

// fill builds a copy of a reference with the next value of each scalar, and returns the series of those after it.
// One whose values are all skipped is not present, unless the reference is empty too.
func (d *columnDecoder) fill(reference value.Value, arrays bool, scalars []series) (rest []series, present bool) {
	var start int
	d.building, start = codec.BeginDocument(d.building)
	for members := reference.Members(); len(members) > 0; {
		name, member := members.Next()
		mark := len(d.building)
		var has bool
		if descends(member, arrays) {
			d.building = codec.AppendKey(d.building, member.Type, name)
			scalars, has = d.fill(member, arrays, scalars)
		} else {
			v := d.next(&scalars[0])
			d.building = v.Append(d.building, name)
			scalars = scalars[1:]
			has = v.Type != value.Missing
		}
		if !has {
			d.building = d.building[:mark]
		}
		present = present || has
	}
	d.building = codec.EndDocument(d.building, start)
	return scalars, present || len(reference.Members()) == 0
}
