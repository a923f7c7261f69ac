package schema

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

// record has a hash that is not ours, and ids out of order.
const record = "0102030405060708 07000000 0200  6500 01 ff 00  0300 03 616765 10"

func TestForms(t *testing.T) {
	want := []codec.Field{{ID: 3, Name: "age", Type: codec.TypeInt32}, {ID: 101, Name: "\xff"}}
	s, err := Parse(testkit.Hex(record))
	testkit.Check(t, err)
	for _, form := range []Form{Record, JSON, Plain} {
		if again, err := Parse(s.Encode(form)); err != nil || !slices.Equal(again.Fields(), want) || again.Version != 7 {
			t.Errorf("form %d: %+v, %v", form, again.Fields(), err)
		}
	}
	// FNV-1a of the two entries, in order of id.
	hash := uint64(14695981039346656037)
	for _, c := range testkit.Hex("0300 03 616765 10 6500 01 ff 00") {
		hash = (hash ^ uint64(c)) * 1099511628211
	}
	if got := s.Encode(Record); !bytes.HasPrefix(got, codec.AppendInt64(nil, int64(hash))) {
		t.Errorf("the record is %x", got)
	}
	for _, bad := range []string{`{"a": 1, "b": 1}`, `{"a": 0}`, `{"a": 65536}`, `[]`, string(testkit.Hex(record + "00"))} {
		if _, err := Parse([]byte(bad)); err == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(testkit.Hex(record))
	f.Add([]byte(`{"version": 2, "fields": [{"id": 1, "name": "a", "type": "int32", "deprecated": true}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := Parse(data); err == nil {
			if again, err := Parse(s.Encode(Record)); err != nil || !slices.Equal(again.Fields(), s.Fields()) {
				t.Fatalf("%+v comes back as %+v, %v", s.Fields(), again.Fields(), err)
			}
		}
	})
}

func TestChangesReachInlineNamesAndPlainDocuments(t *testing.T) {
	long := strings.Repeat("n", 300)
	open := func(data []byte, all bool) *convert.Input {
		in, err := convert.NewReader(bytes.NewReader(data), convert.Options{WithDeprecated: all})
		testkit.Check(t, err)
		t.Cleanup(in.Close)
		return in
	}
	// The second document has an array with the key "5", so it is stored as plain BSON.
	docs := func(text string) []byte {
		made := bytes.Replace(testkit.BSON(strings.ReplaceAll(text, "LONG", long)), []byte("\x080\x00"), []byte("\x085\x00"), 1)
		return append(made, testkit.Orders(1, 100)...)
	}
	const original = `{a: 1, LONG: Code("f", {a: 2})} {list: [true], a: {a: 3}}`
	for _, layout := range []string{"rows", "columns"} {
		var file bytes.Buffer
		testkit.Check(t, convert.ToCBSON(&file, open(docs(original), false), convert.WriterOptions{Layout: layout}))
		for want, c := range map[string]Change{
			`{b: 1, LONG: Code("f", {b: 2})} {list: [true], b: {b: 3}}`: {"a", new("b")},
			`{a: 1, c: Code("f", {a: 2})} {list: [true], a: {a: 3}}`:    {long, new("c")},
			`{LONG: Code("f", {})} {list: [true]}`:                      {Name: "a"},
			`{a: 1} {list: [true], a: {a: 3}}`:                          {Name: long},
		} {
			plan, err := Prepare(open(file.Bytes(), true), c)
			testkit.Check(t, err)
			var changed, got, all bytes.Buffer
			testkit.Check(t, plan.Apply(&changed, open(file.Bytes(), true), convert.WriterOptions{}))
			in := open(changed.Bytes(), false)
			testkit.Check(t, convert.ToBSON(&got, in))
			testkit.Check(t, convert.ToBSON(&all, open(changed.Bytes(), true)))
			if !bytes.Equal(got.Bytes(), docs(want)) || c.To == nil && !bytes.Equal(all.Bytes(), docs(original)) {
				t.Errorf("%s: not %s", layout, want)
			}
			if in.Dictionary().Version < 2 || in.Storage().Layout != layout {
				t.Errorf("%s: version %d, stored as %+v", layout, in.Dictionary().Version, in.Storage())
			}
		}
		for _, c := range []Change{{"a", new("list")}, {"absent", new("x")}, {Name: "absent"}} {
			if _, err := Prepare(open(file.Bytes(), true), c); err == nil {
				t.Errorf("%+v is accepted", c)
			}
		}
	}
}
