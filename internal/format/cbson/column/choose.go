package column

import (
	"math"

	"github.com/cbson/cbson/internal/kit/pack"
)

// An encoding is chosen by trying: its write function runs with an estimator as
// its output (see output.go), and the cheapest wins. Long vectors are tried on a
// sample, but for the encodings whose gain lies in distant repeats. A try ends
// once it has reached its limit, the cost of the best so far.

// choice is an encoding and which of its two variants, if it has them.
type choice struct {
	op      op
	variant bool
	// parts is the first of the decisions on its parts, if it was tried on the whole vector.
	// Writing follows those, and does not search again. 0 is none.
	parts int32
}

// decision is the choice for one part of an encoding. next is that for the following part.
type decision struct {
	choice
	next int32
}

// opSet is the encodings that may be tried for a vector. Each takes itself out
// of the set for its parts, which bounds the search.
type opSet uint16

const anyOp = opSet(1<<opDelta | 1<<opRuns | 1<<opDictionary | 1<<opDecimal | 1<<opTens | 1<<opNames | 1<<opDigits | 1<<opSplit)

func (s opSet) has(o op) bool { return s&(1<<o) != 0 }

func (s opSet) without(others ...op) opSet {
	for _, o := range others {
		s &^= 1 << o
	}
	return s
}

const (
	sampleWindows = 8
	// worthSearching is the cost, in bits, below which a vector is not worth another try.
	worthSearching = 96
	// unlimited is more bits than any vector takes in its plainest encoding.
	unlimited = math.MaxInt32
)

// put outputs a vector in the best encoding found.
func (e *Encoder) put(part vector, allowed opSet) {
	limit := e.out.limit()
	if len(part.values) == 0 || limit <= 0 {
		return
	}
	v := e.vectors.hold(part)
	if e.decided != 0 {
		d := e.decisions[e.decided]
		e.decided = d.next
		e.apply(d.choice, v, allowed)
	} else {
		best, cost := e.choose(v, allowed, limit)
		e.out.chosen(best, cost, v, allowed)
	}
	e.vectors.used--
}

// apply outputs a vector in one encoding. The vectors that this makes on the way
// come from the arenas, and are given back at its end.
func (e *Encoder) apply(c choice, v *vector, allowed opSet) {
	o := e.out.begin(c.op, v)
	mark, idMark := e.arena.used, e.idArena.used
	outer := e.decided
	e.decided = c.parts
	encodings[o].write(e, v, c.variant, allowed.without(o))
	e.decided = outer
	e.arena.used, e.idArena.used = mark, idMark
}

// try returns an encoding with its parts decided, and its cost in bits. Both mean nothing if that is
// not below the limit. Tries nest, so it restores the output and the estimate around it.
func (e *Encoder) try(c choice, v *vector, allowed opSet, limit int) (choice, int) {
	outer, outerEstimate := e.out, e.estimator.estimate
	e.out = &e.estimator
	e.estimator.estimate = estimate{most: limit}
	e.apply(c, v, allowed)
	c.parts = e.estimator.first
	cost := e.estimator.cost
	e.out = outer
	e.estimator.estimate = outerEstimate
	return c, cost
}

// choose returns the best encoding, or a cost of at least limit if none is below that.
func (e *Encoder) choose(v *vector, allowed opSet, limit int) (best choice, bestCost int) {
	if v.data == nil && isConstant(v.values) {
		return e.try(choice{op: opConstant}, v, 0, limit)
	}
	mark := e.arena.used
	sample := e.vectors.hold(e.sample(v))
	bestCost = limit
	consider := func(o op, variant bool, on *vector) {
		if bestCost < limit && bestCost <= worthSearching {
			return
		}
		before := len(e.decisions)
		share := (bestCost*len(on.values) + len(v.values) - 1) / len(v.values)
		tried, cost := e.try(choice{op: o, variant: variant}, on, allowed, share)
		cost = cost * len(v.values) / len(on.values)
		if len(on.values) < len(v.values) || cost >= bestCost {
			tried.parts = 0
			e.decisions = e.decisions[:before]
		}
		if cost < bestCost {
			best, bestCost = tried, cost
		}
	}
	if v.data != nil {
		e.considerStrings(v, sample, allowed, consider)
	} else {
		considerNumbers(v, sample, allowed, consider)
	}
	// For numbers that take few bits already, a dictionary has nothing to gain.
	if allowed.has(opDictionary) && (v.data != nil || bestCost > len(v.values)) && e.repeats(v) {
		consider(opDictionary, false, v)
	}
	e.arena.used = mark
	e.vectors.used--
	return best, bestCost
}

