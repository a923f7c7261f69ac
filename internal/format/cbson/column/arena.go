package column

import (
	"math/bits"
	"unsafe"

	"github.com/cbson/cbson/internal/kit/room"
)

// arena hands out vectors in stack order, so that one block's memory serves the next.
type arena[T any] struct {
	buffer []T
	used   int
}

// take returns a vector of n values that may hold anything.
func (a *arena[T]) take(n int) []T {
	a.reserve(a.used + n)
	a.used += n
	return a.buffer[a.used-n : a.used : a.used]
}

// hold returns a copy of a value.
func (a *arena[T]) hold(value T) *T {
	held := &a.take(1)[0]
	*held = value
	return held
}

// release frees all values, and lets go of what they point to.
func (a *arena[T]) release() {
	clear(a.buffer)
	a.used = 0
}

// reserve makes room for n values in all. Vectors in use stay in the old buffer.
func (a *arena[T]) reserve(n int) {
	if n > len(a.buffer) {
		a.buffer = room.Make[T](max(n, 2*len(a.buffer)))
	}
}

// reset frees all vectors, and makes room for so many values.
func (a *arena[T]) reset(n int) {
	a.used = 0
	a.reserve(n)
}

// ample returns more than a block's size, and the same for all full blocks. Buffers are made by
// it, for what most blocks need: room that is not touched costs nothing, and growing leaves holes.
func ample(size int) int { return min(1<<bits.Len(uint(max(size, 1)-1)), maxBlockSize) + 4<<10 }

// emptied returns s without elements, and lets go of what they point to.
func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}

// rest takes all that is left.
func (a *arena[T]) rest() []T { return a.take(len(a.buffer) - a.used) }

// recast returns the memory of some words as smaller numbers. Blocks that are mostly
// text and blocks that are mostly numbers can so use the same memory in turn.
func recast[T byte | uint32](words []uint64) []T {
	var one T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(words))), len(words)*8/int(unsafe.Sizeof(one)))
}
