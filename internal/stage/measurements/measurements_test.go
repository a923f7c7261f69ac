package measurements

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// literal returns the part of a column for a value.
func literal(text string) []byte {
	doc := testkit.BSON(`{"": ` + text + "}")
	return doc[4 : len(doc)-1]
}

// word packs slots after a selector of so many bits. A negative slot is a skip.
func word(selector uint64, selectorBits, width int, slots ...int64) uint64 {
	for i, s := range slots {
		selector |= uint64(s) & (1<<width - 1) << (selectorBits + i*width)
	}
	return selector
}

func words(control byte, list ...uint64) []byte {
	part := []byte{control + byte(len(list)-1)}
	for _, w := range list {
		part = binary.LittleEndian.AppendUint64(part, w)
	}
	return part
}

func one(slot int64) uint64         { return word(14, 4, 60, slot) }
func two(a, b int64) uint64         { return word(13, 4, 30, a, b) }
func three(a, b, c int64) uint64    { return word(12, 4, 20, a, b, c) }
func column(parts ...[]byte) []byte { return append(slices.Concat(parts...), 0) }

func decoded(column []byte) (string, error) {
	values, err := (&columnDecoder{room: 1 << 20}).decode(nil, column)
	var texts []string
	for _, v := range values {
		text, _ := (&extjson.Printer{Plain: true}).AppendValue([]byte{}, v.Type, v.Bytes)
		texts = append(texts, strings.ReplaceAll(string(text), `"`, ""))
	}
	return strings.Join(texts, " "), err
}

// The columns are worked out by hand from the format. A skip prints as nothing.
func TestEachPartOfTheFormat(t *testing.T) {
	interleaved := func(control byte, reference string) []byte { return append([]byte{control}, literal(reference)[2:]...) }
	for want, parts := range map[string][][]byte{
		"5 6  4":            {literal("5"), words(0x80, three(2, -1, 3))},
		"  1":               {words(0x80, two(-1, -1)), literal("1")},
		"true false true":   {literal("true"), words(0x80, two(1, 2))},
		"0 1 2 3 4 5 6 7 8": {literal("0"), words(0x80, word(7, 8, 7, 2, 2, 2, 2, 2, 2, 2, 2))},
		"0 1536 1536":       {literal("0"), words(0x80, word(8<<4|7, 8, 28, 3<<4|10, 0))},
		"0 524288":          {literal("0"), words(0x80, word(7<<4|8, 8, 56, 1<<4|5))},
		"1.5 1.75 1.7505 2.5 1.5 1.5000000000000002": {literal("1.5"), words(0xB0, one(50)), words(0xC0, two(10, 14990)), words(0xA0, one(19)), words(0x80, one(2))},
		"{t:1,i:1} {t:1,i:3} {t:1,i:5} {t:1,i:6}":    {literal("Timestamp(1, 1)"), words(0x80, three(4, 0, 1))},
		"ab ac ac c":                                {literal(`"ab"`), words(0x80, three(2, 0, 2*0x6100-1))},
		"aaaaaaaaaaaaaaaa baaaaaaaaaaaaaaa":         {literal(`"aaaaaaaaaaaaaaaa"`), words(0x80, word(13<<4|8, 8, 56, 2<<5|30))},
		"longer than sixteen longer than sixteen x": {literal(`"longer than sixteen"`), words(0x80, two(0, 2*'x'))},
		"1.00 0.99":                                 {literal(`Decimal128("1.00")`), words(0x80, one(1))},
		"AAA= AQE=":                                 {literal(`BinData(0, "AAA=")`), words(0x80, one(2*0x101))},
		"null  null":                                {literal("null"), words(0x80, two(-1, 0))},
		"7" + strings.Repeat(" 7", 120):             {literal("7"), words(0x80, 15)},
		"7 " + strings.Repeat(" ", 240) + " 8":      {literal("7"), words(0x80, one(-1)), words(0x80, 1<<4|15, one(2))},
		"{a:1,b:{c:[5]}} {b:{c:[x]}}  9": {
			interleaved(0xF1, "{a: 1, b: {c: [5]}}"), words(0x80, three(0, -1, -1)), words(0x80, one(0)), literal(`"x"`), words(0x80, one(-1)), {0}, literal("9"),
		},
		"{a:[1],e:{}} {a:[2],e:{}} {a:[2],e:{}}": {interleaved(0xF0, "{a: [1], e: {}}"), words(0x80, one(0)), literal("[2]"), {0}, words(0x80, one(0))},
		"[1,3] [2]":                              {interleaved(0xF2, "[1, 2]"), words(0x80, two(0, 2)), words(0x80, two(2, -1)), {0}},
	} {
		whole := column(parts...)
		if got, err := decoded(whole); got != want || err != nil {
			t.Errorf("got %q, %v\nwant %q", got, err, want)
		}
		for cut := range whole {
			if _, err := decoded(whole[:cut]); err == nil {
				t.Errorf("%q is taken for whole at %d of %d bytes", want, cut, len(whole))
			}
		}
	}
}

