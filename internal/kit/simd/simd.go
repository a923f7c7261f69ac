// Package simd looks at text and numbers many bytes at a time, on amd64 processors that have AVX2.
// Elsewhere, and under the purego tag, the plain twin of each function does the work.
// No function reads past the length of its argument.
package simd

import (
	"hash/crc64"

	"github.com/cbson/cbson/internal/kit/swar"
)

// indexEscapePlain is IndexEscape a word at a time.
func indexEscapePlain(text []byte) (index int, ascii bool) {
	var all uint64
	for ; ; index += 8 {
		w := swar.Load(text[index:]) // the zeros after the text stop the search
		// Flipping bit 1 takes the quote to 0x20, right above the controls.
		stops := ((w^swar.Ones*2)-swar.Ones*0x21)&^w&swar.Highs | swar.Equal(w, '\\')
		all |= w & swar.Below(stops)
		if stops != 0 {
			return index + swar.First(stops), all&swar.Highs == 0
		}
	}
}

func rangePlain(values []uint64) (least, most int64) {
	least, most = int64(values[0]), int64(values[0])
	for _, n := range values {
		least = min(least, int64(n))
		most = max(most, int64(n))
	}
	return least, most
}

func crc64Plain(crc uint64, data []byte) uint64 {
	return crc64.Update(crc, crc64.MakeTable(crc64.ECMA), data)
}
