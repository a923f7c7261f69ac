package value_test

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/stream/value"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/pkg/codec"
)

// rising has a row for each step of MongoDB's order. The values in a row are equal.
const rising = `{a: [[MinKey], [undefined], [null], [NaN, Decimal128("NaN")], [-Infinity, Decimal128("-Infinity")], [Decimal128("-2E+400")], [Decimal128("-1E+400")],
[Long("-9223372036854775808"), -9223372036854775808.0], [Long("-9223372036854775807")], [-1, -1.0, Decimal128("-1.000")], [Decimal128("-1E-6000")],
[0, -0.0, Decimal128("-0E+20")], [Decimal128("1E-6000")], [5e-324], [Decimal128("0.1")], [0.1, Decimal128("0.1000000000000000055511151231257827")],
[9007199254740992.0, Long("9007199254740992")], [Long("9007199254740993"), Decimal128("9007199254740993.0")], [Long("9223372036854775807")], [9223372036854775808.0],
[Decimal128("1E+400")], [Infinity, Decimal128("Infinity")], [""], ["a", BSONSymbol("a")], ["a\u0000"], ["a\u0001"], ["é"], [{}], [{b: 1}, {b: 1.0}], [{b: 1, a: 1}], [{a: "x"}],
[[]], [[1]], [[1, 0]], [[2]], [BinData(5, "AA==")], [BinData(0, "AAA=")], [ObjectId("65d3c2a1f4b8e9a2c3d4e5f6")], [false], [true], [Date(-1)], [Date(0)],
[Timestamp(1, 9)], [Timestamp(4000000000, 0)], [/a/], [/a/i], [/ab/], [DBPointer("a.b", ObjectId("65d3c2a1f4b8e9a2c3d4e5f6"))], [Code("z")], [Code("a", {})], [MaxKey]]}`

func TestOrderAcrossTypes(t *testing.T) {
	var values []value.Value
	var steps []int
	for _, row := range value.Document(testkit.BSON(rising)).Field("a").All {
		step := len(values)
		for _, v := range row.All {
			values = append(values, v)
			steps = append(steps, step)
		}
	}
	for i, a := range values {
		for j, b := range values {
			want := cmp.Compare(steps[i], steps[j])
			if value.Compare(a, b) != want || bytes.Compare(value.AppendKey(nil, a), value.AppendKey(nil, b)) != want {
				t.Errorf("values %d (%v) and %d (%v) do not compare as %d", i, a.Type, j, b.Type, want)
			}
		}
	}
}

func TestKeysOrderAsValuesDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for _, a := range value.Document(testkit.Document().Draw(t, "a")).All {
			for _, b := range value.Document(testkit.Document().Draw(t, "b")).All {
				if want := value.Compare(a, b); bytes.Compare(value.AppendKey(nil, a), value.AppendKey(nil, b)) != want || value.Compare(b, a) != -want {
					t.Fatalf("%v and %v", a, b)
				}
			}
		}
	})
}

func TestNumbersAgreeWithRationals(t *testing.T) {
	type number struct {
		value.Value
		exact *big.Rat
	}
	numbers := rapid.Custom(func(t *rapid.T) number {
		text := rapid.StringMatching(`-?(9007199254740|92233720368547758|[0-9]{0,20})[0-9]{1,3}(\.[0-9]{1,3})?(E-?[12]?[0-9])?`).Draw(t, "text")
		exact, _ := new(big.Rat).SetString(text)
		switch f, _ := exact.Float64(); {
		case exact.IsInt() && exact.Num().IsInt64() && rapid.Bool().Draw(t, "integer"):
			return number{value.Value{Type: codec.TypeInt64, Bytes: codec.AppendInt64(nil, exact.Num().Int64())}, exact}
		case math.Abs(f) < 1e33 && rapid.Bool().Draw(t, "double"):
			return number{value.Value{Type: codec.TypeDouble, Bytes: codec.AppendDouble(nil, f)}, exact.SetFloat64(f)}
		}
		d, err := codec.ParseDecimal128(text)
		testkit.Check(t, err)
		return number{value.Value{Type: codec.TypeDecimal128, Bytes: codec.AppendDecimal128(nil, d)}, exact}
	})
	rapid.Check(t, func(t *rapid.T) {
		list := rapid.SliceOfN(numbers, 12, 12).Draw(t, "numbers")
		for _, a := range list {
			cut := new(big.Int).Quo(a.exact.Num(), a.exact.Denom())
			if n, whole, fits := a.Truncate(); fits != cut.IsInt64() || fits && (n != cut.Int64() || whole != a.exact.IsInt()) {
				t.Fatalf("%v is cut to %d, %t, %t", a.exact, n, whole, fits)
			}
			for _, b := range list {
				if want := a.exact.Cmp(b.exact); value.Compare(a.Value, b.Value) != want || bytes.Compare(value.AppendKey(nil, a.Value), value.AppendKey(nil, b.Value)) != want {
					t.Fatalf("%v and %v", a.exact, b.exact)
				}
				if a.Type == codec.TypeDouble || b.Type == codec.TypeDouble || b.exact.Sign() == 0 {
					continue
				}
				x, _ := a.Decimal()
				y, _ := b.Decimal()
				if x.IsMultipleOf(y) != new(big.Rat).Quo(a.exact, b.exact).IsInt() {
					t.Fatalf("%v divided by %v", a.exact, b.exact)
				}
			}
		}
	})
}
