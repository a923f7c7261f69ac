package column

import (
	"bytes"
	"math/bits"

	"github.com/cbson/cbson/pkg/codec"
)

// vector is what an encoding is given.
type vector struct {
	values []uint64
	// data is set if the values are byte strings in it, and typed then says of what type.
	data  []byte
	typed codec.Type
	// double is set if the values are the bits of doubles.
	double bool
	// ids, if set, are equal where the values are, and are below distinct.
	ids      []uint32
	distinct int
	// inOrder says that the ids are numbers of first appearance.
	inOrder bool
}

func numbers(values []uint64) vector { return vector{values: values} }

// with returns a vector of other values of the same kind.
func (v *vector) with(values []uint64) vector {
	return vector{values: values, data: v.data, typed: v.typed, double: v.double}
}

func (v *vector) at(i int) []byte { return spanned(v.data, v.values[i]) }

func (v *vector) equal(i int, other *vector, j int) bool {
	if v.data != nil {
		return bytes.Equal(v.at(i), other.at(j))
	}
	return v.values[i] == other.values[j]
}

func (v *vector) ascends() bool {
	for i := 1; i < len(v.values); i++ {
		if v.data == nil && v.values[i] <= v.values[i-1] || v.data != nil && bytes.Compare(v.at(i), v.at(i-1)) <= 0 {
			return false
		}
	}
	return true
}

// log2 returns the logarithm of n > 0 in 256ths. It uses no floating point, whose
// last bit may differ between machines and tip a choice.
func log2(n int) int {
	whole := bits.Len(uint(n)) - 1
	fraction := int(uint64(n) << (63 - whole) >> 55 & 255)
	return whole<<8 + fraction + fraction*(256-fraction)*89>>16
}

// entropy returns the bits that symbols with these counts need, their table included.
func entropy(counts []int32, total int) (cost int) {
	whole := log2(total)
	for _, count := range counts {
		if count > 0 {
			cost += int(count)*(whole-log2(int(count)))>>8 + 6
		}
	}
	return cost + total/64
}
