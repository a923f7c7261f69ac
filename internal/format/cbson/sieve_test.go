package cbson_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/format/cbson"
	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/convert"
)

// dice makes documents and queries out of so few names and values that they often meet.
type dice struct {
	*rand.Rand
	// wildness is how often in a hundred a value is not of its field's usual kind.
	wildness int
}

func (d dice) pick(choices ...string) string { return choices[d.IntN(len(choices))] }

func (d dice) list(most int, item func() string) string {
	items := make([]string, d.IntN(most+1))
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, ",")
}

func (d dice) scalar() string {
	return d.pick("0", "1", "2", "3", "1.0", "1.5", "-0.0", "NaN", "Long(2)", `Decimal128("1.50")`, `"x"`, `"xy"`, `""`, `BSONSymbol("x")`, "null", "true",
		"Date(5)", "MinKey", "MaxKey", `BinData(0, "Aw==")`, `ObjectId("65d3c2a1f4b8e9a2c3d4e5f6")`, `Code("x", {a: "xy"})`, fmt.Sprint(d.IntN(400)), fmt.Sprintf("Date(%d)", d.IntN(400)))
}

func (d dice) value(depth int) string {
	switch d.IntN(2 + 2*min(depth, 1)) {
	case 2:
		return "[" + d.list(3, func() string { return d.value(depth - 1) }) + "]"
	case 3:
		return "{" + d.list(3, func() string { return d.pick("a", "b", "0") + ":" + d.value(depth-1) }) + "}"
	}
	return d.scalar()
}

func (d dice) document(i int) string {
	item := func() string { return fmt.Sprintf("{a: %d, b: [%s]}", d.IntN(4), d.list(2, d.scalar)) }
	var text string
	for _, field := range [][2]string{
		{"_id", fmt.Sprint(i)}, {"t", fmt.Sprintf("{a: Date(%d)}", i+d.IntN(9))}, {"a", d.pick("1", "1.5", "2.25", "3")}, {"b", d.pick(`"x"`, `"xy"`, `"z"`)},
		{"c", "[" + d.list(3, item) + "]"}, {"m", fmt.Sprintf("{k%d: 1, a: %s}", d.IntN(1e6), d.scalar())}, {"g", d.pick("[1, 1.5]", "[2.5, 3.5]")},
	} {
		if d.IntN(100) >= d.wildness {
			text += field[0] + ":" + field[1] + ","
		} else {
			text += d.list(2, func() string { return field[0] + ":" + d.pick(d.value(3), "undefined") }) + ","
		}
	}
	return "{" + strings.Join(slices.DeleteFunc(strings.Split(text, ","), func(s string) bool { return s == "" }), ",") + "}"
}

func (d dice) operator(depth int) string {
	switch d.IntN(7 + 3*min(depth, 1)) {
	case 0, 1, 2, 3:
		return d.pick("$eq", "$ne", "$gt", "$gte", "$lt", "$lte") + ":" + d.pick(d.scalar(), d.value(1), fmt.Sprint(d.IntN(400)))
	case 4:
		return d.pick("$in", "$nin", "$all") + ": [" + d.list(3, func() string { return d.pick(d.scalar(), d.scalar(), "/y/") }) + "]"
	case 5, 6:
		return d.pick("$exists: 1", "$exists: 0", `$type: "int"`, `$type: ["array", "double"]`, "$type: 10", "$size: 2", "$mod: [2, 1]", "$bitsAnySet: 2", "$regex: /^x/", "$eq: null")
	case 7:
		return "$not: {" + d.operator(depth-1) + "}"
	case 8:
		return "$elemMatch: {" + d.operator(depth-1) + "}"
	}
	return fmt.Sprintf("$elemMatch: {%q: {%s}}", d.pick("a", "b", "0", "a.b"), d.operator(depth-1))
}

func (d dice) query(depth int) string {
	if depth > 0 && d.IntN(3) == 0 {
		return fmt.Sprintf("{%s: [%s, %s]}", d.pick("$and", "$or", "$nor"), d.query(depth-1), d.query(depth-1))
	}
	path := d.pick("_id", "_id", "t", "t.a", "t.a", "a", "a", "b", "c", "c", "c.a", "c.b", "c.0", "c.1.a", "m.a", "g", "g.1", "a.a", "a.b.a", "none")
	return fmt.Sprintf("{%q: {%s}}", path, d.operator(2))
}

func smallBlocks(t *testing.T, docs []byte, layout cbson.Layout) []byte {
	t.Helper()
	var file bytes.Buffer
	w := cbson.NewWriter(&file, &stream.Catalog{Collections: []*stream.Collection{{DB: "d", Name: "c"}}}, cbson.Options{Layout: layout, Method: pack.None})
	w.SetBlockSize(len(docs)/4 + 200)
	testkit.Check(t, w.Write(0, docs))
	testkit.Check(t, w.Close())
	return file.Bytes()
}

// answer returns the documents that are found, with their numbers, and their count as it is counted.
func answer(t *testing.T, o convert.Options, data []byte) string {
	t.Helper()
	var out bytes.Buffer
	for _, counting := range []bool{false, true} {
		in, err := convert.NewReader(bytes.NewReader(data), o)
		testkit.Check(t, err)
		if counting {
			count, err := in.Count()
			fmt.Fprint(&out, count, err)
		} else {
			testkit.Check(t, in.Run(convert.Job{Sink: convert.SinkTo(&out), Worker: func() func([]byte, *convert.Document) ([]byte, error) {
				return func(out []byte, d *convert.Document) ([]byte, error) {
					doc, err := d.BSON()
					return append(fmt.Append(out, d.Number), doc...), err
				}
			}}))
		}
		in.Close()
	}
	return out.String()
}

func TestColumnsAndSummariesAgreeWithTheMatcher(t *testing.T) {
	t.Parallel()
	matching := 0
	for seed := range uint64(16) {
		d := dice{Rand: rand.New(rand.NewPCG(seed, 15)), wildness: []int{0, 1, 10, 70}[seed%4]}
		var text strings.Builder
		for i := range 400 {
			text.WriteString(d.document(i))
		}
		docs := testkit.BSON(text.String())
		rows, columns := smallBlocks(t, docs, cbson.Rows), smallBlocks(t, docs, cbson.Columns)
		for _, file := range [][]byte{rows, columns} {
			in, err := convert.NewReader(bytes.NewReader(file), convert.Options{})
			testkit.Check(t, err)
			testkit.Check(t, convert.Validate(in))
			if in.Summary().Errors > 0 || &file[0] == &columns[0] && in.Storage().Layout != convert.LayoutColumns {
				t.Fatalf("seed %d: %+v in %+v", seed, in.Summary(), in.Storage())
			}
		}
		for range 70 {
			o := convert.Options{Jobs: 1, Query: convert.Spec(d.query(2)), Grep: d.pick("", "", "", "", "", "xy", "c3d4", "none"), Projection: convert.Spec(d.pick("", "", `{"c.a": 1, g: 1}`))}
			want := answer(t, o, docs)
			if answer(t, o, rows) != want || answer(t, o, columns) != want {
				t.Fatalf("seed %d: the answers to %s, %q and %s differ; rows agree: %t", seed, o.Query, o.Grep, o.Projection, answer(t, o, rows) == want)
			}
			if len(want) > 10 {
				matching++
			}
		}
	}
	if matching < 500 {
		t.Errorf("only %d queries matched anything", matching)
	}
}
