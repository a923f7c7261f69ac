package convert_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

var layouts = []string{"rows", "columns"}

func manyNames(count int) []byte {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "{_id: %d, user%d: {seen: true}}\n", i, i)
	}
	return testkit.BSON(text.String())
}

func TestEverythingComesBack(t *testing.T) {
	const largest = 16<<20 + 16<<10
	big, start := codec.BeginDocument(nil)
	big = codec.EndDocument(codec.AppendString(codec.AppendKey(big, codec.TypeString, "s"), strings.Repeat("x", largest-13)), start)
	for name, docs := range map[string][]byte{
		"nothing": nil, "all types": testkit.BSON(testkit.AllTypes), "odd": bytes.Repeat(testkit.Odd(), 40),
		"90,000 names": manyNames(90_000), "70,000 elements": testkit.BSON("{a: [" + strings.Repeat("1,", 70_000) + "]}"),
		"16 MiB + 16 KiB": slices.Concat(testkit.Orders(1, 2), big, testkit.Orders(2, 2)),
	} {
		for _, layout := range layouts {
			for _, compression := range []string{"zstd", "s2", "none"} {
				got := read(convert.Options{}, pipe(toCBSON(t, docs, convert.WriterOptions{Layout: layout, Compression: compression})))
				if got.err != nil || !bytes.Equal(got.docs, docs) {
					t.Errorf("%s, %s, %s: %s", name, layout, compression, got.messages())
				}
			}
		}
	}
}

func TestBytesDependOnlyOnDataAndFlags(t *testing.T) {
	docs := slices.Concat(testkit.Orders(1, 9000), manyNames(70_000), testkit.Orders(2, 20_000))
	for _, layout := range layouts {
		want := toCBSON(t, docs, convert.WriterOptions{Layout: layout, Jobs: 1})
		for jobs, data := range map[int][]byte{2: docs, 7: toJSON(t, docs), 16: want} {
			if !bytes.Equal(toCBSON(t, data, convert.WriterOptions{Layout: layout, Jobs: jobs}), want) {
				t.Errorf("%s with %d jobs gives other bytes", layout, jobs)
			}
		}
	}
}

func TestSkipLimitAndShards(t *testing.T) {
	docs := testkit.Orders(1, 20_000)
	each := slices.Collect(stream.Split(docs))
	file := toCBSON(t, docs, convert.WriterOptions{})
	for _, data := range [][]byte{docs, file, toJSON(t, docs), archive([]string{"a"}, segment{0, docs})} {
		for _, r := range []io.Reader{pipe(data), bytes.NewReader(data)} {
			if got := read(convert.Options{Skip: 12_345, Limit: 5000}, r); got.err != nil || !bytes.Equal(got.docs, slices.Concat(each[12_345:17_345]...)) {
				t.Errorf("%d bytes, %v", len(got.docs), got.err)
			}
		}
	}
	for _, shards := range []int{1, 3, 50} {
		var joined []byte
		for shard := 1; shard <= shards; shard++ {
			var bytesRead atomic.Int64
			got := read(convert.Options{Shard: shard, Shards: shards, Skip: 10, Progress: &bytesRead}, bytes.NewReader(file))
			joined = append(joined, got.docs...)
			if got.err != nil || shards > 1 && bytesRead.Load() > int64(len(file))*2/3 {
				t.Errorf("shard %d/%d reads %d of %d bytes: %v", shard, shards, bytesRead.Load(), len(file), got.err)
			}
		}
		if !bytes.Equal(joined, slices.Concat(each[10:]...)) {
			t.Errorf("%d shards are not the whole", shards)
		}
	}
	for _, r := range []io.Reader{pipe(file), bytes.NewReader(docs)} {
		if _, ok := errors.AsType[*convert.UsageError](read(convert.Options{Shard: 1, Shards: 2}, r).err); !ok {
			t.Error("a shard without an index is not refused")
		}
	}
}

