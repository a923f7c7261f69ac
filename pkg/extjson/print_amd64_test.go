//go:build !purego && unix

package extjson_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cbson/cbson/internal/stream"
	"github.com/cbson/cbson/internal/testkit"
	"github.com/cbson/cbson/internal/testkit/fence"
	"github.com/cbson/cbson/pkg/codec"
	"github.com/cbson/cbson/pkg/extjson"
)

// kernelCheck returns a function that holds the kernel to its twin, which gets any document that has no room after it.
func kernelCheck(tb testing.TB) func(t testkit.Fataler, doc []byte) {
	placeInput, placeOutput := fence.New(tb), fence.New(tb)
	calls := 0
	return func(t testkit.Fataler, doc []byte) {
		for _, twin := range []extjson.Printer{{}, {Canonical: true}, {Plain: true, ReplaceInvalidUTF8: true}, {MaxDepth: 2, Indent: " "}} {
			calls++
			kernel := twin
			want, wantErr := twin.Append([]byte("x"), doc[:len(doc):len(doc)])
			got, err := kernel.Append(placeOutput([]byte("x"), 256+calls%301), placeInput(doc, 32))
			if string(got) != string(want) || fmt.Sprint(err) != fmt.Sprint(wantErr) || kernel.Ambiguous != twin.Ambiguous && err == nil {
				t.Fatalf("%x:\n got %s, %v\nwant %s, %v", doc, got, err, want, wantErr)
			}
		}
	}
}

func TestKernelAgainstItsTwin(t *testing.T) {
	check, r := kernelCheck(t), rand.New(rand.NewPCG(1, 2))
	rapid.Check(t, func(t *rapid.T) { check(t, testkit.Damaged().Draw(t, "document")) })
	check(t, testkit.BSON(strings.Repeat(`{a: [{}, [], 1, `, 20)+"2"+strings.Repeat(`], b: 3}`, 20)))
	for doc := range stream.Split(append(testkit.Odd(), testkit.Orders(1, 8)...)) {
		for at, old := range doc[:min(len(doc), 1000)] {
			for _, doc[at] = range []byte{0, 3, 8, '"', '$', 0x80, old + 1, old - 1, old} {
				check(t, doc)
			}
		}
	}
	for range 20_000 {
		n := int64(r.Uint64()) >> r.IntN(64)
		edge := int64(math.Pow10(r.IntN(19))) - int64(r.IntN(2))
		doc, start := codec.BeginDocument(nil)
		doc = codec.AppendInt32(codec.AppendKey(doc, codec.TypeInt32, strings.Repeat("n", r.IntN(36))), int32(n))
		doc = codec.AppendString(codec.AppendKey(doc, codec.TypeString, "s"), strings.Repeat("t", r.IntN(1<<r.IntN(10))))
		for _, n := range []int64{n, edge, -edge, math.MinInt64} {
			doc = codec.AppendInt64(codec.AppendKey(doc, []codec.Type{codec.TypeInt64, codec.TypeDate, codec.TypeDouble}[r.IntN(3)], "l"), n)
			doc = codec.AppendDouble(codec.AppendKey(doc, codec.TypeDouble, "d"), float64(n)/math.Pow10(r.IntN(14)))
		}
		check(t, codec.EndDocument(doc, start))
	}
}

func FuzzPrintKernel(f *testing.F) {
	check := kernelCheck(f)
	for doc := range stream.Split(append(testkit.Orders(1, 2), testkit.BSON(testkit.AllTypes)...)) {
		f.Add(doc)
	}
	f.Fuzz(func(t *testing.T, doc []byte) {
		if len(doc) >= 5 && len(doc) < 1<<19 {
			binary.LittleEndian.PutUint32(doc, uint32(len(doc)))
			check(t, doc)
		}
	})
}
