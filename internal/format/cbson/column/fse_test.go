package column

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/klauspost/compress/fse"
)

func TestFastFSEReadsWhatTheLibraryWrites(t *testing.T) {
	r, taken := rand.New(rand.NewPCG(1, 2)), 0
	var f fseDecoder
	for range 1500 {
		raw, spread, gap := make([]byte, 16+r.IntN(1<<(4+r.IntN(12)))), r.Float64()*r.Float64()*40, 1+r.IntN(9)
		for i := range raw {
			raw[i] = byte(int(r.ExpFloat64()*spread) * gap)
		}
		packed, err := fse.Compress(raw, nil)
		if err != nil {
			continue
		}
		taken++
		if out := make([]byte, len(raw)); !f.decode(out, packed) || !bytes.Equal(out, raw) {
			t.Fatalf("% x does not give its %d bytes", packed[:min(len(packed), 40)], len(raw))
		}
	}
	if taken < 500 {
		t.Errorf("only %d were compressed", taken)
	}
}

func FuzzFastFSE(f *testing.F) {
	packed, _ := fse.Compress(bytes.Repeat([]byte("abaacaaab"), 20), nil)
	f.Add(packed, uint16(180))
	f.Fuzz(func(t *testing.T, packed []byte, size uint16) {
		out := make([]byte, size)
		if !new(fseDecoder).decode(out, packed) {
			return
		}
		// The library does not know the size, so it may go on where states take no bits.
		if want, err := fse.Decompress(packed, &fse.Scratch{DecompressLimit: 1 << 17}); err == nil && !bytes.HasPrefix(want, out) {
			t.Errorf("got % x, want % x", out, want)
		}
	})
}
