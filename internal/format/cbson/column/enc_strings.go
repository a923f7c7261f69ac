package column

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/kit/swar"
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

var nul = []byte{0}

func writeText(e *Encoder, v *vector, _ bool, _ opSet) { e.out.text(v, nul) }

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
	d.current.anyBytes = d.current.anyBytes || !simd.ValidUTF8(text)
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
	d.current.anyBytes = true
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
	d.current.anyBytes = true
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
	data := slices.Grow(e.templates[:0], size+1) // never nil, which would make them numbers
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
	// places are those of the digits in the last template, which mostly repeats.
	var places [maxDigits]uint32
	var last uint64
	count, heap := 0, d.heap
	for i := 0; i < len(out) && !c.Bad; i++ {
		template := spanned(heap, out[i])
		if !d.spend(len(template)) {
			c.Fail()
			break
		}
		if out[i] != last {
			last, count = out[i], 0
			for at := 0; at < len(template) && count < maxDigits; at++ {
				places[count] = uint32(at)
				count += int(bit(template[at] == '0'))
			}
		}
		out[i] = span(len(heap), len(template))
		heap = swar.Append(heap, template)
		s := spanned(heap, out[i])
		for n, left := values[i], count; n > 0 && left > 0; n /= 10 {
			left--
			s[places[left]] = '0' + byte(n%10)
		}
	}
	d.heap = heap
}

// Split: values of one size as several numbers: an ObjectId's time, origin and
// counter, or the two words of a decimal.

type splitLayout struct {
	id        uint64
	size      int
	parts     int
	bigEndian bool
}

var splitLayouts = [...]splitLayout{{0, 12, 3, true}, {1, 16, 2, false}}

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
	// One pass takes all parts, as the values lie far apart.
	var parts [3][]uint64
	for i := range layout.parts {
		parts[i] = e.arena.take(len(v.values))
	}
	for i := range v.values {
		if s := v.at(i); layout.bigEndian {
			last := binary.BigEndian.Uint64(s[4:])
			parts[0][i], parts[1][i], parts[2][i] = uint64(binary.BigEndian.Uint32(s)), last>>24, last&(1<<24-1)
		} else {
			parts[0][i], parts[1][i] = binary.LittleEndian.Uint64(s), binary.LittleEndian.Uint64(s[8:])
		}
	}
	for _, part := range parts[:layout.parts] {
		e.put(numbers(part), 1<<opDelta|1<<opRuns|1<<opDictionary)
	}
}

func readSplit(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	d.current.anyBytes = true
	layout := &splitLayouts[c.Int(len(splitLayouts)-1)]
	if !d.spend(layout.size * len(out)) {
		c.Fail()
		return
	}
	var parts [3][]uint64
	for i := range layout.parts {
		parts[i] = d.part(c, len(out), false)
	}
	if c.Bad {
		return
	}
	heap := slices.Grow(d.heap, layout.size*len(out))
	for i := range out {
		out[i] = span(len(heap), layout.size)
		if layout.bigEndian {
			heap = binary.BigEndian.AppendUint32(heap, uint32(parts[0][i]))
			heap = binary.BigEndian.AppendUint64(heap, parts[1][i]<<24|parts[2][i]&(1<<24-1))
		} else {
			heap = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(heap, parts[0][i]), parts[1][i])
		}
	}
	d.heap = heap
}
