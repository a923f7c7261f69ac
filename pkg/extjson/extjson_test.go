package extjson_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"go.mongodb.org/mongo-driver/v2/bson"
	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

const oid = `{"$oid":"65d3c2a1f4b8e9a2c3d4e5f6"}`

func date(ms string) string { return `{"$date":{"$numberLong":"` + ms + `"}}` }

// values gives the canonical JSON of each way to write a value.
var values = [][2]string{
	{`2147483647`, `{"$numberInt":"2147483647"}`},
	{`-2147483649`, `{"$numberLong":"-2147483649"}`},
	{`9007199254740993`, `{"$numberLong":"9007199254740993"}`},
	{`-9223372036854775808`, `{"$numberLong":"-9223372036854775808"}`},
	{`9223372036854775808`, `{"$numberDouble":"9.223372036854776E+18"}`},
	{`1e2`, `{"$numberDouble":"100.0"}`},
	{`+.5`, `{"$numberDouble":"0.5"}`},
	{`NaN`, `{"$numberDouble":"NaN"}`},
	{`-Infinity`, `{"$numberDouble":"-Infinity"}`},
	{`undefined`, `{"$undefined":true}`},
	{`"\ud83d\ude00\u2028\/\u0000"`, `"😀\u2028/\u0000"`},
	{`'it\'s "so"\x21'`, `"it's \"so\"!"`},
	{`[1, /* two */ 2,] // end` + "\n", `[{"$numberInt":"1"},{"$numberInt":"2"}]`},
	{`{é_1: null, 'b': true,}`, `{"é_1":null,"b":true}`},
	{`{"$date": 1400000000000}`, date("1400000000000")},
	{`{"$date": 0}`, date("0")},
	{`{"$date": "2014-05-13T16:53:20Z"}`, date("1400000000000")},
	{`{"$date": "2014-05-13T17:53:20.5+01:00"}`, date("1400000000500")},
	{`{"$date": "2014-05-13T09:53:20.123456789-0700"}`, date("1400000000123")},
	{`{"$date": "2014-05-13 16:53"}`, date("1399999980000")},
	{`{"$date": "2014-05-13"}`, date("1399939200000")},
	{`{"$date": "1969-12-31T23:59:59.999Z"}`, date("-1")},
	{`ISODate("+010000-01-01T00:00:00.000Z")`, date("253402300800000")},
	{`new Date(-5)`, date("-5")},
	{`{"$type": "80", "$binary": "AQI="}`, `{"$binary":{"base64":"AQI=","subType":"80"}}`},
	{`BinData(3, "AQI=")`, `{"$binary":{"base64":"AQI=","subType":"03"}}`},
	{`Binary.createFromBase64('AQI=', 0)`, `{"$binary":{"base64":"AQI=","subType":"00"}}`},
	{`HexData(0, "0102")`, `{"$binary":{"base64":"AQI=","subType":"00"}}`},
	{`UUID("00112233-4455-6677-8899-aabbccddeeff")`, `{"$binary":{"base64":"ABEiM0RVZneImaq7zN3u/w==","subType":"04"}}`},
	{`{"$options": "si", "$regex": "^a"}`, `{"$regularExpression":{"pattern":"^a","options":"is"}}`},
	{`/a\/[/]\d/mi`, `{"$regularExpression":{"pattern":"a/[/]\\d","options":"im"}}`},
	{`{"$regex": "^a"}`, `{"$regex":"^a"}`},
	{`{"$type": "string"}`, `{"$type":"string"}`},
	{`{"$scope": {"x": null}, "$code": "f"}`, `{"$code":"f","$scope":{"x":null}}`},
	{`{"\u0024oid": "65D3C2A1F4B8E9A2C3D4E5F6"}`, oid},
	{`new ObjectId('65d3c2a1f4b8e9a2c3d4e5f6')`, oid},
	{`NumberInt("5")`, `{"$numberInt":"5"}`},
	{`Int32(5)`, `{"$numberInt":"5"}`},
	{`NumberLong(9007199254740993)`, `{"$numberLong":"9007199254740993"}`},
	{`Long("5")`, `{"$numberLong":"5"}`},
	{`Double(5)`, `{"$numberDouble":"5.0"}`},
	{`NumberDecimal(0.10000000000000000000001)`, `{"$numberDecimal":"0.10000000000000000000001"}`},
	{`Decimal128("1.50")`, `{"$numberDecimal":"1.50"}`},
	{`Timestamp(4294967295, 2)`, `{"$timestamp":{"t":4294967295,"i":2}}`},
	{`Timestamp({ t: 1, i: 2 })`, `{"$timestamp":{"t":1,"i":2}}`},
	{`DBRef("c", ObjectId("65d3c2a1f4b8e9a2c3d4e5f6"), "d")`, `{"$ref":"c","$id":` + oid + `,"$db":"d"}`},
	{`[MinKey, MaxKey()]`, `[{"$minKey":1},{"$maxKey":1}]`},
}

