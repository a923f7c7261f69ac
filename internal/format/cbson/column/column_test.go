package column

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stage/query"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/reshape"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

func encode(t testkit.Fataler, e *Encoder, docs []byte) ([]byte, Block) {
	t.Helper()
	var names codec.Dictionary
	b := Block{Size: len(docs), Method: e.method}
	for doc := range stream.Split(docs) {
		b.Count++
		reshape.Names(doc, func(name []byte, t codec.Type) bool { names.Add(name, t); return true })
	}
	e.Shred(docs)
	data, ok := e.Append(nil, func(name []byte) uint16 { id, _ := names.ID(name); return id })
	b.Names = names.Names()
	if !ok {
		t.Fatalf("the encoder gives up on %d bytes", len(docs))
	}
	return data, b
}

func roundTrip(t testkit.Fataler, e *Encoder, docs []byte) {
	t.Helper()
	data, b := encode(t, e, docs)
	if back, err := new(Decoder).Append(nil, data, b); err != nil || !bytes.Equal(back, docs) {
		t.Fatalf("%d bytes come back as %d: %v", len(docs), len(back), err)
	}
}

func TestGeneratedDocuments(t *testing.T) {
	encoders := []*Encoder{NewEncoder(pack.Zstd, pack.Default), NewEncoder(pack.Zstd, pack.Best), NewEncoder(pack.S2, pack.Fast), NewEncoder(pack.None, pack.Default)}
	rapid.Check(t, func(t *rapid.T) {
		distinct := rapid.SliceOfN(testkit.Document(), 1, 8).Draw(t, "documents")
		var docs []byte
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(distinct)-1), 1, 120).Draw(t, "order") {
			docs = append(docs, distinct[i]...)
		}
		roundTrip(t, encoders[rapid.IntRange(0, len(encoders)-1).Draw(t, "encoder")], docs)
	})
}

func TestAdversarialDocumentsReachEveryEncoding(t *testing.T) {
	var reached [ops]int
	encoders := []*Encoder{NewEncoder(pack.Zstd, pack.Default), NewEncoder(pack.Zstd, pack.Best), NewEncoder(pack.S2, pack.Fast), NewEncoder(pack.None, pack.Default)}
	for seed := range uint64(120) {
		docs := testkit.Adversarial(seed, []int{1, 40, 700, 700, 3000}[seed%5])
		data, b := encode(t, encoders[seed%4], docs)
		var d Decoder
		if back, err := d.Append(nil, data, b); err != nil || !bytes.Equal(back, docs) {
			t.Fatalf("seed %d: %d bytes come back as %d: %v", seed, len(docs), len(back), err)
		}
		for _, c := range d.columns {
			for _, o := range c.used {
				reached[o]++
			}
		}
	}
	for o, count := range reached {
		if count < 5 {
			t.Errorf("%s was chosen %d times", opLabels[o], count)
		}
	}
}

func generate(count int, line func(i int, r *rand.Rand) string) []byte {
	r := rand.New(rand.NewPCG(5, 6))
	var text strings.Builder
	for i := range count {
		text.WriteString(line(i, r) + "\n")
	}
	return testkit.BSON(text.String())
}

func TestIrregularDataStaysBounded(t *testing.T) {
	var branch func(r *rand.Rand, depth int) string
	branch = func(r *rand.Rand, depth int) string {
		if depth == 0 {
			return "1"
		}
		return fmt.Sprintf("{k%d: [%s]}", r.IntN(3), branch(r, depth-1))
	}
	e := NewEncoder(pack.Zstd, pack.Default)
	for name, docs := range map[string][]byte{
		"odd":          bytes.Repeat(testkit.Odd(), 50),
		"maps of maps": generate(20_000, func(i int, r *rand.Rand) string { return fmt.Sprintf(`{m: {u%d: {d%d: {n: %d}}}}`, i, r.Int(), i) }),
		"deep":         generate(1500, func(_ int, r *rand.Rand) string { return branch(r, 90) }),
		"mixed": generate(5000, func(_ int, r *rand.Rand) string {
			return "{v: " + []string{"1", "2.5", "null", `"s"`, "[1, 2.5]", "{v: -3}", "Long(7)"}[r.IntN(7)] + "}"
		}),
		"long array": testkit.BSON("{a: [" + strings.Repeat("true, null, 3,", 100_000) + "]}"),
	} {
		roundTrip(t, e, docs)
		if name == "maps of maps" && len(e.columns) > 10 || len(e.nodes) > maxNodes {
			t.Errorf("%s: %d nodes and %d columns", name, len(e.nodes), len(e.columns))
		}
	}
}

