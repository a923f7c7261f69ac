//go:build !purego && unix

package codec

import (
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/testkit/fence"
)

// fenced returns a function that copies a document to where the kernel's reach ends at memory that cannot be read.
func fenced(t testing.TB) func(doc []byte) []byte {
	if !simd.Available {
		t.Skip("this processor cannot run the kernel")
	}
	place := fence.New(t)
	return func(doc []byte) []byte { return place(doc, kernelReach) }
}

// checkKernel holds its yes to the walker, and reports whether it said so in each mode.
func checkKernel(t *testing.T, doc []byte) (always bool) {
	always = true
	for mode := range 8 {
		f, lint := Format{AllowInvalidUTF8: mode&1 != 0, MaxDepth: 200 - mode&2*99}, mode&4 != 0
		w := walker{format: &f}
		if lint {
			w.report = func(e *Error) { w.first = e }
		}
		w.document(doc)
		yes := scanCommon(doc, f.maxDepth(), !f.AllowInvalidUTF8, lint)
		if yes && w.first != nil {
			t.Fatalf("the kernel passes %x in mode %d: %v", doc, mode, w.first)
		}
		always = always && (yes || w.first != nil)
	}
	return always
}

func commonDocument(r *rand.Rand, dst []byte, array bool, depth int) []byte {
	text := func() string {
		return strings.Repeat("x", r.IntN(1<<r.IntN(8))) + []string{"", "", "", "é", "語", "y"}[r.IntN(6)] + strings.Repeat("z", r.IntN(2)*r.IntN(40))
	}
	dst, start := BeginDocument(dst)
	for i := range r.IntN(14) {
		t := []Type{TypeString, TypeString, TypeInt32, TypeDouble, TypeObjectID, TypeNull, TypeBool, TypeBinary, TypeDocument, TypeArray}[r.IntN(8+min(depth, 1)*2)]
		if array {
			dst = AppendIndexKey(dst, t, i)
		} else {
			dst = AppendKey(dst, t, text()+string(rune('a'+r.IntN(26))))
		}
		switch t {
		case TypeString:
			dst = AppendString(dst, text())
		case TypeBool:
			dst = AppendBool(dst, i%2 == 0)
		case TypeBinary:
			dst = AppendBinary(dst, 4, []byte(text()))
		case TypeDocument, TypeArray:
			dst = commonDocument(r, dst, t == TypeArray, depth-1)
		default:
			dst = append(dst, "\x80\x00\xff\x01 and more"[:fixedSize[t]]...)
		}
	}
	return EndDocument(dst, start)
}

func TestKernelAgainstTheWalker(t *testing.T) {
	r, place := rand.New(rand.NewPCG(1, 2)), fenced(t)
	const documents = 1000
	left := 0
	for range documents {
		doc := place(commonDocument(r, nil, false, 2))
		if !checkKernel(t, doc) {
			left++
		}
		for range 40 {
			at := 4 + r.IntN(len(doc)-4)
			old := doc[at]
			doc[at] = []byte{0, 1, 2, 3, 4, 5, 6, 8, 0x80, 0xFF, old + 1, old - 1}[r.IntN(12)]
			checkKernel(t, doc)
			doc[at] = old
		}
	}
	if left > documents/100 {
		t.Errorf("the kernel left %d sound documents to the scanner", left)
	}
}

func TestKernelAtItsLimits(t *testing.T) {
	place := fenced(t)
	for _, count := range []int{kernelNames - 1, kernelNames, kernelItems, kernelItems + 1} {
		for _, kind := range []Type{TypeDocument, TypeArray} {
			doc, outer := BeginDocument(nil)
			doc, inner := BeginDocument(AppendKey(doc, kind, "a"))
			for i := range count {
				doc = AppendIndexKey(doc, TypeNull, i)
			}
			doc = EndDocument(EndDocument(doc, inner), outer)
			if want := count < kernelNames || kind == TypeArray && count <= kernelItems; checkKernel(t, place(doc)) != want {
				t.Errorf("%v of %d: want %v", kind, count, want)
			}
			doc[len(doc)-4] ^= 1 // the last key is another's
			checkKernel(t, place(doc))
		}
	}
	doc := []byte{5, 0, 0, 0, 0}
	for depth := 1; depth < 2*kernelDepth; depth++ {
		if checkKernel(t, place(doc)) != (depth <= kernelDepth) {
			t.Errorf("wrong at %d levels", depth)
		}
		outer, start := BeginDocument(nil)
		doc = EndDocument(append(AppendKey(outer, TypeDocument, "a"), doc...), start)
	}
}

func FuzzKernel(f *testing.F) {
	r, place := rand.New(rand.NewPCG(3, 4)), fenced(f)
	for range 8 {
		f.Add(commonDocument(r, nil, false, 1))
	}
	f.Fuzz(func(t *testing.T, doc []byte) {
		if len(doc) >= minDocumentSize && len(doc) < 1<<19 {
			doc = place(doc)
			binary.LittleEndian.PutUint32(doc, uint32(len(doc)))
			checkKernel(t, doc)
		}
	})
}
