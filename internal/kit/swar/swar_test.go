package swar

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"
)

func TestAgainstPlainTwins(t *testing.T) {
	edgy := rapid.SampledFrom([]byte{0, 1, 'a', 0x7F, 0x80, 0xC3, 0xA9, 0xFF})
	rapid.Check(t, func(t *rapid.T) {
		all := rapid.SliceOfN(edgy, 0, 40).Draw(t, "bytes")
		b := all[:rapid.IntRange(0, len(all)).Draw(t, "length")]

		padded := append(bytes.Clone(b), make([]byte, 8)...)[:8]
		want := bytes.IndexByte(append(padded, 0), 0)
		zeros := Zeros(Load(b))
		if First(zeros) != want {
			t.Fatalf("first zero at %d, want %d", First(zeros), want)
		}
		if want < 8 && Load(b)&Below(zeros) != Load(padded[:want]) {
			t.Fatalf("Below keeps %x", Load(b)&Below(zeros))
		}
		if got, want := First(Equal(Load(b), 'a')), bytes.IndexByte(append(padded[:8:8], 'a'), 'a'); got != want {
			t.Fatalf("first a at %d, want %d", got, want)
		}
		short := b[:min(len(b), 15)]
		words := append(bytes.Clone(short), make([]byte, 16)...)
		words[15] = byte(len(short))
		if first, second := LoadShort(short); first != Load(words) || second != Load(words[8:]) {
			t.Fatalf("LoadShort gives %x, %x", first, second)
		}
		dst := append(make([]byte, 0, rapid.IntRange(1, 40).Draw(t, "capacity")), 'x')
		if got := Append(dst, b); string(got) != "x"+string(b) {
			t.Fatalf("Append gives %q", got)
		}
	})
}
