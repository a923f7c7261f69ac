package codec

import (
	"bytes"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/kit/simd"
	"github.com/cbson/cbson/internal/kit/swar"
)

// scan is the fast check of plain BSON. True means that a walker would find
// nothing; false means only that a walker has to look.
func (f *Format) scan(doc []byte, lint bool) bool {
	if len(doc) < minDocumentSize || int32At(doc) != len(doc) || len(doc) > f.maxSize() {
		return false
	}
	if scanCommon(doc, f.maxDepth(), !f.AllowInvalidUTF8, lint) {
		return true
	}
	s := scanner{doc: doc[:len(doc):len(doc)], utf8: !f.AllowInvalidUTF8, lint: lint}
	return s.elements(4, len(doc)-1, false, f.maxDepth())
}

type scanner struct {
	doc        []byte
	utf8, lint bool
}

const (
	hashMultiplier = 0x9E3779B97F4A7C15
	// maxRescans bounds the search for duplicates in a document so wide that its
	// filter is full; a walker's map is faster from there on.
	maxRescans = 8
)

// elements checks the elements from p to the terminator at end. It relies on
// that terminator to stop the search for the end of a name.
func (s *scanner) elements(p, end int, array bool, depth int) bool {
	doc := s.doc
	if doc[end] != 0 {
		return false
	}
	var filter [16]uint64
	start, rescans := p, 0
	for key := firstKey; p < end; {
		t := Type(doc[p])
		name := p + 1
		p = name
		w := swar.Load(doc[p:])
		var hash, high uint64
		for swar.Zeros(w) == 0 {
			hash = (hash ^ w) * hashMultiplier
			high |= w
			p += 8
			w = swar.Load(doc[p:])
		}
		zeros := swar.Zeros(w)
		w &= swar.Below(zeros)
		p += swar.First(zeros) + 1
		if p > end || (high|w)&swar.Highs != 0 && s.utf8 && !utf8.Valid(doc[name:p]) {
			return false
		}

		if s.lint && array {
			if w != key.word() || p-name > 8 {
				return false
			}
			key = key.next()
		} else if s.lint {
			hash = (hash ^ w) * hashMultiplier
			word, bits := &filter[hash>>60], uint64(1)<<(hash>>54&63)|uint64(1)<<(hash>>48&63)
			if *word&bits == bits {
				rescans++
				if rescans > maxRescans || hasName(doc[start:name-1], doc[name:p]) {
					return false
				}
			}
			*word |= bits
		}

		switch n := int(fixedSize[t]); {
		case n > 0:
			p += n
		case t == TypeString:
			n = StringSize(doc[p:end])
			if n < 0 {
				return false
			}
			// Many strings fit one word.
			ascii := n <= 13 && swar.Load(doc[p+4:])&(1<<(8*uint(n-5))-1)&swar.Highs == 0
			if !ascii && s.utf8 && !simd.ValidUTF8(doc[p+4:p+n-1]) {
				return false
			}
			p += n
		case t == TypeDocument || t == TypeArray:
			n = documentSize(doc[p:end])
			if n < 0 || depth <= 1 || !s.elements(p+4, p+n-1, t == TypeArray, depth-1) {
				return false
			}
			p += n
		default:
			p = s.value(t, p, end, depth)
			if p < 0 {
				return false
			}
		}
	}
	return p == end
}

// value checks a value of a rarer type, and returns its end or -1.
func (s *scanner) value(t Type, p, end, depth int) int {
	n, _ := fixedSize.measure(t, s.doc[p:end])
	if n < 0 || s.lint && t.deprecated() {
		return -1
	}
	value := s.doc[p : p+n]
	if text, _ := textOf(t, value); s.utf8 && !utf8.Valid(text) {
		return -1
	}
	if t == TypeCodeWithScope && (depth <= 1 || !s.elements(p+scopeOffset(value)+4, p+n-1, false, depth-1)) {
		return -1
	}
	return p + n
}

// hasName reports whether one of the checked elements has the key, a name with its NUL.
func hasName(elements, key []byte) bool {
	for len(elements) > 0 {
		if bytes.HasPrefix(elements[1:], key) {
			return true
		}
		value := bytes.IndexByte(elements, 0) + 1
		elements = elements[value+ValueSize(Type(elements[0]), elements[value:]):]
	}
	return false
}
