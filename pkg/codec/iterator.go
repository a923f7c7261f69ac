package codec

import (
	"bytes"
	"fmt"
	"strconv"
)

// Iterator steps through the elements of one document, checking the structure
// of each. It leaves UTF-8, depth and size limits to [Format.Validate].
//
//	it := format.Elements(doc)
//	for it.Next() { … it.Name, it.Value, it.Children() … }
//	err := it.Err()
//
// After an error, Element holds as much of the bad element as could be read:
// Offset always, Type if it was read, and ValueOffset if the key was whole.
type Iterator struct {
	Element
	format *Format
	doc    []byte // the top-level document, up to the end of this one
	start  int    // of this document
	end    int    // where its terminator belongs; past doc if the data is cut short
	pos    int
	array  bool
	bare   bool // a SingleStore value
	err    *Error
}

var plainBSON Format

// Elements returns an iterator over the plain BSON document at the start of doc.
func Elements(doc []byte) Iterator { return plainBSON.Elements(doc) }

// Lookup returns the first element of a plain BSON document that has this name.
func Lookup(doc []byte, name string) (Element, bool) {
	for it := Elements(doc); it.Next(); {
		if string(it.Name) == name {
			return it.Element, true
		}
	}
	return Element{}, false
}

// Elements returns an iterator over the document at the start of doc. If doc is
// cut short, the elements that are whole come before the error.
func (f *Format) Elements(doc []byte) Iterator {
	if f.Dialect.IsBareValue(doc) {
		return Iterator{Element: Element{Index: -1}, format: f, doc: doc, bare: true}
	}
	return f.open(doc, 0, false)
}

// Children returns an iterator over the current element's document, array or
// scope. After an error in the size of a document or array, it iterates over as
// much of that as the enclosing document holds.
func (it *Iterator) Children() Iterator {
	start := it.ValueOffset
	if it.Type == TypeCodeWithScope {
		start += scopeOffset(it.Value)
	}
	return it.format.open(it.doc, start, it.Type == TypeArray)
}

func (f *Format) open(doc []byte, start int, array bool) Iterator {
	it := Iterator{Element: Element{Index: -1, Offset: start}, format: f, doc: doc, start: start, pos: start, array: array}
	rest := doc[start:]
	if len(rest) < 4 {
		it.fail(start, "4 bytes of document size", strconv.Itoa(len(rest)))
		return it
	}
	size := int32At(rest)
	if size < minDocumentSize {
		it.fail(start, "a document size of at least 5", strconv.Itoa(size))
		return it
	}
	it.doc = doc[:start+min(size, len(rest))]
	it.end = start + size - 1
	it.pos = start + 4
	if start == 0 && len(it.doc) >= minDocumentSize {
		if header := f.Dialect.headerSize(it.doc); header > min(it.end, len(it.doc)) {
			it.Offset = it.pos
			it.fail(it.pos, "an offset table that fits the document", fmt.Sprintf("one of %d bytes", header-4))
		} else {
			it.pos = header
		}
	}
	return it
}

// Pos returns the offset of the first byte not yet read: the next element, or
// the terminator once Next has returned false without an error.
func (it *Iterator) Pos() int { return it.pos }

// Err returns the error that stopped the iterator, if any. Its Path is empty:
// the iterator does not know its parents.
func (it *Iterator) Err() error {
	if it.err == nil {
		return nil
	}
	return it.err
}

// Label returns the current element's part of a field path.
func (it *Iterator) Label() string {
	switch {
	case it.array:
		return strconv.Itoa(it.Index)
	case it.Name == nil && !it.bare:
		return "#" + strconv.Itoa(int(it.ID))
	}
	return string(it.Name)
}

// Next moves to the next element, and reports whether there is one.
func (it *Iterator) Next() bool {
	if it.err != nil {
		return false
	}
	if it.bare {
		return it.nextBare()
	}
	p := it.pos
	it.Offset = p
	it.ValueOffset = 0
	it.Value = nil
	if p >= len(it.doc) {
		it.Type = 0
		return it.fail(p, fmt.Sprintf("a document of %d bytes", it.end+1-it.start), fmt.Sprintf("only %d", p-it.start))
	}
	it.Type = Type(it.doc[p])
	switch {
	case it.Type == 0 && p == it.end:
		return false
	case p == it.end:
		it.Type = 0
		return it.fail(p, fmt.Sprintf("00, the end of a document of %d bytes", p+1-it.start), hexByte(it.doc[p]))
	case it.Type == 0:
		return it.fail(p, fmt.Sprintf("an element, as the document's size is %d", it.end+1-it.start),
			fmt.Sprintf("its terminator after %d bytes", p-it.start))
	}
	it.Index++
	body := it.doc[:min(it.end, len(it.doc))]
	keyed := it.readKey(body, p+1)
	if !it.Type.Valid() {
		expected, found := flaw{}.explain(it.Type, nil)
		return it.fail(p, expected, found)
	}
	return keyed && it.readValue(body)
}

func (it *Iterator) readKey(body []byte, p int) bool {
	f := it.format
	it.Name, it.ID = nil, 0
	if f.IDWidth > 0 {
		if len(body)-p < f.IDWidth {
			return it.fail(p, "a field id", "the end of the document")
		}
		it.ID = idAt(body[p:], f.IDWidth)
		if it.array || it.ID != 0 || !f.InlineNames {
			if !it.array && f.Names != nil {
				var ok bool
				it.Name, ok = f.Names.Name(it.ID)
				if !ok {
					return it.fail(p, "a field id that is in the dictionary", "#"+strconv.Itoa(int(it.ID)))
				}
			}
			it.ValueOffset = p + f.IDWidth
			return true
		}
		p += f.IDWidth
	}
	n := bytes.IndexByte(body[p:], 0)
	if n < 0 {
		return it.fail(p, "a field name that ends in 00", "the end of the document")
	}
	it.Name = body[p : p+n]
	it.ValueOffset = p + n + 1
	return true
}

func idAt(b []byte, width int) uint16 {
	if width == 1 {
		return uint16(b[0])
	}
	return uint16(b[0]) | uint16(b[1])<<8
}

func (it *Iterator) readValue(body []byte) bool {
	rest := body[it.ValueOffset:]
	n, why := it.format.Dialect.sizes().measure(it.Type, rest)
	if n < 0 {
		expected, found := why.explain(it.Type, rest)
		return it.fail(it.ValueOffset+int(why.at), expected, found)
	}
	if !it.format.Dialect.validValue(it.Type, rest) {
		return it.fail(it.ValueOffset+12, "a .NET decimal's 00 00, scale up to 1c, and sign", fmt.Sprintf("% x", rest[12:16]))
	}
	it.Value = rest[:n]
	it.pos = it.ValueOffset + n
	return true
}

func (it *Iterator) nextBare() bool {
	it.Index++
	if it.Index > 0 {
		return false
	}
	last := len(it.doc) - 1
	it.Type = Type(it.doc[last])
	it.Offset = last
	if !it.Type.Valid() {
		expected, found := flaw{}.explain(it.Type, nil)
		return it.fail(last, expected, found)
	}
	if !it.readValue(it.doc[:last]) {
		return false
	}
	if it.pos != last {
		return it.fail(it.pos, "the type code right after the "+it.Type.String(), fmt.Sprintf("%d more bytes", last-it.pos))
	}
	return true
}

func (it *Iterator) fail(offset int, expected, found string) bool {
	it.err = &Error{Offset: offset, Expected: expected, Found: found}
	return false
}
