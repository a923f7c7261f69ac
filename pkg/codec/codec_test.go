package codec_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

var hex = testkit.Hex

// faults feeds both the test of errors and the fuzzer.
var faults = []struct{ doc, want string }{
	{"0500", "byte 0: expected 4 bytes of document size, found 2"},
	{"04000000 00", "byte 0: expected a document size of at least 5, found 4"},
	{"05000000 01", "byte 4: expected 00, the end of a document of 5 bytes, found 01"},
	{"05000000 00 00", "byte 5: expected nothing after the document, found 1 more bytes"},
	{"09000000 0a6100", "byte 7: expected a document of 9 bytes, found only 7"},
	{"07000000 00 0000", "byte 4: expected an element, as the document's size is 7, found its terminator after 4 bytes"},
	{"08000000 146100 00", "field a, byte 4: expected a type code (01 to 13, 7f or ff), found 14"},
	{"08000000 0a6162 00", "byte 5: expected a field name that ends in 00, found the end of the document"},
	{"09000000 086100 02 00", "field a, byte 7: expected a boolean, 00 or 01, found 02"},
	{"0a000000 106100 0100 00", "field a, byte 7: expected 4 bytes of int32, found 2 before the end of the enclosing document"},
	{"0e000000 026100 00000000 6100 00", "field a, byte 7: expected a string length from 1 to 2 (what the enclosing document has left), found 0"},
	{"0e000000 026100 02000000 6162 00", "field a, byte 12: expected 00 at the end of the string, found 62"},
	{"0f000000 026100 03000000 61e900 00", "field a, byte 12: expected UTF-8 in the string, found e9"},
	{"09000000 0a61ff00 00", "field a\xff, byte 6: expected UTF-8 in the field name, found ff"},
	{"0d000000 036100 06000000 00 00", "field a, byte 7: expected a document length of 5, found 6"},
	{"11000000 046100 09000000 083000 07 00 00", "field a.0, byte 14: expected a boolean, 00 or 01, found 07"},
	{"12000000 056100 05000000 02 02000000 ff 00", "field a, byte 12: expected a binary length of 1, found 2"},
	{"0b000000 0b6100 610069 00", "field a, byte 9: expected text that ends in 00, found the end of the enclosing document"},
}

func TestErrorsSayWhatAndWhere(t *testing.T) {
	for _, c := range faults {
		if err := new(codec.Format).Validate(hex(c.doc)); err == nil || err.Error() != c.want {
			t.Errorf("%s:\n got %v\nwant %s", c.doc, err, c.want)
		}
	}
}

func nested(levels int) []byte {
	doc := hex("05000000 00")
	for range levels - 1 {
		outer, start := codec.BeginDocument(nil)
		doc = codec.EndDocument(append(codec.AppendKey(outer, codec.TypeDocument, "a"), doc...), start)
	}
	return doc
}

func TestLimits(t *testing.T) {
	var dict codec.Dictionary
	e := codec.Encoder{Format: codec.Format{IDWidth: 2}, ID: dict.Add}
	for levels, want := range map[int]error{200: nil, 201: codec.ErrTooDeep} {
		_, encodeErr := e.Append(nil, nested(levels))
		if err := new(codec.Format).Validate(nested(levels)); !errors.Is(err, want) || !errors.Is(encodeErr, want) {
			t.Errorf("%d levels: %v, %v", levels, err, encodeErr)
		}
	}
	doc := testkit.BSON(`{"` + strings.Repeat("n", 200) + `": 1}`)
	packed, err := e.Append(nil, doc)
	testkit.Check(t, err)
	small := codec.Format{IDWidth: 2, Names: dict.Names(), MaxSize: 100}
	if _, err := small.AppendBSON(nil, packed); !errors.Is(err, codec.ErrTooLarge) {
		t.Errorf("a document that grows past the limit: %v", err)
	}
}

