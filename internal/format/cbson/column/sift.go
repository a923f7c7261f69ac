package column

import (
	"bytes"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/pkg/codec"
)

// A sieve is applied from the leaves up. The column at the end of a path gives a
// verdict for each of its values, and the shapes of each column above gather those
// into one for each object or array. What cannot be told that way is Maybe, as is
// anything in a malformed block, whose assembly then finds the fault.

type verdicts = []stream.Verdict

func (d *Decoder) filled(count int, verdict stream.Verdict) verdicts {
	out := d.verdictArena.take(count)
	for done := copy(out, verdicts{verdict}); done < len(out); {
		done += copy(out[done:], out[:done])
	}
	return out
}

// sift returns a verdict for each document.
func (d *Decoder) sift(s *stream.Sieve) verdicts {
	switch s.Kind {
	case stream.SievePath:
		return d.siftColumn(&d.columns[0], s.Test, s.Path, s.Items)
	case stream.SieveAnywhere:
		return d.filled(d.block.Count, d.siftAnywhere(s.Test))
	case stream.SieveNot:
		out := d.sift(&s.Parts[0])
		for i, verdict := range out {
			out[i] = stream.Not(verdict)
		}
		return out
	case stream.SieveAll, stream.SieveAny:
		return d.combine(s.Parts, s.Kind == stream.SieveAll)
	}
	return d.filled(d.block.Count, stream.Maybe)
}

func (d *Decoder) combine(parts []stream.Sieve, all bool) verdicts {
	out, decided := d.filled(d.block.Count, stream.VerdictOf(all)), stream.VerdictOf(!all)
	mark := d.verdictArena.used
	for i := 0; i < len(parts) && bytes.Count(out, verdicts{decided}) < len(out); i++ {
		part := d.sift(&parts[i])[:len(out)]
		if all {
			for j, verdict := range part {
				out[j] &= verdict
			}
		} else {
			for j, verdict := range part {
				out[j] |= verdict
			}
		}
		d.verdictArena.used = mark
	}
	return out
}

// siftAnywhere says No if no value of the block passes.
func (d *Decoder) siftAnywhere(test stream.Test) stream.Verdict {
	mark := d.verdictArena.used
	for i := range d.columns {
		c := &d.columns[i]
		if c.form == formShapes || c.typ == typeKey {
			continue
		}
		if c.typ.Nests() || slices.Max(d.siftValues(c, test)) != stream.No {
			return stream.Maybe
		}
		d.verdictArena.used = mark
	}
	return stream.No
}

// stored returns the column that has this one's values, among those of others if it is widened.
func (c *storedColumn) stored() *storedColumn {
	if c.form == formWidened && c.node.doubles != nil {
		return c.node.doubles
	}
	return c
}

// siftColumn returns a verdict for each stored value of a column, on what it has at the rest of a path.
func (d *Decoder) siftColumn(c *storedColumn, test stream.Test, path []string, items bool) verdicts {
	count, isArray := c.stored().count, c.typ == codec.TypeArray
	switch {
	case len(path) == 0 && (!isArray || !items):
		return d.siftValues(c, test)
	case !isArray && c.typ != codec.TypeDocument:
		return d.filled(count, test.OfType(value.Missing))
	case c.form != formShapes || isArray && len(path) > 0 && value.IsIndex(path[0]) || !d.loadShapes(c):
		return d.filled(count, stream.Maybe)
	}
	g := gathering{Decoder: d, sources: map[*storedColumn]verdicts{}}
	for _, shape := range c.shapes {
		if isArray {
			g.planArray(shape, test, path, items)
		} else {
			g.planDocument(shape, test, path, items)
		}
	}
	return g.gather(c)
}

// siftValues tests each value of a column, and one that repeats mostly only once.
func (d *Decoder) siftValues(c *storedColumn, test stream.Test) verdicts {
	stored, verdict := c.stored(), test.OfType(c.typ)
	if verdict == stream.Maybe && c.form == formNone {
		verdict = test.Of(value.Value{Type: c.typ})
	}
	if verdict != stream.Maybe || c.typ.Nests() || !stored.hasValues() || !d.load(stored) {
		return d.filled(stored.count, verdict)
	}
	out := d.verdictArena.take(stored.count)
	if ranged, ok := test.(stream.RangeTest); ok && stored.form == formNumbers && d.siftRange(out, stored, ranged) {
		return out
	}
	const untested = math.MaxUint8
	if stored.codes != nil {
		known := d.filled(stored.distinct, untested)
		for i, code := range stored.codes {
			if known[code] == untested {
				known[code] = d.test(c, stored.values[i], test)
			}
			out[i] = known[code]
		}
		return out
	}
	// Under other encodings too, the repeats of a string mostly have one place in the heap.
	var recent [256]struct {
		value   uint64
		verdict stream.Verdict
		known   bool
	}
	for i, v := range stored.values {
		slot := &recent[v*0x9E3779B97F4A7C15>>56]
		if !slot.known || slot.value != v {
			slot.value, slot.known = v, true
			slot.verdict = d.test(c, v, test)
		}
		out[i] = slot.verdict
	}
	return out
}

