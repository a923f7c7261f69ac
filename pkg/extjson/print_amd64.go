//go:build !purego

package extjson

import (
	"slices"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/pkg/codec"
)

const (
	kernelDepth = 24
	// kernelReach is how far the kernel may read past the end of a document.
	kernelReach = 32
	// kernelRoom is how much it may write for an element, besides the text of a string.
	kernelRoom = 128
)

// printing is where the kernel is in a document, so that it can go on after an element that it has left out.
type printing struct {
	at      int
	written int
	// level is that of the innermost open object or array, and -1 at the end. deepest is its limit.
	level, deepest int
	levels         [kernelDepth]printLevel
	style          *style
}

type printLevel struct {
	end int // the terminator, in the document
	// start is the comma before its first element in the output, which will become the bracket.
	start   int
	bracket int
}

// style is what stands around the values of each type in one mode.
type style struct{ int32, int64, double, date, objectID wrapping }

type wrapping struct {
	opening, closing       [32]byte
	openingLen, closingLen int
	// available is unset if the value is no plain number in this mode.
	available bool
}

func wrap(opening, closing string) wrapping {
	w := wrapping{openingLen: len(opening), closingLen: len(closing), available: true}
	copy(w.opening[:], opening)
	copy(w.closing[:], closing)
	return w
}

var (
	bare           = wrap("", "")
	plainStyle     = style{int32: bare, int64: bare, double: bare, objectID: wrap(`"`, `"`)}
	relaxedStyle   = style{int32: bare, int64: bare, double: bare, objectID: wrap(`{"$oid":"`, `"}`)}
	canonicalStyle = style{
		int32: wrap(`{"$numberInt":"`, `"}`), int64: wrap(`{"$numberLong":"`, `"}`), double: wrap(`{"$numberDouble":"`, `"}`),
		date: wrap(`{"$date":{"$numberLong":"`, `"}}`), objectID: relaxedStyle.objectID,
	}
)

// document is Printer.document for the top level. The kernel prints the common elements, and stops at any
// other and at any fault. It reads past doc, within its capacity.
func (k *printing) document(p *Printer, dst, doc []byte, depth int) []byte {
	if !simd.Available || cap(doc)-len(doc) < kernelReach || doc[len(doc)-1] != 0 || p.Canonical && p.Plain {
		return p.document(dst, doc[:len(doc):len(doc)], false, depth)
	}
	switch {
	case p.Canonical:
		k.style = &canonicalStyle
	case p.Plain:
		k.style = &plainStyle
	default:
		k.style = &relaxedStyle
	}
	k.at, k.level, k.deepest = 4, 0, min(depth, kernelDepth)-1
	k.levels[0] = printLevel{end: len(doc) - 1, start: len(dst), bracket: '{'}
	for {
		dst = slices.Grow(dst, 2*kernelRoom)
		printKernel(k, dst, doc)
		dst = dst[:k.written]
		if k.level < 0 {
			return dst
		}
		level := &k.levels[k.level]
		if k.at < level.end {
			dst, k.at = p.element(dst, doc[:level.end+1:len(doc)], k.at, level.bracket == '[', depth-k.level)
		}
		if dst == nil || k.at > level.end {
			return nil
		}
	}
}

// element appends the one at doc[i:], of whatever kind, and returns its end.
func (p *Printer) element(dst, doc []byte, i int, array bool, depth int) ([]byte, int) {
	t := codec.Type(doc[i])
	dst, i = p.key(dst, doc, i+1, array)
	if dst == nil || i == len(doc) {
		return nil, 0
	}
	size := codec.ValueSize(t, doc[i:len(doc)-1])
	if size < 0 {
		return nil, 0
	}
	return p.value(dst, t, doc[i:i+size], depth-1), i + size
}

// printKernel appends to dst, within its capacity.
//
//go:noescape
func printKernel(k *printing, dst, doc []byte)