func TestFortyByteExample(t *testing.T) {
	var dict codec.Dictionary
	e := codec.Encoder{Format: codec.Format{IDWidth: 2}, ID: dict.Add}
	got, err := e.Append(nil, testkit.BSON(`{_id: ObjectId("65d3c2a1f4b8e9a2c3d4e5f6"), name: "Alice", age: 30}`))
	if want := hex("28000000 07 0100 65d3c2a1f4b8e9a2c3d4e5f6 02 0200 06000000 416c69636500 10 0300 1e000000 00"); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestLint(t *testing.T) {
	var wide strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&wide, "f%d: 1, ", i)
	}
	for doc, want := range map[string]string{
		string(testkit.BSON(`{a: {b: 1, c: 2, b: 3}, b: 4}`)):                         "field a.b, byte 25: expected each name once in a document, found a duplicate name",
		string(testkit.BSON(`{s: BSONSymbol("x")}`)):                                  "field s, byte 4: expected a current type, found the deprecated type symbol",
		string(hex("1b000000 046100 13000000 103000 01000000 103200 02000000 00 00")): `field a.1, byte 18: expected the array key "1", found "2"`,
		string(testkit.BSON("{" + wide.String() + "f2999: 2}")):                       "field f2999, byte 31894: expected each name once in a document, found a duplicate name",
		string(testkit.BSON("{" + wide.String() + "}")):                               "",
	} {
		var got string
		new(codec.Format).Lint([]byte(doc), func(e *codec.Error) {
			got += e.Error()
			if !errors.Is(e, codec.ErrSuspect) {
				t.Errorf("%v is not only suspect", e)
			}
		})
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// checkDocument holds for any bytes: the fast paths agree with the slow one, and what is accepted comes back.
func checkDocument(t testkit.Fataler, doc []byte) {
	t.Helper()
	var linted []*codec.Error
	plain, lenient := &codec.Format{}, &codec.Format{AllowInvalidUTF8: true}
	plain.Lint(doc, func(e *codec.Error) { linted = append(linted, e) })
	walked := codec.Walk(plain, doc)
	valid := !slices.ContainsFunc(walked, func(e *codec.Error) bool { return !errors.Is(e, codec.ErrSuspect) })
	if len(linted) != len(walked) || (plain.Validate(doc) == nil) != valid {
		t.Fatalf("%x: fast and slow disagree: %v and %v", doc, linted, walked)
	}
	for width := 1; width <= 2; width++ {
		var dict codec.Dictionary
		e := codec.Encoder{Format: codec.Format{IDWidth: width, InlineNames: true}, ID: dict.Add}
		packed, err := e.Append(nil, doc)
		if errors.Is(err, codec.ErrArrayKey) || errors.Is(err, codec.ErrNoID) {
			continue
		} else if (err == nil) != (lenient.Validate(doc) == nil) {
			t.Fatalf("%x: the encoder says %v", doc, err)
		}
		f := codec.Format{IDWidth: width, InlineNames: true, Names: dict.Names(), AllowInvalidUTF8: true}
		if back, backErr := f.AppendBSON(nil, packed); err == nil && (!bytes.Equal(back, doc) || f.Validate(packed) != nil) {
			t.Fatalf("%x comes back as %x, %v", doc, back, backErr)
		}
	}
}

// checkStored holds for any bytes taken as C-BSON or a dialect.
func checkStored(t testkit.Fataler, doc []byte) {
	t.Helper()
	var dict codec.Dictionary
	dict.Add([]byte("a"), 0)
	for _, f := range []codec.Format{
		{IDWidth: 1, InlineNames: true, Names: dict.Names()}, {IDWidth: 2}, {IDWidth: 2, Dialect: codec.BLite}, {Dialect: codec.LittleBSON}, {Dialect: codec.SingleStore},
	} {
		out, err := f.AppendBSON(nil, doc)
		if (err == nil) != (f.Validate(doc) == nil) || err == nil && new(codec.Format).Validate(out) != nil {
			t.Fatalf("%x as %+v: AppendBSON says %v, and Validate %v", doc, f, err, f.Validate(doc))
		}
	}
}

func TestDamagedDocuments(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		doc := testkit.Damaged().Draw(t, "document")
		checkDocument(t, doc)
		checkStored(t, doc)
		// The driver checks less than we do, so only this direction holds.
		var decoded bson.D
		if err := bson.Unmarshal(doc, &decoded); err != nil && new(codec.Format).Validate(doc) == nil {
			t.Fatalf("the driver refuses %x: %v", doc, err)
		}
	})
}

func seed(f *testing.F) {
	for _, c := range faults {
		f.Add(hex(c.doc))
	}
	for doc := range stream.Split(append(testkit.Odd(), testkit.BSON(testkit.AllTypes)...)) {
		f.Add(doc)
	}
	for _, c := range dialects {
		f.Add(hex(c.stored))
	}
}

func FuzzBSON(f *testing.F) {
	seed(f)
	f.Fuzz(func(t *testing.T, doc []byte) { checkDocument(t, doc) })
}

func FuzzDialects(f *testing.F) {
	seed(f)
	f.Fuzz(func(t *testing.T, doc []byte) { checkStored(t, doc) })
}

func TestIteratorAgreesWithDriver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		doc := testkit.Document().Draw(t, "document")
		want, err := bson.Raw(doc).Elements()
		testkit.Check(t, err)
		it := codec.Elements(doc)
		for _, e := range want {
			if !it.Next() || string(it.Name) != e.Key() || byte(it.Type) != byte(e.Value().Type) || !bytes.Equal(it.Value, e.Value().Value) {
				t.Fatalf("got %+v, want %v", it.Element, e)
			}
		}
		if it.Next() || it.Err() != nil {
			t.Fatalf("after the last element: %v", it.Err())
		}
	})
}