func TestInterleavedArchive(t *testing.T) {
	var names []string
	var segments []segment
	want := map[string][]byte{}
	for round := range 4 {
		for i := range 2000 {
			docs := testkit.BSON(fmt.Sprintf(`{_id: %d, c: %d, text: "%s"}`, round, i, strings.Repeat("x", 3000)))
			segments = append(segments, segment{i, docs})
			want[fmt.Sprint("db.c", i)] = append(want[fmt.Sprint("db.c", i)], docs...)
			if round == 0 {
				names = append(names, fmt.Sprint("c", i))
			}
		}
	}
	data := archive(names, segments...)
	for _, data := range [][]byte{data, toCBSON(t, data, convert.WriterOptions{}), toCBSON(t, data, convert.WriterOptions{Layout: "columns"})} {
		if got := read(convert.Options{}, pipe(data)); got.err != nil || !maps.EqualFunc(got.by, want, bytes.Equal) {
			t.Errorf("%d collections, %v", len(got.by), got.err)
		}
	}
}

func TestArchiveDamageIsNoticed(t *testing.T) {
	data := archive([]string{"a", "b"}, segment{0, testkit.Orders(1, 2)}, segment{1, testkit.Orders(2, 1)}, segment{0, testkit.Orders(3, 1)})
	for length := 1; length < len(data); length++ {
		if _, ok := errors.AsType[*convert.Problem](read(convert.Options{}, pipe(data[:length])).err); !ok {
			t.Fatalf("a cut at %d of %d is not noticed", length, len(data))
		}
	}
	changed := bytes.Replace(data, []byte("SO-000002"), []byte("SO-000003"), 1)
	if got := read(convert.Options{}, pipe(changed)).messages(); !strings.Contains(got, "db.a") || !strings.Contains(got, "expected CRC") {
		t.Errorf("a changed value gives %q", got)
	}
}

func TestWriterRefusesBadDocuments(t *testing.T) {
	c := &convert.Collection{DB: "a", Name: "b"}
	// In the last, a wrong array key comes before the damage.
	for _, docs := range []string{"06000000 00", "09000000 086100 02 00", "1c000000 046100 08000000 0a7800 00 026200 ffffff7f 4142434400 00"} {
		for _, layout := range layouts {
			w, err := convert.NewWriter(io.Discard, &convert.Catalog{Collections: []*convert.Collection{c}}, convert.WriterOptions{Layout: layout})
			testkit.Check(t, err)
			if errors.Join(w.Write(c, testkit.Hex(docs), true), w.Close()) == nil {
				t.Errorf("%s is written as %s", docs, layout)
			}
		}
	}
}

func TestWriterTakesExactlyTheValidDocuments(t *testing.T) {
	c, lenient := &convert.Collection{DB: "a", Name: "b"}, codec.Format{AllowInvalidUTF8: true}
	rapid.Check(t, func(t *rapid.T) {
		damaged := testkit.Damaged().Draw(t, "document")
		doc := codec.EndDocument(slices.Concat(testkit.Hex("00000000 046100 08000000 0a7800 00 036200"), damaged), 0)
		w, err := convert.NewWriter(io.Discard, &convert.Catalog{Collections: []*convert.Collection{c}}, convert.WriterOptions{Layout: "columns", Compression: "none"})
		testkit.Check(t, err)
		if err := errors.Join(w.Write(c, doc, true), w.Close()); (err == nil) != (lenient.Validate(doc) == nil) {
			t.Fatalf("%x gives %v", doc, err)
		}
	})
}

func TestPrintsWhatBsondumpPrints(t *testing.T) {
	for line := range strings.Lines(string(testkit.Read(t, testkit.Data(t, "bsondump-output.sha256")))) {
		fields := strings.Fields(line)
		docs := testkit.Read(t, testkit.Data(t, fields[1]))
		for _, data := range [][]byte{docs, toCBSON(t, docs, convert.WriterOptions{}), toCBSON(t, docs, convert.WriterOptions{Layout: "columns"})} {
			if got := fmt.Sprintf("%x", sha256.Sum256(toJSON(t, data))); got != fields[0] {
				t.Errorf("%s prints differently", fields[1])
			}
		}
		if got := read(convert.Options{}, pipe(toJSON(t, docs))); !bytes.Equal(got.docs, docs) {
			t.Errorf("%s does not come back from JSON: %s", fields[1], got.messages())
		}
	}
}

