package gzipsize

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
)

func check(t *testing.T, m *Meter, name string, data []byte) {
	t.Helper()
	var want bytes.Buffer
	w := gzip.NewWriter(&want)
	_, err := w.Write(data)
	testkit.Check(t, err)
	testkit.Check(t, w.Close())
	m.Add(data[:len(data)/3])
	m.Add(data[len(data)/3:])
	if got := m.Finish(); got != int64(want.Len()) {
		t.Errorf("%s, %d bytes: got %d, and gzip makes %d", name, len(data), got, want.Len())
	}
}

// mixture has runs, noise of few and of many letters, and copies from near, from far, and from the edge of the window.
func mixture(r *rand.Rand, size int) (data []byte) {
	for letters := 1 << r.IntN(9); len(data) < size; {
		length := 1 + r.IntN(1<<r.IntN(11))
		distance := []int{1, 1 + r.IntN(100), 4090 + r.IntN(12), windowSize - 300 + r.IntN(310), size}[r.IntN(5)]
		for range length {
			if distance <= len(data) {
				data = append(data, data[len(data)-distance])
			} else {
				data = append(data, byte(r.IntN(letters)))
			}
		}
	}
	return data[:size]
}

func TestAgainstTheStandardLibrary(t *testing.T) {
	m, r := New(3), rand.New(rand.NewPCG(1, 2))
	defer m.Close()
	for size := range 300 {
		check(t, m, "short", mixture(r, size*size/30))
	}
	for _, edge := range []int{2 * windowSize, 3 * windowSize, pieceSize, pieceSize + lookahead, 3 * pieceSize} {
		for _, offset := range []int{-200, -1, 0, 1, 200} {
			check(t, m, "mixture", mixture(r, edge+offset))
		}
	}
	noise := make([]byte, 600_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	check(t, m, "noise", noise)
	check(t, m, "zeros", make([]byte, 2<<20))
	check(t, m, "orders", testkit.Orders(1, 4000))
}

func TestRealCollections(t *testing.T) {
	m := New(2)
	defer m.Close()
	for _, path := range testkit.Glob(t, "dumps/samples/*/*.bson") {
		check(t, m, path, testkit.Read(t, path))
	}
}

func FuzzMeter(f *testing.F) {
	m := New(1)
	f.Cleanup(m.Close)
	f.Add([]byte("a rose is a rose is a rose"), uint8(3))
	f.Fuzz(func(t *testing.T, text []byte, copies uint8) {
		var data []byte
		for i := range int(copies) + 1 {
			data = fmt.Appendf(data, "%s%d", text, i)
		}
		check(t, m, "repeated", data)
	})
}