func TestTheServersColumns(t *testing.T) {
	cases := testkit.BSON(string(testkit.Read(t, testkit.Data(t, "buckets/columns.json"))))
	for doc := range stream.Split(cases) {
		c := value.Document(doc)
		data, err := base64.StdEncoding.DecodeString(string(c.Field("column").Text()))
		testkit.Check(t, err)
		values, err := (&columnDecoder{room: 1 << 20}).decode(nil, data)
		got, start := codec.BeginDocument(nil)
		for i, v := range values {
			got = v.AppendItem(got, i)
		}
		if err != nil || !bytes.Equal(codec.EndDocument(got, start), c.Field("values").Bytes) {
			t.Errorf("%s: %v", c.Field("column").Text(), err)
		}
	}
}

func unpack(c *stream.Collection, buckets []byte) (docs []byte, err error) {
	emit := For(c, true).Start(c, func(doc []byte) error {
		docs = append(docs, doc...)
		return (&codec.Format{AllowInvalidUTF8: true, MaxDepth: 1000}).Validate(doc)
	})
	for bucket := range stream.Split(buckets) {
		if err := emit(bucket); err != nil {
			return docs, err
		}
	}
	return docs, nil
}

func TestTheServersBuckets(t *testing.T) {
	for file, want := range map[string]int{"buckets/buckets.bson": 25, "dumps/timeseries-oplog/timeseries_test/system.buckets.foo_ts.bson": 1294} {
		docs, err := unpack(&stream.Collection{}, testkit.Read(t, testkit.Data(t, file)))
		if got := len(slices.Collect(stream.Split(docs))); got != want || err != nil {
			t.Errorf("%s gives %d, %v", file, got, err)
		}
	}
}

var (
	weather = &stream.Collection{Buckets: true, Metadata: []byte(`{"options": {"timeseries": {"timeField": "t", "metaField": "sensor"}}}`)}
	bucket  = fmt.Sprintf(`{control: {version: 2, min: {t: Date(0), v: {a: 1, b: [2, 9]}}, max: {t: Date(6), v: {a: 3, b: [2, 9]}}, count: 2}, meta: "s",
		data: {v: {"0": {a: 3, b: [2]}, "1": {a: 1, b: [2, 9]}}, t: HexData(7, "%x")}}`, column(literal("Date(5)"), words(0x80, one(2))))
)

func TestABucketIsHeldToItsControl(t *testing.T) {
	docs, err := unpack(weather, testkit.BSON(bucket))
	if want := testkit.BSON(`{t: Date(5), sensor: "s", v: {a: 3, b: [2]}} {t: Date(6), sensor: "s", v: {a: 1, b: [2, 9]}}`); err != nil || !bytes.Equal(docs, want) {
		t.Fatalf("got % x, %v", docs, err)
	}
	for _, change := range [][2]string{
		{"count: 2", "count: 3"}, {"Date(0)", "Date(6)"}, {"Date(6)", "Date(7)"}, {"{a: 3, b: [2, 9]}", "{a: 4, b: [2, 9]}"}, {"{a: 3, b: [2, 9]}", "{a: 3, b: [2]}"},
		{"Date(0),", "Date(0), lost: 1,"}, {`"1":`, `"0":`}, {`"1":`, `"900000":`}, {"version: 2", "version: 4"}, {"t: Hex", "u: Hex"},
	} {
		if docs, err := unpack(weather, testkit.BSON(strings.Replace(bucket, change[0], change[1], 1))); stream.AsProblem(err, 0) == nil || len(docs) > 0 {
			t.Errorf("with %s: %d bytes, %v", change[1], len(docs), err)
		}
	}
}

func FuzzColumn(f *testing.F) {
	f.Add(column(literal("1.5"), words(0xB0, one(50), 15), literal(`"ab"`), words(0x80, word(13<<4|8, 8, 56, 2<<5|30))))
	f.Add(column([]byte{0xF1}, testkit.BSON(`{a: ObjectId("65d3c2a1f4b8e9a2c3d4e5f6"), b: [BinData(0, "AA==")]}`), words(0x80, two(0, 2)), words(0x80, two(2, -1)), []byte{0}))
	f.Fuzz(func(t *testing.T, data []byte) {
		values, err := (&columnDecoder{room: 1 << 20}).decode(nil, data)
		for i := 0; i < len(values) && err == nil; i++ {
			if v := values[i]; v.Type != value.Missing {
				doc, start := codec.BeginDocument(nil)
				testkit.Check(t, (&codec.Format{AllowInvalidUTF8: true, MaxDepth: 1000}).Validate(codec.EndDocument(v.Append(doc, nil), start)))
			}
		}
	})
}

func FuzzBucket(f *testing.F) {
	f.Add(testkit.BSON(bucket))
	f.Fuzz(func(t *testing.T, doc []byte) {
		if new(codec.Format).Validate(doc) != nil {
			return
		}
		if _, err := unpack(weather, doc); err != nil && !strings.Contains(err.Error(), "cannot be unpacked") {
			t.Error(err)
		}
	})
}