func TestFindsWhatIsPredictable(t *testing.T) {
	e := NewEncoder(pack.Zstd, pack.Default)
	roundTrip(t, e, generate(4000, func(i int, r *rand.Rand) string {
		user, lat, at := r.IntN(500), float64(r.IntN(900))/10, r.Int64N(1e12)
		return fmt.Sprintf(`{n: %d, user: %d, name: "%x", lat: %v, point: [0.5, %.1f], code: "A-%06d", start: Date(%d), end: Date(%d)}`,
			i*5, user, rand.NewPCG(uint64(user), 0).Uint64(), lat, lat, r.IntN(1e6), at, at+r.Int64N(4))
	}))
	var all string
	for _, info := range e.Info() {
		all += fmt.Sprintf("%s=%s ", strings.Join(info.Path, "."), info.Encoding)
	}
	for _, want := range []string{"n=delta", "=grouped", "=like", "=minus", "code=digits", "decimal"} {
		if !strings.Contains(all, want) {
			t.Errorf("no %s in %q", want, all)
		}
	}
}

func TestFieldsDecodeOnlyTheirColumns(t *testing.T) {
	docs := testkit.Orders(1, 2000)
	data, b := encode(t, NewEncoder(pack.Zstd, pack.Default), docs)
	for _, fields := range [][][]string{{{"number"}}, {{"items", "price"}, {"address", "geo"}}, {{"absent"}}, {{"address"}, {"address", "zip"}}} {
		var d Decoder
		b.Fields = fields
		part, err := d.Append(nil, data, b)
		testkit.Check(t, err)
		project := func(docs []byte) (out []byte) {
			for doc := range stream.Split(docs) {
				out = reshape.Select(fields).Append(out, doc)
			}
			return out
		}
		unread := slices.IndexFunc(d.columns, func(c storedColumn) bool { return string(c.node.name) == "note" && c.state == unread })
		if !bytes.Equal(project(part), project(docs)) || unread < 0 {
			t.Errorf("%v: wrong documents, or the notes were decoded", fields)
		}
	}
}

func checkValid(t testkit.Fataler, d *Decoder, docs []byte, maxDepth int) (vouched bool) {
	t.Helper()
	limits := codec.Format{MaxDepth: maxDepth}
	vouched = d.Valid(maxDepth)
	for doc := range stream.Split(docs) {
		if err := limits.Validate(doc); vouched && err != nil {
			t.Fatalf("the decoder vouches for %x: %v", doc, err)
		}
	}
	return vouched
}

func TestValidVouchesOnlyForValidDocuments(t *testing.T) {
	docs := generate(40, func(i int, r *rand.Rand) string {
		return fmt.Sprintf(`{_id: ObjectId("%024x"), é: "é%d", copy: "é%[2]d", nul: "é\u0000%[1]d", name: "name", yes: %[3]v, bin: BinData(0, "AQI="), map: {k%[1]d: [{a: 1}]}}`, i, r.Int(), i%3 == 0)
	})
	data, b := encode(t, NewEncoder(pack.None, pack.Default), docs)
	var d Decoder
	_, err := d.Append(nil, data, b)
	if err != nil || !checkValid(t, &d, docs, 4) || checkValid(t, &d, docs, 3) {
		t.Fatalf("it is wrong about sound documents of four levels: %v", err)
	}
	doubted := 0
	for at := range data {
		for _, change := range []byte{1, 2, 4, 0x80, data[at]} {
			data[at] ^= change
			if changed, err := d.Append(nil, data, b); err == nil && !checkValid(t, &d, changed, 4) {
				doubted++
			}
			data[at] ^= change
		}
	}
	if doubted < 100 {
		t.Errorf("only %d changes gave documents that it doubts", doubted)
	}
}

