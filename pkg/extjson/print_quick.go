package extjson

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/pkg/codec"
)

// The quick loops of the printer and of the parser see their input and their output through
// windows of a fixed size. So one check of bounds serves a member, and a copy is a few moves.
const (
	short      = swar.Short // bytes of a name or a string, its end included
	windowSize = 128
)

type window [windowSize]byte

// plainLength returns how many bytes at the start of b are not special.
func plainLength(b *[short]byte) int {
	for i := 0; i < short; i += 8 {
		if stops := special(binary.LittleEndian.Uint64(b[i:])); stops != 0 {
			return i + swar.First(stops)
		}
	}
	return short
}

// room returns the window after the end of dst, which may have had to grow.
func room(dst []byte) ([]byte, *window) {
	if cap(dst)-len(dst) < windowSize {
		dst = slices.Grow(dst, windowSize)
	}
	return dst, (*window)(dst[len(dst) : len(dst)+windowSize])
}

// quickElements appends the elements of a document from doc[i:] for as long as they have short,
// plain names and a window's room, within the capacity of doc. It returns where it stopped, or failed.
func (p *Printer) quickElements(dst, doc []byte, i int, array bool, depth int) ([]byte, int) {
	end, wide := len(doc)-1, doc[:cap(doc)]
	for i < end && len(wide)-i >= windowSize {
		in := (*window)(wide[i:])
		size := plainLength((*[short]byte)(in[1:]))
		if uint(size) >= short || in[1+size] != 0 || in[1] == '$' {
			break
		}
		var out *window
		dst, out = room(dst)
		out[0] = ','
		written := 1
		if !array {
			out[1] = '"'
			swar.CopyShort(out[2:], in[1:])
			out[2+size], out[3+size] = '"', ':'
			written = size + 4
		}
		t, value := codec.Type(in[0]), (*[4 + short]byte)(in[size+2:])
		first := binary.LittleEndian.Uint32(value[:])
		dst = dst[:len(dst)+written]
		i += size + 2

		// The caller finds out if a value of a fixed size has passed the end.
		switch {
		case t == codec.TypeString && first-1 < short && plainLength((*[short]byte)(value[4:])) == int(first-1) && value[3+first] == 0:
			out[written] = '"'
			swar.CopyShort(out[written+1:], value[4:])
			out[written+int(first)] = '"'
			dst = dst[:len(dst)+int(first)+1]
			i += 4 + int(first)
		case t == codec.TypeInt32:
			dst = p.int32(dst, int32(first))
			i += 4
		case t == codec.TypeDouble:
			dst = p.double(dst, math.Float64frombits(binary.LittleEndian.Uint64(value[:])))
			i += 8
		case t == codec.TypeObjectID && !p.Plain:
			dst = appendObjectID(dst, value[:12])
			i += 12
		case t == codec.TypeString && first > 0 && int64(first) <= int64(end-i-4) && doc[i+3+int(first)] == 0:
			dst = p.quote(dst, doc[i+4:i+3+int(first)])
			i += 4 + int(first)
		case (t == codec.TypeDocument || t == codec.TypeArray) && first >= 5 && int64(first) <= int64(end-i):
			dst = p.document(dst, doc[i:i+int(first)], t == codec.TypeArray, depth-1)
			i += int(first)
		default:
			dst, i = p.anyValue(dst, doc, i, t, depth)
		}
		if dst == nil {
			return nil, failed
		}
	}
	return dst, i
}