func TestValues(t *testing.T) {
	for _, c := range values {
		doc, err := new(extjson.Parser).Append(nil, []byte(`{"v": `+c[0]+`}`))
		got, _ := (&extjson.Printer{Canonical: true}).Append(nil, doc)
		if want := `{"v":` + c[1] + `}`; err != nil || string(got) != want {
			t.Errorf("%s: got %s, %v; want %s", c[0], got, err, want)
		}
	}
}

var faults = [][2]string{
	{`{"a": [1, 2}`, "field a, line 1, column 12: expected , or ], found `}`"},
	{"{\"é\": 1,\n \"b\": {\"c\": tru}}", "field b.c, line 2, column 13: expected a value, found `tru}}`"},
	{`{"a": "x`, "field a, line 1, column 9: expected \" to end the string, found the end of the input"},
	{`{"a": "\ud800"}`, `field a, line 1, column 8: expected both halves of a surrogate pair, found only \ud800`},
	{"{\"a\": \"caf\xe9 \"}", "field a, line 1, column 11: expected UTF-8, found the byte e9"},
	{`{"a": 007}`, "field a, line 1, column 7: expected a number without a leading zero, found `007}`"},
	{`{"a": 1e999}`, "field a, line 1, column 7: expected a number within the range of a double, found `1e999}`"},
	{`{"a": {"$oid": "12"}}`, `field a, line 1, column 7: expected {"$oid": "24 hex digits"}, found {"$oid": "12"}`},
	{`{"a": ISODate("2023-02-29")}`, `field a, line 1, column 7: expected ISODate("an ISO 8601 date" or milliseconds), found ISODate("2023-02-29")`},
	{`{"a": NumberInt(2147483648)}`, `field a, line 1, column 7: expected NumberInt(a 32-bit integer), found NumberInt(2147483648)`},
	{`{"a": NumberLong(9223372036854775808)}`, `field a, line 1, column 7: expected NumberLong(a 64-bit integer), found NumberLong(9223372036854775808)`},
	{`{} x`, "line 1, column 4: expected nothing after the document, found `x`"},
}

func TestErrorsSayWhatAndWhere(t *testing.T) {
	for _, c := range faults {
		if _, err := new(extjson.Parser).Append(nil, []byte(c[0])); err == nil || err.Error() != c[1] {
			t.Errorf("%s:\n got %v\nwant %s", c[0], err, c[1])
		}
	}
}

func TestStrictIsRFC8259(t *testing.T) {
	strict := extjson.Parser{ParseOptions: extjson.ParseOptions{Strict: true}}
	for _, c := range values {
		text := []byte(`{"v": ` + c[0] + `}`)
		if _, err := strict.Append(nil, text); (err == nil) != (json.Valid(text) && c[0] != `{"$date": 0}`) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestRelaxedDates(t *testing.T) {
	doc := testkit.BSON(`{a: Date(0), b: Date(120), c: Date(-1), d: Date(253402300800000)}`)
	rest := `"c":` + date("-1") + `,"d":` + date("253402300800000") + `}`
	for sortable, want := range map[bool]string{
		false: `{"a":{"$date":"1970-01-01T00:00:00Z"},"b":{"$date":"1970-01-01T00:00:00.12Z"},` + rest,
		true:  `{"a":{"$date":"1970-01-01T00:00:00.000Z"},"b":{"$date":"1970-01-01T00:00:00.120Z"},` + rest,
	} {
		if got, _ := (&extjson.Printer{SortableDates: sortable}).Append(nil, doc); string(got) != want {
			t.Errorf("got %s", got)
		}
	}
}

func TestAgreesWithDriver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		doc, canonical := testkit.Document().Draw(t, "document"), rapid.Bool().Draw(t, "canonical")
		want, err := bson.MarshalExtJSON(bson.Raw(doc), canonical, false)
		testkit.Check(t, err)
		if got, err := (&extjson.Printer{Canonical: canonical}).Append(nil, doc); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %s, %v\nwant %s", got, err, want)
		}

		var pretty bytes.Buffer
		testkit.Check(t, json.Indent(&pretty, want, "", "\t"))
		if got, _ := (&extjson.Printer{Canonical: canonical, Indent: "\t"}).Append(nil, doc); string(got) != pretty.String() {
			t.Fatalf("got %s\nwant %s", got, &pretty)
		}
		wantDoc := bson.Raw(doc)
		if !canonical {
			wantDoc = nil
			testkit.Check(t, bson.UnmarshalExtJSON(want, false, &wantDoc))
		}
		for _, text := range [][]byte{want, pretty.Bytes()} {
			if got, err := new(extjson.Parser).Append(nil, text); err != nil || !bytes.Equal(got, wantDoc) {
				t.Fatalf("%s reads as %x, %v; want %x", text, got, err, []byte(wantDoc))
			}
		}
	})
}

