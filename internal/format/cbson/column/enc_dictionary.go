package column

import "github.com/cbson/cbson/internal/kit/pack"

// Dictionary: the distinct values in order of first appearance, and each value's
// place among them.

func writeDictionary(e *Encoder, v *vector, _ bool, allowed opSet) {
	ids, count := v.ids, v.distinct
	if !v.inOrder {
		ids = e.idArena.take(len(v.values))
		count = e.numberer.number(v, ids)
	}
	distinct := e.arena.take(count)[:0]
	codes := e.arena.take(len(ids))
	for i, id := range ids {
		codes[i] = uint64(id)
		if int(id) == len(distinct) {
			distinct = append(distinct, v.values[i])
		}
	}
	e.ints(uint64(len(distinct)))
	e.put(v.with(distinct), allowed.without(opRuns, opNovel))
	e.put(numbers(codes), allowed&(1<<opRuns)|1<<opNovel)
}

func readDictionary(d *Decoder, c *pack.Cursor, out []uint64, strings bool) {
	col, outermost := d.current, len(d.current.used) == 1
	distinct := d.part(c, c.Int(len(out)), strings)
	d.read(c, out, false)
	if outermost { // another column may be grouped by these
		col.codes = d.idArena.take(len(out))
		col.distinct = len(distinct)
	}
	for i, code := range out {
		if code >= uint64(len(distinct)) {
			c.Fail()
			return
		}
		out[i] = distinct[code]
		if outermost {
			col.codes[i] = uint32(code)
		}
	}
}

// Novel: for a dictionary's codes, where a first appearance is always the next
// number. Flags say which those are, and only the others are stored: as they
// are, or counted back from the newest.

func writeNovel(e *Encoder, v *vector, back bool, _ opSet) {
	flags, olds := e.arena.take(len(v.values)), e.arena.take(len(v.values))
	var next uint64
	count := 0
	for i, code := range v.values {
		novel := bit(code >= next) // it is greater only in a sample
		flags[i] = novel
		old := code
		if back {
			old = next - 1 - code
		}
		olds[count] = old // and overwritten if it is novel, which spares a branch
		count += int(1 - novel)
		next = max(next, code+1)
	}
	olds = olds[:count]
	e.ints(bit(back), uint64(len(olds)))
	e.put(numbers(flags), 1<<opRuns)
	if back {
		e.put(numbers(olds), 0)
	} else {
		e.put(numbers(olds), 1<<opDelta)
	}
}

func readNovel(d *Decoder, c *pack.Cursor, out []uint64, _ bool) {
	back, count := c.Int(1) == 1, c.Int(len(out))
	d.read(c, out, false)
	olds := d.part(c, count, false)
	var next uint64
	for i, flag := range out {
		switch {
		case flag != 0:
			out[i] = next
			next++
		case len(olds) == 0:
			c.Fail()
			return
		case back:
			out[i] = next - 1 - olds[0]
			olds = olds[1:]
		default:
			out[i], olds = olds[0], olds[1:]
		}
	}
}
