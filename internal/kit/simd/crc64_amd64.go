//go:build !purego

package simd

import (
	"hash/crc64"
	"math"
	"sync"

	"golang.org/x/sys/cpu"
)

// stride is how many bytes the kernel takes at a time.
const stride = 64

// CRC64 is crc64.Update with the ECMA polynomial.
func CRC64(crc uint64, data []byte) uint64 {
	if !Available || !cpu.X86.HasPCLMULQDQ || len(data) < 4*stride {
		return crc64Plain(crc, data)
	}
	whole := len(data) - len(data)%stride
	var folded [stride]byte
	fold(&folded, ^crc, foldingFactors(), data[:whole])
	// The state is in folded, so the table starts from none, which it writes as all ones.
	return crc64Plain(crc64Plain(math.MaxUint64, folded[:]), data[whole:])
}

// foldingFactors move the first and the second word of a pair one stride on. They are powers
// of x, each one short, as multiplying words whose bits are reversed adds a factor of x.
var foldingFactors = sync.OnceValue(func() *[2]uint64 {
	return &[2]uint64{powerOfX(8*stride + 64 - 1), powerOfX(8*stride - 1)}
})

func powerOfX(exponent int) uint64 {
	power := uint64(1) << 63
	for range exponent {
		power = power>>1 ^ power&1*crc64.ECMA
	}
	return power
}

// fold reduces two or more whole strides, after a state, to one that has the same remainder.
//
//go:noescape
func fold(folded *[stride]byte, state uint64, factors *[2]uint64, data []byte)
