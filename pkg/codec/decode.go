package codec

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/cbson/cbson/internal/kit/swar"
)

// AppendBSON appends doc as plain BSON. It checks all that Validate does, and
// returns dst as it was if that fails.
func (f *Format) AppendBSON(dst, doc []byte) ([]byte, error) {
	if f.IsBSON() {
		if err := f.Validate(doc); err != nil {
			return dst, err
		}
		return append(dst, doc...), nil
	}
	d := decoder{format: f, sizes: f.Dialect.sizes(), limit: len(dst) + f.maxSize()}
	out := d.top(dst, doc[:len(doc):len(doc)])
	if out != nil && len(out) <= d.limit {
		plain := Format{MaxDepth: f.MaxDepth, MaxSize: f.MaxSize}
		if f.AllowInvalidUTF8 || plain.scan(out[len(dst):], false) {
			return out, nil
		}
	}
	if err := f.Validate(doc); err != nil {
		return dst, err
	}
	return dst, &Error{Expected: fmt.Sprintf("a document of at most %d bytes as BSON", f.maxSize()), Found: "a larger one", Kind: ErrTooLarge}
}

// decoder's methods return nil for a document that they refuse.
type decoder struct {
	format *Format
	sizes  *sizeTable
	limit  int // on len(dst): two bytes of id can stand for 255 of name
}

func (d *decoder) top(dst, doc []byte) []byte {
	f := d.format
	if len(doc) > f.maxSize() {
		return nil
	}
	if f.Dialect.IsBareValue(doc) {
		if f.Validate(doc) != nil {
			return nil
		}
		last := len(doc) - 1
		dst, start := BeginDocument(dst)
		return EndDocument(append(AppendKey(dst, Type(doc[last]), ""), doc[:last]...), start)
	}
	if len(doc) < minDocumentSize || int32At(doc) != len(doc) {
		return nil
	}
	return d.document(dst, doc, f.Dialect.headerSize(doc), false, f.maxDepth())
}

func (d *decoder) document(dst, doc []byte, p int, array bool, depth int) []byte {
	f, end := d.format, len(doc)-1
	if depth < 1 || doc[end] != 0 {
		return nil
	}
	dst, start := BeginDocument(dst)
	for i := 0; p < end; i++ {
		t, typeAt := Type(doc[p]), len(dst)
		p += 1 + f.IDWidth
		if p > end || typeAt > d.limit {
			return nil
		}
		var key []byte
		if f.IDWidth > 0 && !array && f.Names != nil {
			key = f.Names.key(idAt(doc[p-f.IDWidth:], f.IDWidth))
		}
		switch {
		case key != nil:
			dst = swar.Append(append(dst, byte(t)), key)
		case f.IDWidth > 0 && array:
			dst = AppendIndexKey(dst, t, i)
		default:
			dst, p = d.otherKey(append(dst, byte(t)), doc[:end], p)
			if dst == nil {
				return nil
			}
		}

		n := int(d.sizes[t])
		if t == TypeString {
			n = StringSize(doc[p:end])
		} else if n == variable || f.Dialect != Standard {
			dst, n = d.value(dst, typeAt, doc[p:end], depth)
			if dst == nil {
				return nil
			}
			p += n
			continue
		}
		if n < 0 || n > end-p {
			return nil
		}
		dst = swar.Append(dst, doc[p:p+n])
		p += n
	}
	if p != end {
		return nil
	}
	return EndDocument(dst, start)
}

// otherKey appends a name that is not in the dictionary: one that is spelled
// out at body[p:], or the number of an id when there is no dictionary.
func (d *decoder) otherKey(dst, body []byte, p int) ([]byte, int) {
	if f := d.format; f.IDWidth > 0 {
		if id := idAt(body[p-f.IDWidth:], f.IDWidth); id != 0 || !f.InlineNames {
			if f.Names != nil {
				return nil, 0
			}
			return append(strconv.AppendUint(append(dst, '#'), uint64(id), 10), 0), p
		}
	}
	n := bytes.IndexByte(body[p:], 0) + 1
	if n == 0 {
		return nil, 0
	}
	return append(dst, body[p:p+n]...), p + n
}

// value appends the value at the start of b, whose type code is dst[typeAt],
// and returns its size in b.
func (d *decoder) value(dst []byte, typeAt int, b []byte, depth int) ([]byte, int) {
	t, dialect := Type(dst[typeAt]), d.format.Dialect
	n, _ := d.sizes.measure(t, b)
	if n < 0 || !dialect.validValue(t, b) {
		return nil, 0
	}
	switch t {
	case TypeDocument, TypeArray:
		return d.document(dst, b[:n], 4, t == TypeArray, depth-1), n
	case TypeCodeWithScope:
		start, scope := len(dst), scopeOffset(b)
		dst = d.document(append(dst, b[:scope]...), b[scope:n], 4, false, depth-1)
		if dst == nil {
			return nil, 0
		}
		return EndCodeWithScope(dst, start), n
	}
	dst, t = dialect.AppendStandard(dst, t, b[:n])
	dst[typeAt] = byte(t)
	return dst, n
}
