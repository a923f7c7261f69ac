package stats

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format/mongodump"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/convert"
)

func open(t *testing.T, data []byte, only ...string) *convert.Input {
	t.Helper()
	in, err := convert.NewReader(bytes.NewReader(data), convert.Options{})
	testkit.Check(t, err)
	testkit.Check(t, in.Select(only, nil))
	t.Cleanup(in.Close)
	return in
}

func gather(t *testing.T, data []byte, o Options) *Report {
	t.Helper()
	r, err := Gather(open(t, data), "in", o)
	testkit.Check(t, err)
	return r
}

func TestFileSizesAreThoseOfRealFiles(t *testing.T) {
	catalog := &convert.Catalog{Collections: []*convert.Collection{{DB: "d", Name: "a"}, {DB: "d", Name: "b"}, {DB: "d", Name: "empty"}}}
	var archive bytes.Buffer
	w, err := mongodump.NewArchiveWriter(&archive, catalog, mongodump.WriterOptions{})
	testkit.Check(t, err)
	for i := range 5 {
		testkit.Check(t, w.Write(catalog.Collections[i%2], append(testkit.Orders(uint64(i), 1500), testkit.Odd()...), i >= 3))
	}
	testkit.Check(t, w.Close(true))

	check := func(got Sizes, only ...string) {
		var rows, columns bytes.Buffer
		testkit.Check(t, errors.Join(
			convert.ToCBSON(&rows, open(t, archive.Bytes(), only...), convert.WriterOptions{}),
			convert.ToCBSON(&columns, open(t, archive.Bytes(), only...), convert.WriterOptions{Layout: "columns"})))
		if got.Rows != int64(rows.Len()) || got.Columns != int64(columns.Len()) {
			t.Errorf("%v: %+v, and the files have %d and %d bytes", only, got, rows.Len(), columns.Len())
		}
	}
	r := gather(t, archive.Bytes(), Options{Jobs: 2})
	check(r.Sizes)
	for _, c := range r.Collections {
		check(c.Sizes, c.Namespace)
	}
}

func TestCountsAddUp(t *testing.T) {
	docs := append(testkit.Orders(1, 500), testkit.BSON(testkit.AllTypes)...)
	var dict codec.Dictionary
	e := codec.Encoder{Format: codec.Format{IDWidth: 2}, ID: dict.Add}
	var bare []byte
	for doc := range stream.Split(docs) {
		bare, _ = e.Append(bare, doc)
	}
	c := gather(t, docs, Options{}).Collections[0]
	share := 5 * 501 / float64(len(docs))
	for _, f := range c.Fields {
		share += f.Share
		if f.Path == "items[].sku" && (f.Documents != 500 || f.Types["string"] <= 500 || f.StoredBytes == 0) {
			t.Errorf("%+v", f)
		}
	}
	if b := c.Bytes; b.Names+b.Structure+b.Values != int64(len(docs)) || c.Sizes.CBSON != int64(len(bare)) || math.Abs(share-1) > 1e-9 {
		t.Errorf("%+v, with shares that add up to %v; bare C-BSON has %d bytes", c.Totals, share, len(bare))
	}
}

func TestPercentiles(t *testing.T) {
	var h histogram
	for size := 1000; size > 0; size-- {
		h.note(size)
	}
	if got := h.distribution(); got != (Distribution{Min: 1, Mean: 500.5, P50: 500, P90: 900, P99: 990, Max: 1000}) {
		t.Errorf("%+v", got)
	}
}

func TestMapsStayBounded(t *testing.T) {
	var text strings.Builder
	for i := range 30_000 {
		fmt.Fprintf(&text, "{_id: %d, seen: {total: 1, user%d: {day%d: true}}}\n", i, i, i)
	}
	var paths []string
	for _, f := range gather(t, []byte(text.String()), Options{}).Collections[0].Fields {
		paths = append(paths, fmt.Sprint(f.Path, ":", f.Documents))
	}
	if got := strings.Join(paths, " "); got != "seen.*:30000 seen:30000 seen.total:30000 seen.*.*:30000 _id:30000" {
		t.Errorf("%.300s", got)
	}
}

func TestSampleIsLabelled(t *testing.T) {
	docs := bytes.Repeat(testkit.BSON(`{s: "`+strings.Repeat("x", 5000)+`"}`), 4000)
	if r := gather(t, docs, Options{Sample: true}); !r.Estimated || r.Sizes.BSON != int64(len(docs)) || !strings.Contains(r.Text(1, false), "~") {
		t.Errorf("%+v", r.Totals)
	}
	if gather(t, docs[:5013], Options{Sample: true}).Estimated {
		t.Error("a sample of everything is called an estimate")
	}
}

func TestNamesStayText(t *testing.T) {
	r := gather(t, testkit.BSON(`{"<script>alert(1)</script>\u001b[2J\u202e": 1}`), Options{})
	var page strings.Builder
	testkit.Check(t, r.HTML(&page, 5))
	if all := page.String() + r.Text(5, true); strings.ContainsAny(all, "\x1b\u202e") || strings.Contains(page.String(), "<script") || !strings.Contains(all, "&lt;script&gt;") {
		t.Error(all)
	}
}
