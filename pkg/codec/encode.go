package codec

import (
	"bytes"
	"fmt"
	"math"
	"strconv"

	"github.com/cbson/cbson/internal/kit/swar"
)

// Encoder turns BSON into C-BSON. It checks structure and limits, and lets any
// bytes through in names and strings. It is not safe for concurrent use.
type Encoder struct {
	// Format gives the id width, whether names may be inline, and the limits.
	// It may change between documents.
	Format Format
	// ID returns the id of a name, or 0 if it has none: [Dictionary.Add], for
	// one. Other answers than 0 are remembered, so they must never change.
	ID func(name []byte, t Type) uint16

	cache [1 << cacheBits]cachedName
	doc   []byte
	stop  Error // why document returned nil, unless it was for structure
}

const cacheBits = 11

// cachedName holds a name of up to 23 bytes, padded with zeros.
type cachedName struct {
	w0, w1, w2 uint64
	id         uint16
}

// Append appends doc as C-BSON, or returns dst as it was and an [*Error]. It
// refuses what would not come back exactly, with [ErrArrayKey] or [ErrNoID].
func (e *Encoder) Append(dst, doc []byte) ([]byte, error) {
	if w := e.Format.IDWidth; w != 1 && w != 2 {
		return dst, fmt.Errorf("codec: id width %d is neither 1 nor 2", w)
	}
	e.doc = doc[:len(doc):len(doc)]
	e.stop.Kind = nil
	if len(doc) >= minDocumentSize && int32At(doc) == len(doc) && len(doc) <= e.Format.maxSize() {
		if out := e.document(dst, 0, len(doc)-1, false, e.Format.maxDepth()); out != nil {
			return out, nil
		}
	}
	plain := Format{MaxDepth: e.Format.MaxDepth, MaxSize: e.Format.MaxSize, AllowInvalidUTF8: true}
	// A caller may keep a refused document as it is, so a fault of structure anywhere in it comes first.
	if err := plain.Validate(doc); err != nil || e.stop.Kind == nil {
		return dst, err
	}
	return dst, plain.errorAt(doc, e.stop.Offset, e.stop.Kind, e.stop.Expected, e.stop.Found)
}

// document appends the document from p to its terminator at end, or returns nil.
// It relies on that terminator to stop the search for the end of a name.
func (e *Encoder) document(dst []byte, p, end int, array bool, depth int) []byte {
	doc, width := e.doc, e.Format.IDWidth
	if depth < 1 || doc[end] != 0 {
		return nil
	}
	maxID := uint16(math.MaxUint16 >> (16 - 8*width))
	dst, start := BeginDocument(dst)
	p += 4
	for key := firstKey; p < end; key = key.next() {
		t, at := Type(doc[p]), p
		var w0, w1, w2 uint64
		w0 = swar.Load(doc[p+1:])
		if z := swar.Zeros(w0); z != 0 {
			w0 &= swar.Below(z)
			p += 2 + swar.First(z)
		} else {
			w1, w2, p = restOfName(doc, p+9)
		}
		if p > end || t == 0 {
			return nil
		}

		id := uint16(key)
		if !array {
			c := &e.cache[(w0+w1*31+w2*961)*hashMultiplier>>(64-cacheBits)]
			id = c.id
			if id == 0 || c.w0 != w0 || c.w1 != w1 || c.w2 != w2 {
				id = e.ID(doc[at+1:p-1], t)
				if p-at <= 25 {
					*c = cachedName{w0, w1, w2, id}
				}
			}
			if id > maxID || id == 0 && !e.Format.InlineNames {
				return e.refuse(at, ErrNoID, "a name that has an id", strconv.Quote(string(doc[at+1:p-1])))
			}
		} else if (w0 != key.word() || p-at > 9) && string(doc[at+1:p-1]) != strconv.Itoa(int(key)) {
			return e.refuse(at, ErrArrayKey, fmt.Sprintf(`the array key "%d"`, key), strconv.Quote(string(doc[at+1:p-1])))
		}
		dst = AppendID(dst, t, id, width)
		if id == 0 && !array {
			dst = append(dst, doc[at+1:p]...)
		}

		n := int(fixedSize[t])
		if t == TypeString {
			n = StringSize(doc[p:end])
		} else if n == variable {
			n, _ = fixedSize.measure(t, doc[p:end])
			if n >= 0 && t.Nests() {
				dst = e.nested(dst, t, p, n, depth-1)
				if dst == nil {
					return nil
				}
				p += n
				continue
			}
		}
		if n < 0 || n > end-p {
			return nil
		}
		dst = swar.Append(dst, doc[p:p+n])
		p += n
	}
	return EndDocument(dst, start)
}

// restOfName returns the second and third words of a name whose ninth byte is
// at p, and the end of its NUL. A name too long to cache gets a third word
// that no cached name has, as those end in a zero byte.
func restOfName(doc []byte, p int) (w1, w2 uint64, end int) {
	w1 = swar.Load(doc[p:])
	if z := swar.Zeros(w1); z != 0 {
		return w1 & swar.Below(z), 0, p + swar.First(z) + 1
	}
	w2 = swar.Load(doc[p+8:])
	if z := swar.Zeros(w2); z != 0 {
		return w1, w2 & swar.Below(z), p + 8 + swar.First(z) + 1
	}
	return w1, w2, p + bytes.IndexByte(doc[p:], 0) + 1
}

func (e *Encoder) nested(dst []byte, t Type, p, n, depth int) []byte {
	if t != TypeCodeWithScope {
		return e.document(dst, p, p+n-1, t == TypeArray, depth)
	}
	start, scope := len(dst), p+scopeOffset(e.doc[p:])
	dst = e.document(append(dst, e.doc[p:scope]...), scope, p+n-1, false, depth)
	if dst == nil {
		return nil
	}
	return EndCodeWithScope(dst, start)
}

func (e *Encoder) refuse(offset int, kind error, expected, found string) []byte {
	e.stop = Error{Offset: offset, Kind: kind, Expected: expected, Found: found}
	return nil
}
