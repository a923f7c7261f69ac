package column

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestNumbersAreOfFirstAppearance(t *testing.T) {
	r, scratch := rand.New(rand.NewPCG(1, 2)), new(arena[uint64])
	n := newNumberer(scratch)
	for _, kinds := range []int{3, 300, mostKeys - batchSize, mostKeys, 2 * mostKeys, 1 << 40} {
		for _, format := range []string{"", "%x", "%020d"} {
			var v vector
			var want []uint32
			seen := map[int]uint32{}
			for range 4*mostKeys + 5 {
				kind := r.IntN(kinds)
				if _, ok := seen[kind]; !ok {
					seen[kind] = uint32(len(seen))
				}
				want = append(want, seen[kind])
				value := uint64(kind) << 20
				if start := len(v.data); format != "" {
					v.data = fmt.Appendf(v.data, format, kind)
					value = span(start, len(v.data)-start)
				}
				v.values = append(v.values, value)
			}
			ids := make([]uint32, len(want))
			if distinct := n.number(&v, ids); distinct != len(seen) || scratch.used != 0 {
				t.Fatalf("%d kinds as %q: %d are distinct, not %d, and %d words are kept", kinds, format, distinct, len(seen), scratch.used)
			}
			for i := range want {
				if ids[i] != want[i] {
					t.Fatalf("%d kinds as %q: value %d has number %d, not %d", kinds, format, i, ids[i], want[i])
				}
			}
		}
	}
}
