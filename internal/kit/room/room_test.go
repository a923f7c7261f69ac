package room

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestBuffersKeepTheirBytesAndDoNotOverlap(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var buffers [][]byte
	for i := range 120 {
		grow, n := []func([]byte, int) []byte{Dense, Dense, Sparse}[i%3], 1+r.IntN(1<<(14+r.IntN(9)))
		b := grow([]byte{byte(i)}, n)
		if len(b) != 1 || cap(b) < 1+n || &grow(b, n)[0] != &b[0] {
			t.Fatalf("room for %d more gives %d of %d, or is made twice", n, len(b), cap(b))
		}
		buffers = append(buffers, append(b, bytes.Repeat([]byte{byte(i)}, cap(b)-1)...))
	}
	for i, b := range buffers {
		if bytes.Count(b, []byte{byte(i)}) != len(b) {
			t.Errorf("buffer %d has been overwritten", i)
		}
	}
}

func TestMakeGivesTheLengthForAnyWidth(t *testing.T) {
	for _, n := range []int{0, 1, largePage / 24, largePage/24 + 1, largePage / 4} {
		if values := Make[[3]uint64](n); len(values) != n || cap(values) != n {
			t.Errorf("%d values are %d of %d", n, len(values), cap(values))
		}
	}
}