var dialects = []struct {
	dialect      codec.Dialect
	stored, want string
}{
	{codec.BLite, "18000000 10 6500 01000000 04 6C00 09000000 08 0000 01 00 00", `{"#101": 1, "#108": [true]}`},
	{codec.BLite, "1e000000 cb01 6500 0a00 13 6500 393000000000000000000000 0000 02 80 00", `{"#101": Decimal128("-123.45")}`},
	{codec.BLite, "18000000 13 6500 ffffffffffffffffffffffff 0000 1c 00 00", `{"#101": Decimal128("7.9228162514264337593543950335")}`},
	{codec.LittleBSON, "1b000000 076100 ffffffffffffff7f 116200 0000000000000080 00", `{a: Long("9223372036854775807"), b: Decimal128("9223372036854775808")}`},
	{codec.SingleStore, "04000000 61626300 02", `{"": "abc"}`},
	{codec.SingleStore, "08000000 0a7a00 00", `{z: null}`},
}

func TestDialects(t *testing.T) {
	for _, c := range dialects {
		f := codec.Format{Dialect: c.dialect}
		if c.dialect == codec.BLite {
			f.IDWidth = 2
		}
		if got, err := f.AppendBSON(nil, hex(c.stored)); err != nil || !bytes.Equal(got, testkit.BSON(c.want)) {
			t.Errorf("%s: got %x, %v; want %s", c.stored, got, err, c.want)
		}
	}
	blite := codec.Format{IDWidth: 2, Dialect: codec.BLite}
	if blite.Validate(hex("18000000 13 6500 ffffffffffffffffffffffff 0000 1d 00 00")) == nil {
		t.Error("a .NET decimal with a scale of 29 is accepted")
	}
}

func TestDictionary(t *testing.T) {
	var d codec.Dictionary
	before := d.Names()
	for i := 1; i <= 65535; i++ {
		if id := d.Add(fmt.Append(nil, i), codec.TypeInt32); int(id) != i {
			t.Fatalf("name %d has id %d", i, id)
		}
	}
	if d.Add([]byte("more"), 0) != 0 || d.Add([]byte("7"), 0) != 7 || !d.Full() {
		t.Error("a full dictionary takes a name, or forgets one")
	}
	if _, ok := before.Name(1); ok {
		t.Error("a view has changed")
	}
	for _, f := range []codec.Field{{ID: 0, Name: "a"}, {ID: 1, Name: "a\x00"}, {ID: 1, Name: strings.Repeat("a", 256)}} {
		if new(codec.Dictionary).Put(f) == nil {
			t.Errorf("%+v is accepted", f)
		}
	}
}

func checkDecimal(t testkit.Fataler, text string) {
	t.Helper()
	got, err := codec.ParseDecimal128(text)
	if err != nil {
		return
	}
	if again, err := codec.ParseDecimal128(got.String()); err != nil || again.String() != got.String() {
		t.Fatalf("%q prints as %v, which reads as %v, %v", text, got, again, err)
	}
}

func TestDecimalAgreesWithDriver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[+-]?\d{1,36}(\.\d{1,8})?([eE][+-]?(\d{1,3}|61\d\d))?`).Draw(t, "text")
		checkDecimal(t, text)
		got, err := codec.ParseDecimal128(text)
		want, wantErr := bson.ParseDecimal128(text)
		if (err == nil) != (wantErr == nil) || err == nil && (bson.NewDecimal128(got.High, got.Low) != want || got.String() != want.String()) {
			t.Fatalf("%s: got %v, %v; want %v, %v", text, got, err, want, wantErr)
		}
	})
}

func FuzzDecimal128(f *testing.F) {
	for _, s := range []string{"1.50", "-0E-9999999999999999999", "1E+6144", "inf", "10E-6177"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, text string) { checkDecimal(t, text) })
}

// operations returns the work that must not allocate.
func operations(t testing.TB, docs [][]byte) map[string]func() {
	var dict codec.Dictionary
	e := &codec.Encoder{Format: codec.Format{IDWidth: 2}, ID: dict.Add}
	var packed [][]byte
	for _, doc := range docs {
		p, err := e.Append(nil, doc)
		testkit.Check(t, err)
		packed = append(packed, p)
	}
	plain, stored, out := &codec.Format{}, &codec.Format{IDWidth: 2, Names: dict.Names()}, make([]byte, 0, 1<<20)
	each := func(docs [][]byte, do func([]byte) error) func() {
		return func() {
			for _, doc := range docs {
				if err := do(doc); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	return map[string]func(){
		"validate":       each(docs, plain.Validate),
		"validate-cbson": each(packed, stored.Validate),
		"lint":           each(docs, func(doc []byte) error { plain.Lint(doc, func(*codec.Error) {}); return nil }),
		"to-cbson":       each(docs, func(doc []byte) (err error) { _, err = e.Append(out, doc); return }),
		"to-bson":        each(packed, func(doc []byte) (err error) { _, err = stored.AppendBSON(out, doc); return }),
	}
}

func TestNoAllocations(t *testing.T) {
	for name, run := range operations(t, slices.Collect(stream.Split(testkit.Orders(1, 50)))) {
		if n := testing.AllocsPerRun(5, run); n != 0 {
			t.Errorf("%s allocates %v times", name, n)
		}
	}
}

func BenchmarkSamples(b *testing.B) {
	docs, size := testkit.Samples(b)
	for name, run := range operations(b, docs) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(size)
			b.ReportAllocs()
			for b.Loop() {
				run()
			}
		})
	}
}
