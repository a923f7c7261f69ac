package column

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/kit/pack"
	"github.com/cbson/cbson/pkg/codec"
)

var extremeNumbers = rapid.OneOf(
	rapid.Uint64(),
	rapid.SampledFrom([]uint64{0, 1, 1000, math.MaxInt64, 1 << 63, math.MaxUint64, 1e18, 0x7FF0 << 48, 0xFFF8<<48 | 5, 1 << 53}),
	rapid.Map(rapid.Float64(), math.Float64bits),
	rapid.Map(rapid.Int64Range(-1e6, 1e6), func(n int64) uint64 { return math.Float64bits(float64(n) / 1000) }),
	rapid.Map(rapid.Int64Range(-9, 9), func(n int64) uint64 { return uint64(n * 500) }),
)

var extremeStrings = rapid.OneOf(rapid.String(), rapid.StringMatching(`\d{0,25}`), rapid.StringMatching(`(0|9|a|\x00){0,22}`))

// draw returns a vector that an encoding may be given.
func draw(t *rapid.T, o op, count int, strings bool, names *codec.Dictionary) vector {
	if !strings {
		v := vector{values: rapid.SliceOfN(extremeNumbers, count, count).Draw(t, "numbers"), double: o == opDecimal}
		var next uint64
		for i := range v.values {
			if o == opConstant {
				v.values[i] = v.values[0]
			} else if o == opNovel {
				v.values[i] %= next + 1
				next = max(next, v.values[i]+1)
			}
		}
		return v
	}
	v := vector{data: []byte{}}
	if o == opSplit {
		v.typed = rapid.SampledFrom([]codec.Type{codec.TypeObjectID, codec.TypeDecimal128}).Draw(t, "type")
	}
	for range count {
		s := []byte(extremeStrings.Draw(t, "string"))
		if o == opSplit {
			s = rapid.SliceOfN(rapid.Byte(), splitOf(&v).size, splitOf(&v).size).Draw(t, "bytes")
		} else if o == opText || o == opNames {
			s = slices.DeleteFunc(s[:min(len(s), codec.MaxNameSize)], func(c byte) bool { return c == 0 })
			names.Add(s, 0)
		}
		v.values = append(v.values, span(len(v.data), len(s)))
		v.data = append(v.data, s...)
	}
	return v
}

// TestEachEncoding forces one encoding on a column, beside a second that it may link to.
func TestEachEncoding(t *testing.T) {
	for o := range ops {
		t.Run(opLabels[o], func(t *testing.T) {
			e, d := NewEncoder(pack.None, pack.Default), new(Decoder)
			rapid.Check(t, func(t *rapid.T) {
				var names codec.Dictionary
				count := rapid.IntRange(1, 150).Draw(t, "count")
				strings := !encodings[o].numbers || encodings[o].strings && rapid.Bool().Draw(t, "strings")
				other := &column{index: 1, vector: draw(t, o, count, strings, &names), source: true}
				col := &column{vector: draw(t, o, count, strings, &names), link: link{to: other}, digits: true}

				e.id = func(name []byte) uint16 { id, _ := names.ID(name); return id }
				e.reset()
				for _, c := range []*column{col, other} {
					ids := make([]uint32, count)
					c.distinct = e.numberer.number(&c.vector, ids)
					c.ids, c.inOrder = ids, true
				}
				e.encodeColumn(other)
				e.current, e.plan = col, nil
				e.apply(choice{op: o, variant: rapid.Bool().Draw(t, "variant")}, &col.vector, anyOp)

				kind := formNumbers
				if strings {
					kind = formStrings
				}
				*d = Decoder{block: Block{Names: names.Names()}, work: 1 << 20, bytes: 1 << 20, columns: []storedColumn{
					{form: kind, count: count, plan: e.plan}, {form: kind, count: count, plan: other.plan},
				}}
				for i := range e.groups {
					d.groups = append(d.groups, storedGroup{size: e.groups[i].size, packed: slices.Clone(e.content(&e.groups[i], nil)), at: -1})
				}
				if !d.load(&d.columns[0]) {
					t.Fatalf("it does not read back: %v", d.err)
				}
				got := vector{values: d.columns[0].values, data: d.heap}
				for i := range count {
					if !col.equal(i, &got, i) {
						t.Fatalf("value %d differs", i)
					}
				}
			})
		})
	}
}
