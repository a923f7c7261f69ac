package testkit

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/cbson/cbson/pkg/codec"
)

// Adversarial returns documents that are the same for the same seed. Each field
// follows a pattern that some column encoding looks for, and now and then breaks it
// with an extreme value, another type, or by being absent.
func Adversarial(seed uint64, count int) []byte {
	g := adversary{Rand: rand.New(rand.NewPCG(seed, 12))}
	// A field that is sometimes absent cannot be predicted from its neighbour, so some seeds have none.
	g.irregular = []int{0, 0, 200, 10}[g.IntN(4)]
	fields := make([]func(), 6+g.IntN(10))
	for i := range fields {
		fields[i] = g.pattern(fmt.Sprint("f", i))
	}
	for ; g.row < count; g.row++ {
		var start int
		g.out, start = codec.BeginDocument(g.out)
		for _, field := range fields {
			if g.irregular > 0 && g.IntN(g.irregular) == 0 {
				g.disturb()
			} else {
				field()
			}
		}
		g.out = codec.EndDocument(g.out, start)
	}
	return g.out
}

type adversary struct {
	*rand.Rand
	out []byte
	row int
	// irregular is one in how many fields is disturbed, or 0.
	irregular int
}

var extremes = []uint64{0, 1, math.MaxInt64, 1 << 63, math.MaxUint64, 1 << 53, 1<<53 + 1, 1e18, 0x7FF0 << 48, 0xFFF0 << 48, 0xFFF8<<48 | 5, 1 << 31, 1<<32 - 1}

// number adds a value of eight bytes, or rarely an extreme one in its place.
func (g *adversary) number(t codec.Type, name string, bits uint64) {
	if g.IntN(300) == 0 {
		bits = extremes[g.IntN(len(extremes))]
	}
	g.out = binary.LittleEndian.AppendUint64(codec.AppendKey(g.out, t, name), bits)
}

func (g *adversary) text(name, s string) {
	if g.IntN(300) == 0 {
		s = []string{"", "0", strings.Repeat("9", 25), "é😀", strings.Repeat("x", 300)}[g.IntN(5)]
	}
	g.out = codec.AppendString(codec.AppendKey(g.out, codec.TypeString, name), s)
}

func (g *adversary) nested(t codec.Type, name string, fill func()) {
	var start int
	g.out, start = codec.BeginDocument(codec.AppendKey(g.out, t, name))
	fill()
	g.out = codec.EndDocument(g.out, start)
}

// disturb adds nothing, or some field with an unexpected type.
func (g *adversary) disturb() {
	name := fmt.Sprint("f", g.IntN(8))
	switch g.IntN(6) {
	case 0:
		g.out = codec.AppendKey(g.out, []codec.Type{codec.TypeNull, codec.TypeUndefined, codec.TypeMinKey, codec.TypeMaxKey}[g.IntN(4)], name)
	case 1:
		g.out = codec.AppendInt32(codec.AppendKey(g.out, codec.TypeInt32, name), int32(extremes[g.IntN(len(extremes))]))
	case 2:
		g.nested(codec.TypeArray, name, func() { g.text("7", "a wrong key") })
	case 3:
		g.nested(codec.TypeArray, name, func() { g.nested(codec.TypeDocument, "0", g.disturb) })
	}
}

// pattern returns a function that adds one row's field, or pair of fields.
func (g *adversary) pattern(name string) func() {
	integer := []codec.Type{codec.TypeInt64, codec.TypeDate, codec.TypeTimestamp}[g.IntN(3)]
	base, step := extremes[g.IntN(len(extremes))]-500, 1+g.Uint64N(1000)
	pool := make([]uint64, 2+g.IntN(40))
	for i := range pool {
		pool[i] = g.Uint64()
	}
	pick := func() uint64 { return pool[g.IntN(len(pool))] }
	patterns := []func(){
		func() { g.number(integer, name, base) },
		func() { g.number(integer, name, base+step*g.Uint64N(1<<g.IntN(40))) },
		func() { g.number(integer, name, base+step*uint64(g.row)) },
		func() { g.number(integer, name, pool[g.row/37%len(pool)]) },
		func() { g.number(integer, name, pick()) },
		func() { g.number(integer, name, uint64(float64(1+g.IntN(99))*math.Pow10(g.IntN(15)))) },
		func() { g.number(codec.TypeDouble, name, math.Float64bits(float64(g.IntN(2e6)-1e6)/100)) },
		func() { g.text(name, fmt.Sprintf("%x and %x", pick()>>50, g.Uint64())) },
		func() { g.text(name, fmt.Sprintf("ORD-%09d-%d", g.row*3, pool[0])) },
		func() { g.text(name, fmt.Sprintf("%x", pool[0]*uint64(g.row-g.IntN(2)*g.IntN(4)))) },
		func() {
			data := binary.LittleEndian.AppendUint64(nil, g.Uint64())[:g.IntN(9)]
			g.out = codec.AppendBinary(codec.AppendKey(g.out, codec.TypeBinary, name), byte(g.IntN(3)), data)
		},
		func() {
			g.out = binary.BigEndian.AppendUint32(codec.AppendKey(g.out, codec.TypeObjectID, name), uint32(base)+uint32(g.row/9))
			g.out = binary.BigEndian.AppendUint64(g.out, base+uint64(g.row))
		},
		func() {
			g.out = codec.AppendDecimal128(codec.AppendKey(g.out, codec.TypeDecimal128, name), codec.Decimal128{High: pick(), Low: g.Uint64N(1e5)})
		},
		func() { // an object used as a map
			g.nested(codec.TypeDocument, name, func() { g.number(integer, fmt.Sprint("user", g.row), pick()) })
		},
		func() { // coordinates, some of which JSON has made integers
			g.nested(codec.TypeArray, name, func() {
				g.number(codec.TypeDouble, "0", math.Float64bits(g.Float64()))
				if g.IntN(5) == 0 {
					g.out = codec.AppendInt32(codec.AppendKey(g.out, codec.TypeInt32, "1"), int32(pick()))
				} else {
					g.number(codec.TypeDouble, "1", math.Float64bits(float64(g.IntN(900))/10))
				}
			})
		},
		func() { // a copy
			s := fmt.Sprintf("%x", g.Uint64())
			g.text(name, s)
			g.text(name+"copy", s)
		},
		func() { // a start and an end
			start := g.Uint64()
			g.number(integer, name, start)
			g.number(integer, name+"end", start+g.Uint64N(60))
		},
		func() { // readings of several sensors
			sensor := pick()
			g.text(name, fmt.Sprintf("%x", sensor))
			g.number(integer, name+"reading", sensor>>8+uint64(g.row))
		},
	}
	return patterns[g.IntN(len(patterns))]
}
