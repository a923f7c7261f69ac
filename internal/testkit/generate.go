package testkit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/pkg/codec"
)

// AllTypes is a document with every type, as text.
const AllTypes = `{_id: ObjectId("65d3c2a1f4b8e9a2c3d4e5f6"), double: -1.5, string: "a\u0000é", document: {a: {}}, array: [1, [], "x"],
binary: BinData(128, "AQID"), old: BinData(2, "AQID"), uuid: UUID("00112233-4455-6677-8899-aabbccddeeff"), undefined: undefined, bool: true,
date: ISODate("2024-02-29T12:00:00.120Z"), null: null, regex: /a.c/im, pointer: DBPointer("db.c", ObjectId("65d3c2a1f4b8e9a2c3d4e5f7")),
code: Code("f()"), symbol: BSONSymbol("s"), scoped: Code("g()", {x: 1}), int32: -7, timestamp: Timestamp(1700000000, 3),
int64: Long("9007199254740993"), decimal: Decimal128("19.990"), min: MinKey, max: MaxKey}`

// Odd returns documents that only a careful converter keeps: wrong array keys, repeated,
// empty and long names, invalid UTF-8, a NaN with a payload, and unsorted regex options.
func Odd() []byte {
	return slices.Concat(
		Hex("1b000000 046100 13000000 103000 01000000 103200 02000000 00 00"),
		BSON(`{a: 1, a: 2, "": 3, A: -0.0, "`+strings.Repeat("n", 300)+`": {"`+strings.Repeat("m", 255)+`": null}}`),
		Hex("0f000000 02ff00 03000000 c32800 00"),
		Hex("10000000 016400 120000000000f8ff 00"),
		Hex("0e000000 0b7200 6100 786d6900 00"),
		Hex("05000000 00"),
	)
}

var (
	types = func() (all []codec.Type) {
		for t := range 256 {
			if codec.Type(t).Valid() {
				all = append(all, codec.Type(t))
			}
		}
		return all
	}()
	names = rapid.OneOf(rapid.SampledFrom([]string{"a", "b", "_id", "", "seven77", "eight888", "a name of 23 bytes here", "a name of 24 bytes: here"}),
		rapid.StringMatching(`[a-z"\\é\x01]{0,30}`))
	texts   = rapid.OneOf(rapid.String(), rapid.StringMatching(`[ -~]{0,40}`), rapid.StringMatching(`\d{1,22}(-\d\d)?`))
	doubles = rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{math.Inf(1), math.Inf(-1), math.Copysign(0, -1), 1e6, 1e-4, 1e21, 999999.99999999}),
		rapid.Custom(func(t *rapid.T) float64 {
			return float64(rapid.Int64Range(-1e15, 1e15).Draw(t, "digits")) / math.Pow10(rapid.IntRange(0, 12).Draw(t, "decimals"))
		}))
)

// Document generates valid BSON of all types that also survives a trip through JSON.
func Document() *rapid.Generator[[]byte] {
	return rapid.Custom(func(t *rapid.T) []byte { return appendDocument(t, nil, false, 3) })
}

func appendDocument(t *rapid.T, dst []byte, array bool, depth int) []byte {
	dst, start := codec.BeginDocument(dst)
	for i := range rapid.IntRange(0, 3*depth+3).Draw(t, "elements") {
		kind := rapid.SampledFrom(types).Draw(t, "type")
		if depth == 0 && kind.Nests() {
			kind = codec.TypeNull
		}
		if array {
			dst = codec.AppendIndexKey(dst, kind, i)
		} else {
			dst = codec.AppendKey(dst, kind, names.Draw(t, "name"))
		}
		dst = appendValue(t, dst, kind, depth)
	}
	return codec.EndDocument(dst, start)
}

