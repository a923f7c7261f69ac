package column

import (
	"bytes"
	"slices"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/pkg/codec"
)

// Valid reports whether the documents just appended are sure to be valid BSON of at most so many levels,
// whatever their size. The assembly gets sizes and terminators right, and this checks the rest
// a column at a time, which is less work. False means only that each document has to be checked.
func (d *Decoder) Valid(maxDepth int) bool {
	for i := range d.columns {
		c := &d.columns[i]
		n := c.node
		if n.needed && (!isName(n.name) || c.form == formShapes && n.depth >= maxDepth || !d.validValues(c)) {
			return false
		}
	}
	return true
}

func isName(name []byte) bool { return bytes.IndexByte(name, 0) < 0 && simd.ValidUTF8(name) }

func (d *Decoder) validValues(c *storedColumn) bool {
	const oldBinary = 2 // the subtype that repeats its length
	all := func(valid func(value []byte) bool) bool {
		return !slices.ContainsFunc(c.values, func(v uint64) bool { return !valid(spanned(d.heap, v)) })
	}
	switch c.typ {
	case codec.TypeBool:
		return slices.Max(c.values) <= 1
	case typeKey:
		return !c.anyBytes || all(isName)
	case codec.TypeString, codec.TypeCode, codec.TypeSymbol:
		return !c.anyBytes || all(simd.ValidUTF8)
	case codec.TypeObjectID, codec.TypeDecimal128:
		size := uint32(splitOf(&vector{typed: c.typ}).size)
		return !slices.ContainsFunc(c.values, func(v uint64) bool { return uint32(v) != size })
	case codec.TypeBinary:
		return all(func(value []byte) bool { return len(value) > 0 && value[0] != oldBinary })
	}
	return c.form != formStrings
}
