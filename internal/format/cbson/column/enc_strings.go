package column

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/pkg/codec"
)

// Text: the strings one after another, each ended by a NUL.
// Sized: for strings that hold a NUL, their lengths and then their bytes.

func hasNUL(v *vector) bool {
	for i := range v.values {
		if bytes.IndexByte(v.at(i), 0) >= 0 {
			return true
		}
	}
	return false
}

func writeText(e *Encoder, v *vector, _ bool, _ opSet) { e.out.text(v, []byte{0}) }

func writeSized(e *Encoder, v *vector, _ bool, _ opSet) {
	lengths := e.arena.take(len(v.values))
	for i, s := range v.values {
		lengths[i] = uint64(uint32(s))
	}
	e.put(numbers(lengths), 1<<opRuns)
	e.out.text(v, nil)
}

func readText(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	s := d.stream(c)
	at, text := int(s>>32), spanned(d.heap, s)
	for i := range out {
		size := bytes.IndexByte(text, 0)
		if size < 0 {
			c.Fail()
			return
		}
		out[i] = span(at, size)
		at = at + size + 1
		text = text[size+1:]
	}
}

func readSized(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	d.read(c, out, false)
	s := d.stream(c)
	at, left := int(s>>32), uint64(uint32(s))
	for i, size := range out {
		if size > left {
			c.Fail()
			return
		}
		out[i] = span(at, int(size))
		at += int(size)
		left -= size
	}
}

// Names: strings that are all in the file's dictionary, by their ids.

func (e *Encoder) allNames(v *vector) bool {
	for i := range v.values {
		if e.id(v.at(i)) == 0 {
			return false
		}
	}
	return true
}

func writeNames(e *Encoder, v *vector, _ bool, _ opSet) {
	ids := e.arena.take(len(v.values))
	for i := range ids {
		ids[i] = uint64(e.id(v.at(i)))
		e.out.rebuilt(len(v.at(i)))
	}
	e.put(numbers(ids), 1<<opDelta)
}

func readNames(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	d.read(c, out, false)
	for i, id := range out {
		name, ok := d.block.Names.Name(uint16(id))
		if !ok || id > math.MaxUint16 || !d.spend(len(name)) {
			c.Fail()
			return
		}
		out[i] = span(len(d.heap), len(name))
		d.heap = append(d.heap, name...)
	}
}

// Digits: strings that are really numbers, dates or codes. The first 19 digits
// of each make a number, and leave a template that has zeros in their places.

const maxDigits = 19

func hasDigits(v *vector) bool {
	digits, total := 0, 0
	for i := 0; i < len(v.values); i += len(v.values)/256 + 1 {
		s := v.at(i)
		for _, c := range s[:min(len(s), 200)] { // the digits of a longer one are the least of it
			digits += int(bit(c-'0' < 10))
		}
		total += len(s)
	}
	return 10*digits > total
}

func writeDigits(e *Encoder, v *vector, _ bool, allowed opSet) {
	size := 0
	for _, s := range v.values {
		size += int(uint32(s))
	}
	e.out.rebuilt(size)
	data := append(e.templates[:0], 0)[:0] // never nil, which would make them numbers
	templates, values := e.arena.take(len(v.values)), e.arena.take(len(v.values))
	for i := range v.values {
		start := len(data)
		data = append(data, v.at(i)...)
		var n uint64
		for j, count := start, 0; j < len(data) && count < maxDigits; j++ {
			if digit := data[j] - '0'; digit < 10 {
				n = n*10 + uint64(digit)
				data[j] = '0'
				count++
			}
		}
		templates[i] = span(start, len(data)-start)
		values[i] = n
	}
	e.templates = data
	e.put(vector{values: templates, data: data}, 1<<opDictionary|1<<opRuns)
	e.put(numbers(values), allowed&(1<<opDelta|1<<opTens))
}

func readDigits(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	d.read(c, out, true)
	values := d.part(c, len(out), false)
	for i := 0; i < len(out) && !c.Bad; i++ {
		template := spanned(d.heap, out[i])
		if !d.spend(len(template)) {
			c.Fail()
			return
		}
		out[i] = span(len(d.heap), len(template))
		d.heap = append(d.heap, template...)
		s := spanned(d.heap, out[i])
		end := 0
		for count := 0; end < len(s) && count < maxDigits; end++ {
			count += int(bit(s[end] == '0'))
		}
		for n := values[i]; n > 0 && end > 0; {
			end--
			if s[end] == '0' {
				s[end] = '0' + byte(n%10)
				n /= 10
			}
		}
	}
}

// Split: values of one size as several numbers: an ObjectId's time, origin and
// counter, or the two words of a decimal.

type splitLayout struct {
	id        uint64
	size      int
	widths    []int
	bigEndian bool
}

var splitLayouts = [...]splitLayout{{0, 12, []int{4, 5, 3}, true}, {1, 16, []int{8, 8}, false}}

func splitOf(v *vector) *splitLayout {
	switch v.typed {
	case codec.TypeObjectID:
		return &splitLayouts[0]
	case codec.TypeDecimal128:
		return &splitLayouts[1]
	}
	return nil
}

func writeSplit(e *Encoder, v *vector, _ bool, _ opSet) {
	layout := splitOf(v)
	e.ints(layout.id)
	e.out.rebuilt(layout.size * len(v.values))
	part, at := e.arena.take(len(v.values)), 0
	for _, width := range layout.widths {
		for i := range part {
			if s := v.at(i); layout.bigEndian {
				from := min(at, layout.size-8)
				part[i] = binary.BigEndian.Uint64(s[from:]) << (8 * (at - from)) >> (64 - 8*width)
			} else {
				part[i] = binary.LittleEndian.Uint64(s[at:])
			}
		}
		e.put(numbers(part), 1<<opDelta|1<<opRuns|1<<opDictionary)
		at += width
	}
}

func readSplit(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	layout := &splitLayouts[c.Int(len(splitLayouts)-1)]
	if !d.spend(layout.size * len(out)) {
		c.Fail()
		return
	}
	start, at := len(d.heap), 0
	d.heap = append(d.heap, make([]byte, layout.size*len(out))...)
	for _, width := range layout.widths {
		d.read(c, out, false)
		for i, n := range out {
			field := d.heap[start+i*layout.size+at:][:width]
			if !layout.bigEndian {
				binary.LittleEndian.PutUint64(field, n)
				continue
			}
			for j := width - 1; j >= 0; j, n = j-1, n>>8 {
				field[j] = byte(n)
			}
		}
		at += width
	}
	for i := range out {
		out[i] = span(start+i*layout.size, layout.size)
	}
}