func checkPrinter(t testkit.Fataler, doc []byte) {
	t.Helper()
	for _, replace := range []bool{false, true} {
		text, err := (&extjson.Printer{ReplaceInvalidUTF8: replace}).Append(nil, doc)
		want := (&codec.Format{AllowInvalidUTF8: replace}).Validate(doc)
		if fmt.Sprint(err) != fmt.Sprint(want) || err == nil && !json.Valid(text) {
			t.Fatalf("%x prints as %s, %v; Validate says %v", doc, text, err, want)
		}
	}
}

func TestPrinterChecksAsValidateDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { checkPrinter(t, testkit.Damaged().Draw(t, "document")) })
}

func FuzzPrinter(f *testing.F) {
	for doc := range stream.Split(append(testkit.Odd(), testkit.BSON(testkit.AllTypes)...)) {
		f.Add(doc)
	}
	f.Fuzz(func(t *testing.T, doc []byte) { checkPrinter(t, doc) })
}

func TestDepthCountsDocumentsNotWrappers(t *testing.T) {
	for levels, want := range map[int]error{200: nil, 201: codec.ErrTooDeep, 100_000: codec.ErrTooDeep} {
		text := strings.Repeat(`{"a":`, levels) + `{"$dbPointer":{"$ref":"c","$id":` + oid + `}}` + strings.Repeat("}", levels)
		if _, err := new(extjson.Parser).Append(nil, []byte(text)); !errors.Is(err, want) {
			t.Errorf("%d levels: %.200v", levels, err)
		}
	}
}

func collect(r io.Reader, o extjson.ParseOptions) (docs []byte, err error) {
	for doc, err := range extjson.Documents(r, o) {
		docs = append(docs, doc...)
		if err != nil {
			return docs, err
		}
	}
	return docs, nil
}

var streams = []string{
	"{\"a\":1}\n{\"b\":\"}\\\"{\"}\n",
	"\r\n\r\n{\"a\":1}\r\n\r\n{\"b\":\"}\\\"{\"}",
	`[{"a":1},{"b":"}\"{"}]`,
	"[\n{\n\"a\": 1\n},\n{\n\"b\": \"}\\\"{\"\n},\n]\n[]",
	`{"a":1}{"b":"}\"{"}`,
	"{\n  \"a\": 1\n},\n{\n  \"b\": \"}\\\"{\"\n}\n",
	"/* 1 }\n{ */\n{a: 1 // }\n}\n// 2\n{b: '}\"{'}",
}

func TestStreams(t *testing.T) {
	want := append(testkit.BSON(`{a: 1}`), testkit.BSON(`{b: "}\"{"}`)...)
	for _, text := range streams {
		for _, r := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			if got, err := collect(r, extjson.ParseOptions{}); err != nil || !bytes.Equal(got, want) {
				t.Errorf("%q: got %x, %v", text, got, err)
			}
		}
		// Long enough for every kind of token to lie across the end of a buffer.
		const times = 40_000
		if got, err := collect(strings.NewReader(strings.Repeat(text+"\n", times)), extjson.ParseOptions{}); err != nil || !bytes.Equal(got, bytes.Repeat(want, times)) {
			t.Errorf("%q repeated: %d bytes, %v", text, len(got), err)
		}
	}
}

