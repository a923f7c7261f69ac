package cbson

import "math"

// The cost of reading a block is counted, not timed, so that the bytes of a file never depend on the machine.
// Its unit is the work of decoding one byte of BSON from columns. The weights are from profiles of long chains.
const (
	costPerBlock    = 16 << 10
	costPerDocument = 32
	// costPerEdit is for parsing an edit, and costPerStep for following a run of documents through a file.
	costPerEdit = 8
	costPerStep = 8
	// A patch costs costPerPatch, and a share of its document's size.
	costPerPatch   = 64
	bytesPerCharge = 4
)

// The limits on the cost of reading, in percent of that of the same documents in a full file.
const (
	// mostCostOfBlock is the point past which a writer stores a block whole, so that no chain grows slow, however long.
	mostCostOfBlock = 230
	// mostCostOfBase is the point past which a chain had better end. It leaves room for one more increment.
	mostCostOfBase = 170
	// costAllowance is granted beside those, as it takes only about a millisecond.
	costAllowance = 512 << 10
)

// plainCost returns the cost of a block of rows or columns.
func plainCost(e extent) int64 {
	return costPerBlock + int64(e.bsonSize) + costPerDocument*int64(e.count)
}

func patchCost(doc []byte) int64 { return costPerPatch + int64(len(doc)/bytesPerCharge) }

func exceeds(cost, plain, percent int64) bool { return cost > plain*percent/100+costAllowance }

// reach is the documents of a base's collection from the first that a block takes to the last.
type reach struct{ from, to int64 }

// widened returns the reach by which a block is charged. The blocks before and after it take what lies outside,
// and share the base's blocks through the cache. A collection's first and last blocks have no such neighbour.
func (r reach) widened(b *block) reach {
	if b.first == 1 {
		r.from = 0
	}
	if b.last {
		r.to = math.MaxInt64
	}
	return r
}

// within returns how many documents of a base's block lie within the reach.
func (r reach) within(b numbered) int64 { return min(r.to, b.next()) - max(r.from, b.first) }

// share returns the part of the cost of a base's block that falls to those.
func (r reach) share(cost int64, b numbered) int64 {
	return int64(float64(r.within(b)) / float64(b.count) * float64(cost))
}
