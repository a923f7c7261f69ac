package column

import (
	"bytes"
	"hash/maphash"
	"math"
	"math/bits"
	"slices"

	"github.com/cbson/cbson/internal/kit/swar"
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

// numberer gives each distinct value of a vector a number, in order of first appearance.
type numberer struct {
	seed  maphash.Seed // random, which no result depends on
	table []uint64     // high half of the hash, and the position of a first appearance + 1
	remap []uint32
}

// number fills ids, and returns how many distinct values there are.
func (n *numberer) number(v *vector, ids []uint32) (distinct int) {
	if v.ids != nil {
		return n.renumber(v, ids)
	}
	if v.ascends() { // as ids and times do, which spares the largest tables
		for i := range ids {
			ids[i] = uint32(i)
		}
		return len(ids)
	}
	// The table starts small and is rebuilt as it fills, as most columns have few distinct values.
	width := 8
	n.table = append(n.table[:0], make([]uint64, 1<<width)...)
	salt := maphash.Comparable(n.seed, 0) | 1
	var lastFirst, lastSecond uint64
	for i, value := range v.values {
		// Equal words mean equal values, unless a string is longer than they are.
		first, second, exact := value, uint64(0), true
		if v.data != nil {
			s := spanned(v.data, value)
			exact = len(s) < 16
			if exact {
				first, second = swar.LoadShort(s)
			} else {
				first = maphash.Bytes(n.seed, s)
			}
		}
		if exact && i > 0 && first == lastFirst && second == lastSecond {
			ids[i] = ids[i-1]
			continue
		}
		lastFirst, lastSecond = first, second
		if !exact {
			lastSecond = math.MaxUint64
		}
		high, low := bits.Mul64(first^salt, second^0x9E3779B97F4A7C15)
		hash := (high ^ low) * salt
		table := n.table
		for slot := hash >> (64 - width); ; slot = (slot + 1) & uint64(len(table)-1) {
			entry := table[slot]
			if entry == 0 {
				table[slot] = hash&^(1<<32-1) | uint64(i+1)
				ids[i] = uint32(distinct)
				distinct++
				if 2*distinct > len(table) {
					width = n.grow(width, min(2, bits.Len(uint(len(v.values)))+1-width))
				}
				break
			}
			if earlier := int(uint32(entry)) - 1; entry>>32 == hash>>32 && v.equal(i, v, earlier) {
				ids[i] = ids[earlier]
				break
			}
		}
	}
	return distinct
}

func (n *numberer) grow(width, by int) int {
	width += max(by, 1)
	old := len(n.table)
	n.table = append(n.table, make([]uint64, 1<<width)...)
	table := n.table[old:]
	for _, entry := range n.table[:old] {
		if entry != 0 {
			slot := entry >> (64 - width)
			for table[slot] != 0 {
				slot = (slot + 1) & uint64(len(table)-1)
			}
			table[slot] = entry
		}
	}
	n.table = n.table[:copy(n.table, table)]
	return width
}

func (n *numberer) renumber(v *vector, ids []uint32) (distinct int) {
	n.remap = slices.Grow(n.remap[:0], v.distinct)[:v.distinct]
	clear(n.remap)
	for i, id := range v.ids {
		if n.remap[id] == 0 {
			distinct++
			n.remap[id] = uint32(distinct)
		}
		ids[i] = n.remap[id] - 1
	}
	return distinct
}

// log2 returns the logarithm of n > 0 in 256ths. It uses no floating point, whose
// last bit may differ between machines and tip a choice.
func log2(n int) int {
	whole := bits.Len(uint(n)) - 1
	fraction := int(uint64(n) << (63 - whole) >> 55 & 255)
	return whole<<8 + fraction + fraction*(256-fraction)*89>>16
}

// entropy returns the bits that symbols with these counts need, their table included.
func entropy(counts *[256]int, total int) (cost int) {
	whole := log2(total)
	for _, count := range counts {
		if count > 0 {
			cost += count*(whole-log2(count))>>8 + 6
		}
	}
	return cost + total/64
}
