package hexdump_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/kit/human"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/hexdump"
)

var formats = []codec.Format{
	{}, {MaxDepth: 2}, {IDWidth: 1, InlineNames: true}, {IDWidth: 2, Dialect: codec.BLite}, {Dialect: codec.LittleBSON}, {Dialect: codec.SingleStore},
}

func check(t testkit.Fataler, doc []byte) {
	t.Helper()
	for _, f := range formats {
		spans := hexdump.Annotate(nil, doc, &f, 100)
		var covered []byte
		for _, s := range spans {
			if s.Offset != int64(100+len(covered)) || s.Length != len(s.Bytes) || s.Length == 0 {
				t.Fatalf("%x as %+v: the span %+v is out of place", doc, f, s)
			}
			covered = append(covered, s.Bytes...)
		}
		marked := slices.ContainsFunc(spans, func(s hexdump.Span) bool { return s.Kind == hexdump.Error })
		if err := f.Validate(doc); !bytes.Equal(covered, doc) || len(doc) > 0 && marked != (err != nil) {
			t.Fatalf("%x as %+v: covered %x, marked %v; Validate says %v", doc, f, covered, marked, err)
		}
		for line := range strings.Lines(string(new(hexdump.Printer).Append(nil, spans))) {
			line = strings.TrimSuffix(line, "\n")
			if human.Width(line) > 100 || human.Clean(line) != line {
				t.Fatalf("the line %q is too wide, or unsafe", line)
			}
		}
	}
}

func TestSpansCoverEachByteOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { check(t, testkit.Damaged().Draw(t, "document")) })
}

func TestMeanings(t *testing.T) {
	text := string(new(hexdump.Printer).Append(nil, hexdump.Annotate(nil, testkit.BSON(testkit.AllTypes), &formats[0], 0)))
	for _, want := range []string{
		"2024-02-19T21:05:37Z", "2024-02-29T12:00:00.12Z", "19.990", "subtype 04 (UUID)", "00112233-4455-6677-8899-aabbccddeeff",
		`pattern "a.c", options "im"`, "t 1700000000 (2023-11-14T22:13:20Z), i 3", `"a\x00é"`, "9007199254740993", "scope of 12 bytes",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
}

func FuzzAnnotate(f *testing.F) {
	for doc := range stream.Split(append(testkit.Odd(), testkit.BSON(testkit.AllTypes)...)) {
		f.Add(doc)
	}
	f.Add(testkit.Hex("1e000000 cb01 6500 0a00 13 6500 393000000000000000000000 0000 02 80 00"))
	f.Fuzz(func(t *testing.T, doc []byte) { check(t, doc) })
}