func TestStreamErrorsHaveTheirLine(t *testing.T) {
	good := strings.Repeat("{\"a\":1}\n", 100_000)
	for text, want := range map[string]string{
		good + `{"a":?}`:           "field a, line 100001, column 6: expected a value, found `?}`",
		good + "{\"a\":1\n" + good: "line 100002, column 1: expected , or }, found `{\"a\":1}`",
		"[" + good:                 "line 100001, column 1: expected ] to end the array, found the end of the input",
		"[" + good + "7]":          "line 100001, column 1: expected a document, starting with {, found `7]`",
	} {
		if _, err := collect(strings.NewReader(text), extjson.ParseOptions{}); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// endless is text without an end, which counts how much of it is read.
type endless struct {
	fill byte
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.fill
	}
	e.read += len(p)
	return len(p), nil
}

func TestEndlessInputIsRefusedEarly(t *testing.T) {
	const limit = 1 << 20
	for start, fill := range map[string]byte{`{"a":"`: 'x', `{"`: 'x', `{"a":`: '[', `{"a": `: ' ', `{"b":`: '1', `/*`: 'x', `{a`: 'x', `{a: /`: 'x'} {
		tail := &endless{fill: fill}
		_, err := collect(io.MultiReader(strings.NewReader(start), tail), extjson.ParseOptions{MaxSize: limit})
		if err == nil || tail.read > 5*limit {
			t.Errorf("%s%c…: %.100v after %d bytes", start, fill, err, tail.read)
		}
	}
}

func FuzzParser(f *testing.F) {
	for _, c := range values {
		f.Add([]byte(`{"v": ` + c[0] + `}`))
	}
	for _, c := range faults {
		f.Add([]byte(c[0]))
	}
	for _, text := range streams {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		doc, err := new(extjson.Parser).Append(nil, text)
		docs, streamErr := collect(bytes.NewReader(text), extjson.ParseOptions{})
		if err == nil && (streamErr != nil || !bytes.Equal(doc, docs)) {
			t.Fatalf("alone it is %x, and in a stream %x, %v", doc, docs, streamErr)
		}
		values, _ := collect(bytes.NewReader(text), extjson.ParseOptions{Values: true, MaxDepth: 100})
		for doc := range stream.Split(slices.Concat(docs, values)) {
			testkit.Check(t, new(codec.Format).Validate(doc))
		}
		if _, err := collect(bytes.NewReader(text), extjson.ParseOptions{Strict: true}); err == nil {
			for d := json.NewDecoder(bytes.NewReader(text)); d.More(); {
				testkit.Check(t, d.Decode(new(json.RawMessage)))
			}
		}
	})
}

func TestNoAllocations(t *testing.T) {
	doc, out := testkit.BSON(testkit.AllTypes), make([]byte, 0, 1<<12)
	for _, p := range []*extjson.Printer{{}, {Canonical: true}, {Indent: " "}} {
		text, err := p.Append(nil, doc)
		testkit.Check(t, err)
		var parser extjson.Parser
		if n := testing.AllocsPerRun(5, func() { _, _ = p.Append(out, doc); _, _ = parser.Append(out, text) }); n != 0 {
			t.Errorf("%+v: %v allocations", p, n)
		}
	}
}

// BenchmarkPrint reports how many times as fast as the Go driver we are, in the same run.
func BenchmarkPrint(b *testing.B) {
	docs, size := testkit.Samples(b)
	for _, canonical := range []bool{true, false} {
		var driver float64
		measure := func(name string, print func([]byte) error) {
			b.Run(fmt.Sprintf("canonical=%v/%s", canonical, name), func(b *testing.B) {
				b.SetBytes(size)
				b.ReportAllocs()
				for b.Loop() {
					for _, doc := range docs {
						if err := print(doc); err != nil {
							b.Fatal(err)
						}
					}
				}
				if each := b.Elapsed().Seconds() / float64(b.N); name == "driver" {
					driver = each
				} else {
					b.ReportMetric(driver/each, "×driver")
				}
			})
		}
		p, out := extjson.Printer{Canonical: canonical}, make([]byte, 0, 1<<20)
		measure("driver", func(doc []byte) (err error) { _, err = bson.MarshalExtJSON(bson.Raw(doc), canonical, false); return })
		measure("cbson", func(doc []byte) (err error) { _, err = p.Append(out, doc); return })
	}
}

func BenchmarkParse(b *testing.B) {
	docs, _ := testkit.Samples(b)
	var text []byte
	for _, doc := range docs {
		text, _ = (&extjson.Printer{Canonical: true}).Append(text, doc)
		text = append(text, '\n')
	}
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		for _, err := range extjson.Documents(bytes.NewReader(text), extjson.ParseOptions{}) {
			if err != nil {
				b.Fatal(err)
			}
		}
	}
}
