package mixing

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/testkit"
)

func roundTrip(t testkit.Fataler, c *Coder, data []byte) []byte {
	t.Helper()
	packed := c.Compress(nil, data)
	if back, err := c.Decompress(nil, packed, len(data)); err != nil || !bytes.Equal(back, data) {
		t.Fatalf("%x comes back as %x, %v", data, back, err)
	}
	return packed
}

func TestRoundTrip(t *testing.T) {
	var c Coder
	rapid.Check(t, func(t *rapid.T) {
		piece := rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "piece")
		roundTrip(t, &c, bytes.Repeat(piece, rapid.IntRange(1, 20).Draw(t, "times")))
	})
	roundTrip(t, &c, bytes.Repeat([]byte{0xFF}, 100_000))
}

func TestBeatsZstd(t *testing.T) {
	data := testkit.Orders(1, 400)
	if mixed, zstd := roundTrip(t, new(Coder), data), new(pack.Packer).Append(nil, data, pack.Zstd, pack.Best); len(mixed) >= len(zstd) {
		t.Errorf("%d bytes, and zstd %d", len(mixed), len(zstd))
	}
}

func TestShortInputIsRefused(t *testing.T) {
	if _, err := new(Coder).Decompress(nil, nil, 1<<20); err == nil {
		t.Error("nothing unpacks to a megabyte")
	}
}

func FuzzMixing(f *testing.F) {
	f.Add([]byte("to be or not to be"))
	var c Coder
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, &c, data)
		if out, err := c.Decompress(nil, data, 500); err == nil && len(out) != 500 {
			t.Fatalf("%d bytes", len(out))
		}
	})
}