func appendValue(t *rapid.T, dst []byte, kind codec.Type, depth int) []byte {
	id := func() [12]byte { return [12]byte(rapid.SliceOfN(rapid.Byte(), 12, 12).Draw(t, "id")) }
	switch kind {
	case codec.TypeDouble:
		return codec.AppendDouble(dst, doubles.Draw(t, "double"))
	case codec.TypeString, codec.TypeCode, codec.TypeSymbol:
		return codec.AppendString(dst, texts.Draw(t, "text"))
	case codec.TypeDocument, codec.TypeArray:
		return appendDocument(t, dst, kind == codec.TypeArray, depth-1)
	case codec.TypeBinary:
		return codec.AppendBinary(dst, rapid.SampledFrom([]byte{0, 2, 4, 0x80}).Draw(t, "subtype"), rapid.SliceOfN(rapid.Byte(), 1, 20).Draw(t, "data"))
	case codec.TypeObjectID:
		return codec.AppendObjectID(dst, id())
	case codec.TypeBool:
		return codec.AppendBool(dst, rapid.Bool().Draw(t, "bool"))
	case codec.TypeDate:
		return codec.AppendInt64(dst, rapid.OneOf(rapid.Int64Range(-1e15, 1e15), rapid.Int64Range(0, 4e12)).Draw(t, "date"))
	case codec.TypeRegex:
		return codec.AppendRegex(dst, names.Draw(t, "pattern"), rapid.SampledFrom([]string{"", "i", "imx"}).Draw(t, "options"))
	case codec.TypeDBPointer:
		return codec.AppendObjectID(codec.AppendString(dst, "db.c"), id())
	case codec.TypeCodeWithScope:
		dst, start := codec.BeginDocument(dst)
		return codec.EndCodeWithScope(appendDocument(t, codec.AppendString(dst, texts.Draw(t, "code")), false, depth-1), start)
	case codec.TypeInt32:
		return codec.AppendInt32(dst, rapid.Int32().Draw(t, "int32"))
	case codec.TypeInt64, codec.TypeTimestamp:
		return codec.AppendInt64(dst, rapid.Int64().Draw(t, "int64"))
	case codec.TypeDecimal128:
		d, err := codec.ParseDecimal128(rapid.StringMatching(`-?\d{1,20}\.\d{0,14}(E[+-]\d{1,3})?`).Draw(t, "decimal"))
		Check(t, err)
		return codec.AppendDecimal128(dst, d)
	}
	return dst
}

// Damaged generates a document with a few bytes changed, or cut short.
func Damaged() *rapid.Generator[[]byte] {
	return rapid.Custom(func(t *rapid.T) []byte {
		doc := Document().Draw(t, "document")
		for range rapid.IntRange(0, 2).Draw(t, "changes") {
			doc[rapid.IntRange(0, len(doc)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		}
		if rapid.IntRange(0, 9).Draw(t, "cut") == 0 {
			doc = doc[:rapid.IntRange(0, len(doc)).Draw(t, "length")]
		}
		return doc
	})
}

// Orders returns documents like a shop's, the same for the same seed.
func Orders(seed uint64, count int) []byte {
	r := rand.New(rand.NewPCG(seed, 1))
	words := strings.Fields("the a parcel left at door ring twice gift wrap please fragile no rush before noon behind gate thanks call first")
	cities := []string{"Lisbon", "Zürich", "Osaka", "Nairobi", "Lima", "Oslo", "Perth"}
	var text strings.Builder
	for i := range count {
		city, at := r.IntN(len(cities)), 1700000000+int64(i)*41
		fmt.Fprintf(&text, `{_id: ObjectId("%08xa1b2c3d4e5%06x"), number: "SO-%06d", placed: Date(%d), shipped: Date(%d), paid: %t, `,
			at, i+int(seed)<<12, i+1, at*1000+r.Int64N(40000), at*1000+86400000, r.IntN(9) > 0)
		fmt.Fprintf(&text, `address: {city: %q, zip: "%05d", geo: [%.4f, %.4f]}, items: [`, cities[city], city*9000+r.IntN(40), float64(city*20)+r.Float64(), float64(city*7)-r.Float64())
		for range 1 + r.IntN(4) {
			sku := r.IntN(120)
			fmt.Fprintf(&text, `{sku: "P%d", quantity: %d, price: Decimal128("%d.%02d")},`, sku, 1+r.IntN(5), sku*37%90+1, sku*13%100)
		}
		text.WriteString("]")
		if r.IntN(3) == 0 {
			text.WriteString(`, note: "`)
			for range 3 + r.IntN(9) {
				text.WriteString(words[r.IntN(len(words))] + " ")
			}
			text.WriteString(`"`)
		}
		text.WriteString("}\n")
	}
	return BSON(text.String())
}