func TestTinyBlockCannotExpand(t *testing.T) {
	docs := bytes.Repeat(testkit.BSON(`{a: "`+strings.Repeat("x", 1000)+`"}`), 5000)
	data, b := encode(t, NewEncoder(pack.Zstd, pack.Default), docs)
	for _, size := range []int{len(docs) - 1, 30_000, maxBlockSize + 1} {
		b.Size = size
		var d Decoder
		if _, err := d.Append(nil, data, b); err == nil || cap(d.heap) > maxBytes(size) {
			t.Errorf("declared as %d bytes: %v, with %d allocated", size, err, cap(d.heap))
		}
	}
}

// FuzzDecoder works below the frame and its checksum, and on streams that are not compressed.
func FuzzDecoder(f *testing.F) {
	var names *codec.Names
	for _, docs := range [][]byte{bytes.Repeat(testkit.BSON(testkit.AllTypes), 2), testkit.Odd(), testkit.Orders(1, 70)} {
		for _, e := range []*Encoder{NewEncoder(pack.None, pack.Default), NewEncoder(pack.Zstd, pack.Best)} {
			data, b := encode(f, e, docs)
			f.Add(data, uint16(b.Count), uint16(b.Size))
			names = b.Names
		}
	}
	var d Decoder
	filter, err := query.NewFilter([]byte(`{$or: [{"items.price": {$gt: 50}}, {"address.geo": 1}, {binary: {$bitsAnySet: 1}}, {decimal: 1}, {regex: /a/}, {paid: false}]}`), "a")
	testkit.Check(f, err)
	f.Fuzz(func(t *testing.T, data []byte, count, size uint16) {
		b := Block{Count: int(count), Size: int(size), Method: pack.Zstd, Names: names}
		_, _ = d.Parts(data, b)
		for _, b.Fields = range [][][]string{nil, {{"items", "sku"}}} {
			docs, err := d.Append(nil, data, b)
			if err == nil && (len(docs) > b.Size || len(slices.Collect(stream.Split(docs))) != b.Count) {
				t.Fatalf("%d bytes for a block of %d", len(docs), b.Size)
			}
			if err == nil {
				checkValid(t, &d, docs, 3)
				checkValid(t, &d, docs, codec.DefaultMaxDepth)
			}
		}
		b.Fields, b.Sieve = nil, filter.Sieve()
		docs, err := d.Append(nil, data, b)
		if err == nil && len(slices.Collect(stream.Split(docs))) != b.Count-bytes.Count(d.Verdicts, []byte{stream.No}) {
			t.Fatal("the documents are not those that the sieve has left")
		}
	})
}

// FuzzRoundTrip varies documents by the fuzzer's bytes, so that their columns are long enough for every encoding.
func FuzzRoundTrip(f *testing.F) {
	for doc := range stream.Split(slices.Concat(testkit.BSON(testkit.AllTypes), testkit.Odd(), testkit.Orders(1, 2))) {
		f.Add(doc, []byte("\x1c\x31\x2f\x07\x30\xff\x44\x00"))
	}
	e, valid := NewEncoder(pack.Zstd, pack.Default), codec.Format{AllowInvalidUTF8: true}
	f.Fuzz(func(t *testing.T, doc, changes []byte) {
		if valid.Validate(doc) != nil {
			return
		}
		docs := slices.Clone(doc)
		for i := 0; i < 100 && len(changes) > 1; i++ {
			next := slices.Clone(docs[len(docs)-len(doc):])
			next[int(changes[i%len(changes)])%len(next)] += changes[(i+1)%len(changes)]
			if valid.Validate(next) == nil {
				docs = append(docs, next...)
			}
		}
		roundTrip(t, e, docs)
	})
}
