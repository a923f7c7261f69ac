package column

import "github.com/cbson/cbson/internal/kit/pack"

// These encodings predict a column from another of the same length: its link.

// Like: flags where the value is the other column's, and the values where it is not.

func writeLike(e *Encoder, v *vector, _ bool, allowed opSet) {
	other := e.current.link.to
	flags, rest := e.arena.take(len(v.values)), e.arena.take(len(v.values))[:0]
	for i, value := range v.values {
		flags[i] = bit(v.equal(i, &other.vector, i))
		if flags[i] == 0 {
			rest = append(rest, value)
		}
	}
	e.ints(uint64(other.index), uint64(len(rest)))
	e.put(numbers(flags), 1<<opRuns)
	e.put(v.with(rest), allowed)
}

func readLike(d *Decoder, c *pack.Cursor, out []uint64, strings bool) {
	other := d.linked(c, len(out))
	count := c.Int(len(out))
	d.read(c, out, false)
	rest := d.part(c, count, strings)
	if c.Bad || (other.form == formStrings) != strings {
		c.Fail()
		return
	}
	d.current.anyBytes = d.current.anyBytes || other.anyBytes
	for i, same := range out {
		switch {
		case same != 0:
			out[i] = other.values[i]
		case len(rest) == 0:
			c.Fail()
			return
		default:
			out[i], rest = rest[0], rest[1:]
		}
	}
}

// Minus: the differences from the other column.

func writeMinus(e *Encoder, v *vector, _ bool, allowed opSet) {
	other := e.current.link.to
	diffs := e.arena.take(len(v.values))
	for i, value := range v.values {
		diffs[i] = value - other.values[i]
	}
	e.ints(uint64(other.index))
	e.putSigned(diffs, allowed)
}

func readMinus(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	other := d.linked(c, len(out))
	d.readSigned(c, out)
	if c.Bad {
		return
	}
	for i, value := range other.values {
		out[i] += value
	}
}

// Grouped: the values in the order of the other column's dictionary codes. A
// value that depends on that column then comes in runs, and readings of many
// sensors become smooth.

// groupStarts returns where each code's values start in grouped order.
func groupStarts(starts, codes []uint32) []uint32 {
	clear(starts)
	for _, code := range codes {
		starts[code]++
	}
	var at uint32
	for code, count := range starts {
		starts[code] = at
		at += count
	}
	return starts
}

func writeGrouped(e *Encoder, v *vector, _ bool, allowed opSet) {
	other := e.current.link.to
	grouped := v.with(e.arena.take(len(v.values)))
	grouped.ids = e.idArena.take(len(v.values))
	grouped.distinct = v.distinct
	next := groupStarts(e.idArena.take(other.distinct), other.ids)
	for i, code := range other.ids {
		grouped.values[next[code]], grouped.ids[next[code]] = v.values[i], v.ids[i]
		next[code]++
	}
	e.ints(uint64(other.index))
	e.put(grouped, allowed)
}

func readGrouped(d *Decoder, c *pack.Cursor, out []uint64, strings bool) {
	other := d.linked(c, len(out))
	grouped := d.part(c, len(out), strings)
	if c.Bad || other.codes == nil {
		c.Fail()
		return
	}
	next := groupStarts(d.idArena.take(other.distinct), other.codes)
	for i, code := range other.codes {
		out[i] = grouped[next[code]]
		next[code]++
	}
}