// siftRange finds the least and greatest numbers of a column's type that pass, and then only compares with those.
func (d *Decoder) siftRange(out verdicts, c *storedColumn, test stream.RangeTest) bool {
	// A key is a number that orders as the values do. For a double it is its bits, those of a negative one turned.
	var turned uint64
	least, most := int64(math.MinInt64), int64(math.MaxInt64)
	switch c.typ {
	case codec.TypeDouble:
		turned = math.MaxInt64
		most = int64(math.Float64bits(math.Inf(1)))
		least = ^most
	case codec.TypeInt32:
		least, most = math.MinInt32, math.MaxInt32
	case codec.TypeTimestamp, codec.TypeBool:
		return false
	}
	key := func(v uint64) uint64 { return v ^ uint64(int64(v)>>63)&turned }
	side := func(k int64) int {
		d.tested = d.appendScalar(d.tested[:0], c.typ, key(uint64(k)))
		return test.Side(value.Value{Type: c.typ, Bytes: d.tested})
	}
	// Each search keeps its answer between two keys, and halves the room between them.
	first, last := least, most
	for high := most; first < high; {
		if middle := first + int64(uint64(high-first)/2); side(middle) < 0 {
			first = middle + 1
		} else {
			high = middle
		}
	}
	for low := first; low < last; {
		if middle := last - int64(uint64(last-low)/2); side(middle) > 0 {
			last = middle - 1
		} else {
			low = middle
		}
	}
	passing := stream.VerdictOf(side(first) == 0)
	for i, v := range c.values[:len(out)] {
		out[i] = passing & -byte(bit(key(v)-uint64(first) <= uint64(last-first)))
	}
	return true
}

func (d *Decoder) test(c *storedColumn, v uint64, test stream.Test) stream.Verdict {
	if c.form == formWidened {
		v = uint64(int64(math.Float64frombits(v)))
	}
	d.tested = d.appendScalar(d.tested[:0], c.typ, v)
	if (c.form == formStrings || c.typ == codec.TypeBool) && codec.ValueSize(c.typ, d.tested) != len(d.tested) {
		return stream.Maybe
	}
	return test.Of(value.Value{Type: c.typ, Bytes: d.tested})
}

// gathering turns the verdicts of a column's children into its own.
type gathering struct {
	*Decoder
	sources map[*storedColumn]verdicts
	plans   []shapePlan
}

// shapePlan says how to come to the verdict on a value of one shape: it is the best of base and those that the steps use.
type shapePlan struct {
	base  stream.Verdict
	steps []gatherStep
}

// gatherStep passes over count values of a child, and uses the first few.
type gatherStep struct {
	stored      *storedColumn
	source      verdicts
	count, used int
}

func (g *gathering) step(r run, used int, test stream.Test, path []string, items bool) gatherStep {
	child := &g.columns[r.column]
	if g.sources[child] == nil {
		g.sources[child] = g.siftColumn(child, test, path, items)
	}
	return gatherStep{stored: child.stored(), source: g.sources[child], count: int(r.count), used: used}
}

// planDocument uses the first field that has the name.
func (g *gathering) planDocument(shape []run, test stream.Test, path []string, items bool) {
	plan, open := shapePlan{base: test.OfType(value.Missing)}, 1
	for _, r := range shape {
		switch n := g.columns[r.column].node; {
		case n.role == roleOther && open > 0:
			plan.base, open = stream.Maybe, 0
		case n.role == roleNamed && string(n.name) == path[0]:
			plan.steps = append(plan.steps, g.step(r, open, test, path[1:], items))
			if open > 0 {
				plan.base, open = stream.No, 0
			}
		}
	}
	g.plans = append(g.plans, plan)
}

// planArray uses every item at the end of a path, and before that the documents.
func (g *gathering) planArray(shape []run, test stream.Test, path []string, items bool) {
	var plan shapePlan
	if len(path) == 0 {
		plan.base = test.OfType(codec.TypeArray)
		items = false
	}
	for _, r := range shape {
		if len(path) == 0 || g.columns[r.column].typ == codec.TypeDocument {
			plan.steps = append(plan.steps, g.step(r, int(r.count), test, path, items))
		}
	}
	g.plans = append(g.plans, plan)
}

// only returns the verdicts of the child that each value has exactly one of, if there is such a child.
func (g *gathering) only(count int) verdicts {
	for _, plan := range g.plans {
		if len(g.sources) != 1 || len(plan.steps) != 1 || plan.base != stream.No || plan.steps[0].count != 1 || plan.steps[0].used != 1 {
			return nil
		}
	}
	for _, source := range g.sources {
		if len(source) == count {
			return source
		}
	}
	return nil
}

func (g *gathering) gather(c *storedColumn) verdicts {
	if out := g.only(c.count); out != nil {
		return out
	}
	if !g.load(c) {
		return g.filled(c.count, stream.Maybe)
	}
	out, sound := g.verdictArena.take(c.count), true
	for i, shape := range c.values {
		if shape >= uint64(len(g.plans)) {
			sound = false
			break
		}
		plan := &g.plans[shape]
		verdict := plan.base
		for j := range plan.steps {
			step := &plan.steps[j]
			at := step.stored.next
			step.stored.next += step.count
			for end := min(at+step.used, len(step.source)); at < end; at++ {
				verdict |= step.source[at]
			}
		}
		out[i] = verdict
	}
	for child := range g.sources {
		sound = sound && child.stored().next == child.stored().count
	}
	for child := range g.sources {
		child.stored().next = 0
	}
	if !sound {
		return g.filled(c.count, stream.Maybe)
	}
	return out
}
