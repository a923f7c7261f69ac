package convert_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
	"github.com/cbson/cbson/pkg/extjson"
)

func found(o convert.Options, data []byte) ([]byte, error) {
	in, err := convert.NewReader(bytes.NewReader(data), o)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	var out bytes.Buffer
	err = convert.ToBSON(&out, in)
	return out.Bytes(), err
}

// canonical prints a value with its fields in order of their names, and its numbers by value.
func canonical(v value.Value) string {
	if !v.IsContainer() {
		return fmt.Sprintf("%x", value.AppendKey(nil, v))
	}
	var members []string
	for name, member := range v.All {
		members = append(members, fmt.Sprintf("%q:%s", name, canonical(member)))
	}
	slices.Sort(members)
	return fmt.Sprint(v.Type, members)
}

func joined(array value.Value) (docs []byte) {
	if array.IsContainer() {
		for _, doc := range array.All {
			docs = append(docs, doc.Bytes...)
		}
	}
	return docs
}

func sameDocuments(a, b []byte, ordered bool) bool {
	var lists [2][]string
	for i, docs := range [][]byte{a, b} {
		for doc := range stream.Split(docs) {
			lists[i] = append(lists[i], canonical(value.Document(doc)))
		}
		if !ordered {
			slices.Sort(lists[i])
		}
	}
	return slices.Equal(lists[0], lists[1])
}

func shown(docs []byte) (text []byte) {
	for doc := range stream.Split(docs) {
		text, _ = new(extjson.Printer).Append(text, doc)
	}
	return text[:min(len(text), 400)]
}

func TestMongoDBsOwnAnswers(t *testing.T) {
	t.Parallel()
	cases, err := found(convert.Options{}, testkit.Read(t, testkit.Data(t, "queries/cases.bson.zst")))
	testkit.Check(t, err)
	var passed, refused, asColumns int
	for doc := range stream.Split(cases) {
		c := value.Document(doc)
		// These three are errors for the name of their collection, which a case does not have.
		if bytes.Contains(c.Field("name").Text(), []byte("[find_field_rejects_")) {
			continue
		}
		o := convert.Options{Jobs: 1, Format: convert.FormatBSON, Query: c.Field("filter").Bytes, Projection: c.Field("projection").Bytes, Sort: c.Field("sort").Bytes}
		o.Skip, _, _ = c.Field("skip").Truncate()
		o.Limit, _, _ = c.Field("limit").Truncate()
		o.MaxDepth = 300
		docs, want := joined(c.Field("docs")), joined(c.Field("expected"))
		isSet := func(name string) bool { return bytes.Equal(c.Field(name).Bytes, []byte{1}) }
		describe := func() string {
			return fmt.Sprintf("%s\n%s %s %s on %s", c.Field("name").Text(), shown(o.Query), shown(o.Projection), shown(o.Sort), shown(docs))
		}

		got, err := found(o, docs)
		_, isUsage := errors.AsType[*convert.UsageError](err)
		switch {
		case isSet("error") && isUsage:
			passed++
			continue
		case isSet("optional") && isUsage && strings.Contains(err.Error(), "not supported"):
			refused++
			continue
		case err != nil || isSet("error") || !sameDocuments(got, want, isSet("ordered")):
			t.Errorf("%s\ngives %s, %v\nwant  %s, error: %t", describe(), shown(got), err, shown(want), isSet("error"))
			continue
		}
		passed++

		// So few documents are smaller as rows, so they are repeated until columns are chosen.
		const copies = 30
		many := bytes.Repeat(docs, copies)
		wantMany, err := found(o, many)
		testkit.Check(t, err)
		o.Format = ""
		for _, layout := range []convert.Layout{convert.LayoutRows, convert.LayoutColumns} {
			file := toCBSON(t, many, convert.WriterOptions{Layout: layout, Compression: convert.CompressionNone, Jobs: 1})
			if got, err := found(o, file); err != nil || !bytes.Equal(got, wantMany) {
				t.Errorf("%s\nas %s gives %s, %v", describe(), layout, shown(got), err)
			}
			in := open(t, convert.Options{Query: o.Query, Jobs: 1}, bytes.NewReader(file))
			count, err := in.Count()
			if wantCount := copies * len(slices.Collect(stream.Split(want))); err != nil || o.Skip+o.Limit == 0 && int(count) != wantCount {
				t.Errorf("%s\nas %s counts %d, %v, want %d", describe(), layout, count, err, wantCount)
			}
			if in.Storage().Layout == convert.LayoutColumns {
				asColumns++
			}
		}
	}
	t.Logf("%d passed, %d of them on columns; %d refused", passed, asColumns, refused)
	if passed < 4500 || asColumns < 2500 {
		t.Errorf("only %d cases passed, %d of them on columns", passed, asColumns)
	}
}

func TestOneIDReadsFewBlocks(t *testing.T) {
	t.Parallel()
	docs := testkit.Orders(3, 70_000)
	wanted := slices.Collect(stream.Split(docs))[41_234]
	id, _ := codec.Lookup(wanted, "_id")
	for _, o := range []convert.WriterOptions{{Layout: convert.LayoutRows}, {Layout: convert.LayoutColumns, Level: convert.LevelFast}} {
		file := toCBSON(t, docs, o)
		var read atomic.Int64
		got, err := found(convert.Options{Query: fmt.Appendf(nil, `{_id: ObjectId("%x")}`, id.Value), Progress: &read}, file)
		blocks := map[convert.Layout]int{convert.LayoutRows: len(docs) >> 20, convert.LayoutColumns: len(docs) >> 22}[o.Layout]
		if most := 2 * len(file) / blocks; err != nil || !bytes.Equal(got, wanted) || read.Load() > int64(most) {
			t.Errorf("%s: %v, %s, after %d bytes of %d, want at most %d", o.Layout, err, shown(got), read.Load(), len(file), most)
		}
	}
}

func TestSortIsStableWithinEachCollection(t *testing.T) {
	t.Parallel()
	var segments []segment
	var want [2][]byte
	for i := range 3000 {
		segments = append(segments, segment{collection: i % 2, docs: testkit.BSON(fmt.Sprintf("{k: %d, i: %d}", i*7%5, i))})
	}
	for k := 4; k >= 0; k-- {
		for i, s := range segments {
			if i*7%5 == k {
				want[s.collection] = append(want[s.collection], s.docs...)
			}
		}
	}
	whole := slices.Collect(stream.Split(slices.Concat(want[0], want[1])))
	for _, window := range [][2]int{{0, 3000}, {0, 1}, {7, 400}, {1490, 20}} {
		in := open(t, convert.Options{Sort: convert.Spec("{k: -1}"), Skip: int64(window[0]), Limit: int64(window[1])}, pipe(archive([]string{"a", "b"}, segments...)))
		var got bytes.Buffer
		testkit.Check(t, in.Run(convert.Job{Sink: convert.SinkTo(&got)}))
		if !bytes.Equal(got.Bytes(), slices.Concat(whole[window[0]:][:window[1]]...)) {
			t.Errorf("skip and limit %v give %s", window, shown(got.Bytes()))
		}
	}
}