func considerNumbers(v, sample *vector, allowed opSet, consider func(op, bool, *vector)) {
	consider(opBins, false, sample)
	if allowed.has(opNovel) {
		consider(opNovel, false, sample)
		consider(opNovel, true, sample)
	}
	if allowed.has(opRuns) && 4*countRuns(sample.values) <= 3*len(sample.values) {
		consider(opRuns, false, sample)
	}
	if allowed.has(opDelta) && len(v.values) > 1 {
		consider(opDelta, false, sample)
	}
	if v.double && allowed.has(opDecimal) {
		consider(opDecimal, false, sample)
	}
	if !v.double && allowed.has(opTens) && hasTens(sample.values) {
		consider(opTens, false, sample)
		consider(opTens, true, sample)
	}
}

func (e *Encoder) considerStrings(v, sample *vector, allowed opSet, consider func(op, bool, *vector)) {
	if allowed.has(opSplit) && splitOf(v) != nil {
		consider(opSplit, false, sample)
		return
	}
	consider(opText, false, sample)
	if allowed.has(opNames) && e.allNames(v) {
		consider(opNames, false, sample)
	}
	if allowed.has(opDigits) && e.current.digits {
		consider(opDigits, false, sample)
	}
}

// sample returns some stretches of a vector, or all of a short one.
func (e *Encoder) sample(v *vector) vector {
	window := 96
	switch e.level {
	case pack.Best:
		window = 2048
	case pack.Fast:
		window = 48
	}
	if len(v.values) <= 2*sampleWindows*window {
		return *v
	}
	values := e.arena.take(sampleWindows * window)
	for i := range sampleWindows {
		copy(values[i*window:], v.values[(len(v.values)-window)*i/(sampleWindows-1):][:window])
	}
	return v.with(values)
}

// repeats reports whether a vector has repeated values enough to try a dictionary.
func (e *Encoder) repeats(v *vector) bool {
	if v.ids == nil {
		ids := e.idArena.take(len(v.values))
		v.distinct = e.numberer.number(v, ids)
		v.ids, v.inOrder = ids, true
	}
	return len(v.values)-min(v.distinct, len(v.values)) > len(v.values)/64 || v.distinct > len(v.values)
}

// ints outputs the parameters of an encoding.
func (e *Encoder) ints(values ...uint64) {
	for _, n := range values {
		e.out.parameter(n)
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// encoding is the two directions of one encoding. read fills out, or fails the cursor.
type encoding struct {
	write   func(e *Encoder, v *vector, variant bool, allowed opSet)
	read    func(d *Decoder, c *pack.Cursor, out []uint64, strings bool)
	numbers bool // whether it may give numbers
	strings bool
}

var encodings [ops]encoding

func init() {
	encodings = [ops]encoding{
		opConstant:   {writeConstant, readConstant, true, false},
		opBins:       {writeBins, readBins, true, false},
		opDelta:      {writeDelta, readDelta, true, false},
		opRuns:       {writeRuns, readRuns, true, false},
		opDictionary: {writeDictionary, readDictionary, true, true},
		opNovel:      {writeNovel, readNovel, true, false},
		opDecimal:    {writeDecimal, readDecimal, true, false},
		opTens:       {writeTens, readTens, true, false},
		opText:       {writeText, readText, false, true},
		opSized:      {writeSized, readSized, false, true},
		opNames:      {writeNames, readNames, false, true},
		opDigits:     {writeDigits, readDigits, false, true},
		opSplit:      {writeSplit, readSplit, false, true},
		opLike:       {writeLike, readLike, true, true},
		opMinus:      {writeMinus, readMinus, true, false},
		opGrouped:    {writeGrouped, readGrouped, true, true},
	}
}
