package simd

import (
	"bytes"
	"hash/crc64"
	"math/rand/v2"
	"slices"
	"testing"
	"unicode/utf8"
)

func check(t *testing.T, text []byte) {
	if got := ValidUTF8(text); got != utf8.Valid(text) {
		t.Fatalf("%q: valid is %v", text, got)
	}
	want := slices.IndexFunc(text, func(c byte) bool { return c < ' ' || c == '"' || c == '\\' })
	if want < 0 {
		want = len(text)
	}
	wantASCII := !slices.ContainsFunc(text[:want], func(c byte) bool { return c >= utf8.RuneSelf })
	for _, find := range []func([]byte) (int, bool){IndexEscape, indexEscapePlain} {
		if got, ascii := find(text); got != want || ascii != wantASCII {
			t.Fatalf("%q: got %d and %v, want %d and %v", text, got, ascii, want, wantASCII)
		}
	}
}

// Every two bytes, with each number of continuations, cross the edges of the lanes and of the text.
func TestEveryPairOfBytes(t *testing.T) {
	for _, at := range []int{0, 15, 29, 30, 31, 62} {
		text := bytes.Repeat([]byte("a"), 70)
		for pair := range 1 << 16 {
			for more, rest := range []string{"aa", "\x80a", "\xbf\x80"} {
				copy(text[at:], []byte{byte(pair >> 8), byte(pair), rest[0], rest[1]})
				check(t, text)
				check(t, text[:at+2+more])
			}
		}
	}
}

func TestMixedText(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", " word !#[]", "é", "語", "😀", "\U0010FFFF", "\x7f", `"`, `\`, "\x1f", "\x00", "\x80", "\xe2\x80"}
	for range 100_000 {
		var text []byte
		kinds := 1 + r.IntN(len(pieces))
		for range r.IntN(40) {
			text = append(text, pieces[r.IntN(kinds)]...)
		}
		check(t, text[:len(text)-min(len(text), r.IntN(2))])
	}
}

func TestRange(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		signed, values := make([]int64, 1+r.IntN(70)), []uint64{}
		for i := range signed {
			signed[i] = int64(r.Uint64()) >> r.IntN(64)
			values = append(values, uint64(signed[i]))
		}
		values = append(values, 1<<63, 1<<63-1) // which are not to be seen
		if least, most := Range(values[:len(signed)]); least != slices.Min(signed) || most != slices.Max(signed) {
			t.Fatalf("%v: got %d and %d", signed, least, most)
		}
	}
}

func TestCRC64(t *testing.T) {
	data, crc := make([]byte, 1<<16), uint64(0)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for size := 0; size < len(data)-7; size += 1 + size/1024*61 {
		part := data[size%7:][:size]
		want := crc64.Update(crc, crc64.MakeTable(crc64.ECMA), part)
		if got := CRC64(crc, part); got != want {
			t.Fatalf("%d bytes after %x: got %x, want %x", size, crc, got, want)
		}
		crc = want
	}
}

func FuzzKernels(f *testing.F) {
	f.Add(bytes.Repeat([]byte("é語😀 and so on"), 5))
	f.Fuzz(check)
}