func TestRealJSON(t *testing.T) {
	for name, want := range map[string]int{"canonical.json": 1564, "legacy-dates.json": 431, "shell-syntax.json": 51} {
		got := readPath(convert.Options{}, testkit.Data(t, "json/"+name))
		if count := len(slices.Collect(stream.Split(got.docs))); count != want || got.messages() != "" {
			t.Errorf("%s: %d documents; %s", name, count, got.messages())
		}
	}
}

func TestLittleBSON(t *testing.T) {
	path := testkit.Data(t, "littlebson/rows.db")
	if got := readPath(convert.Options{}, path).messages(); !strings.Contains(got, "--format littlebson") {
		t.Errorf("as BSON: %s", got)
	}
	var text strings.Builder
	in := open(t, convert.Options{Format: "littlebson"}, pipe(testkit.Read(t, path)))
	testkit.Check(t, convert.Dump(&text, in, convert.DumpOptions{Fields: [][]string{{"Id"}, {"Count"}}}))
	want := `{"Id":90072700336209997,"Count":7}
{"Id":{"$numberDecimal":"18428988018112077823"},"Count":1099511627776}
{"Id":1,"Count":{"$numberDecimal":"18446744073709551615"}}
`
	if text.String() != want {
		t.Errorf("got %s", &text)
	}
}

// FuzzInput reaches detection, the wrappers, archives, bundles and salvage.
func FuzzInput(f *testing.F) {
	docs := append(testkit.Odd(), testkit.Orders(1, 2)...)
	for _, data := range [][]byte{docs, toJSON(f, testkit.Orders(1, 2)), archive([]string{"a", "b"}, segment{0, docs}, segment{1, docs[:27]}),
		utf16Text("{a: 1}", true, false), fmt.Appendf(nil, "% x", docs), tarOf(f, map[string][]byte{"d/c.bson": docs}), []byte("0A\n0108\n")} {
		f.Add(data, uint8(0))
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		formats := []string{"", "", "", "archive", "json", "singlestore", "hex", "littlebson"}
		o := convert.Options{Format: formats[choice&7], Salvage: choice&8 != 0, MaxSize: 1 << 16, Jobs: 1}
		got := read(o, bytes.NewReader(data))
		if _, ok := errors.AsType[*convert.Problem](got.err); got.err != nil && !ok && !strings.Contains(got.err.Error(), "BLite") {
			t.Fatalf("bad data is not told as such: %v", got.err)
		}
		for doc := range stream.Split(got.docs) {
			testkit.Check(t, (&codec.Format{AllowInvalidUTF8: true}).Validate(doc))
		}
	})
}

func TestListReadsOnlyTheIndexAndTheOplogsEnds(t *testing.T) {
	orders, oplog := &convert.Collection{DB: "shop", Name: "orders"}, &convert.Collection{Name: "oplog"}
	var file bytes.Buffer
	w, err := convert.NewWriter(&file, &convert.Catalog{Collections: []*convert.Collection{orders, oplog}}, convert.WriterOptions{Compression: convert.CompressionNone})
	testkit.Check(t, err)
	docs := testkit.Orders(1, 30_000)
	testkit.Check(t, w.Write(orders, docs, true))
	for i := range 1000 {
		testkit.Check(t, w.Add(oplog, testkit.BSON(fmt.Sprintf(`{ts: Timestamp(%d, 1), o: "%010000d"}`, 1000+i, i))))
	}
	testkit.Check(t, w.Close())
	var bytesRead atomic.Int64
	got, err := open(t, convert.Options{Progress: &bytesRead}, bytes.NewReader(file.Bytes())).List()
	testkit.Check(t, err)
	if got[0].Documents != 30_000 || got[0].BSONSize != int64(len(docs)) || got[1].Documents != 1000 || got[1].First.Unix() != 1000 || got[1].Last.Unix() != 1999 {
		t.Errorf("got %+v", got)
	}
	if stored := got[0].StoredSize + got[1].StoredSize; bytesRead.Load() > 2<<20 || stored > int64(file.Len()) || stored < int64(file.Len())*99/100 {
		t.Errorf("%d of %d bytes were read, and %d are said to be stored", bytesRead.Load(), file.Len(), stored)
	}
}
