package hexdump

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/cbson/cbson/pkg/codec"
)

// Annotate appends the spans of a document that starts at an offset of its input.
// They are in order and cover each byte of doc once, however broken it is: the
// first bad byte is an Error, and what cannot be read after it is Unparsed.
func Annotate(dst []Span, doc []byte, format *codec.Format, offset int64) []Span {
	a := annotator{spans: dst, doc: doc, format: format, base: offset, maxDepth: cmp.Or(format.MaxDepth, codec.DefaultMaxDepth)}
	if format.Dialect.IsBareValue(doc) {
		a.bareValue()
	} else if a.document(format.Elements(doc), 0, "document", "", 0) && a.at < len(doc) {
		a.fail(a.at, "", 0, "expected nothing after the document")
	}
	a.add(len(doc), Unparsed, "", "not read", 0)
	return a.spans
}

type annotator struct {
	spans    []Span
	doc      []byte
	format   *codec.Format
	base     int64
	at       int // where the next span starts
	maxDepth int
	levels   int // of nesting below the top
	failed   bool
}

// add labels the bytes up to end, if there are any, and returns the span.
func (a *annotator) add(end int, kind Kind, path, text string, depth int) *Span {
	end = min(end, len(a.doc))
	if end <= a.at {
		return &Span{}
	}
	a.spans = append(a.spans, Span{Offset: a.base + int64(a.at), Length: end - a.at, Kind: kind, Path: path, Text: text, Depth: depth, Bytes: a.doc[a.at:end]})
	a.at = end
	return &a.spans[len(a.spans)-1]
}

// fail marks a bad byte. Only the first counts, as the others may follow from it.
func (a *annotator) fail(at int, path string, depth int, text string) bool {
	if !a.failed {
		a.add(at, Unparsed, path, "not read", depth)
		a.add(a.at+1, Error, path, text, depth)
	}
	a.failed = true
	return false
}

func message(err error) (text string, offset int) {
	e, _ := errors.AsType[*codec.Error](err)
	return e.Message(), e.Offset
}

// document labels the document at start, and reports whether it is whole.
func (a *annotator) document(it codec.Iterator, start int, what, path string, depth int) bool {
	if err := it.Err(); err != nil && it.Offset == start {
		text, _ := message(err)
		if !a.failed {
			a.add(start+4, Error, path, text, depth)
		}
		a.failed = true
		return false
	}
	size := int(binary.LittleEndian.Uint32(a.doc[start:]))
	if left := len(a.doc) - start; size > left && !a.failed {
		a.add(start+4, Error, path, fmt.Sprintf("expected the %d bytes that this size declares, found %d", size, left), depth)
		a.failed = true
	}
	a.add(start+4, Size, path, fmt.Sprintf("%s of %d bytes", what, size), depth)
	if it.Err() == nil && it.Pos() > start+4 {
		table := a.doc[start+4:]
		a.add(it.Pos(), OffsetTable, path, fmt.Sprintf("offset table of %d fields from id %d", table[1], binary.LittleEndian.Uint16(table[2:])), depth+1)
	}

	for it.Next() {
		if !a.value(&it, a.key(&it, path, what == "array", depth+1), depth+1) {
			return false
		}
	}
	if it.Err() == nil {
		a.add(a.at+1, Terminator, path, "end of "+what, depth)
		return true
	}
	text, at := message(it.Err())
	if at > it.Offset && it.ValueOffset == 0 {
		a.add(a.at+1, Type, path, it.Type.String(), depth+1)
	} else if at > it.Offset {
		path = a.key(&it, path, what == "array", depth+1)
		text += fmt.Sprintf("; that document's size, at byte %d, is %d", a.base+int64(start), size)
		if (it.Type == codec.TypeDocument || it.Type == codec.TypeArray) && at == it.ValueOffset {
			// Its size is wrong or it is cut short, but its first elements may be sound.
			if !a.failed {
				a.add(at+4, Error, path, text, depth+1)
			}
			a.failed = true
			a.nested(&it, it.Type.String(), path, depth+1)
			return false
		}
	}
	return a.fail(at, path, depth+1, text)
}

// key labels the type and the key of an element, and returns its path.
func (a *annotator) key(it *codec.Iterator, parent string, array bool, depth int) string {
	path, name := it.Label(), strconv.Quote(string(it.Name))
	if parent != "" {
		path = parent + "." + path
	}
	switch cbson := a.format.IDWidth > 0; {
	case cbson && array:
		name = "[" + it.Label() + "]"
	case cbson && it.Name == nil:
		name = it.Label()
	case cbson:
		name = fmt.Sprintf("#%d %s", it.ID, name)
	case array && string(it.Name) != it.Label():
		name += " (should be " + strconv.Quote(it.Label()) + ")"
	}
	kind := typeName(it.Type, a.format.Dialect)
	a.add(a.at+1, Type, path, kind, depth).line = name + ": " + kind
	if it.ID == 0 && !utf8.Valid(it.Name) {
		a.text(it.ValueOffset-1-len(it.Name), it.ValueOffset, Key, path, name, depth)
	} else {
		a.add(it.ValueOffset, Key, path, name, depth).joined = true
	}
	return path
}

// text labels bytes that have to be UTF-8, and marks the first that is not.
func (a *annotator) text(start, end int, kind Kind, path, meaning string, depth int) {
	for at := start; at < end && !a.format.AllowInvalidUTF8; {
		r, size := utf8.DecodeRune(a.doc[at:end])
		if r == utf8.RuneError && size == 1 {
			a.add(at, kind, path, meaning, depth).joined = true
			a.add(at+1, Error, path, fmt.Sprintf("expected UTF-8, found %02x", a.doc[at]), depth)
			a.add(end, kind, path, "the rest of the text", depth)
			return
		}
		at += size
	}
	a.add(end, kind, path, meaning, depth).joined = true
}

func (a *annotator) string(path, meaning string, depth int) {
	length := int(binary.LittleEndian.Uint32(a.doc[a.at:]))
	a.add(a.at+4, Size, path, fmt.Sprintf("text of %d bytes with its NUL", length), depth).line = meaning
	a.text(a.at, a.at+length-1, Value, path, meaning, depth)
	a.add(a.at+1, Terminator, path, "end of text", depth).joined = true
}

func (a *annotator) value(it *codec.Iterator, path string, depth int) bool {
	e, end := &it.Element, it.ValueOffset+len(it.Value)
	switch e.Type {
	case codec.TypeString, codec.TypeCode, codec.TypeSymbol:
		a.string(path, quote(e.Text()), depth+1)
	case codec.TypeDBPointer:
		a.string(path, quote(e.Text()), depth+1)
		a.add(end, Value, path, objectID(e.ObjectID(), codec.Standard), depth+1)
	case codec.TypeBinary:
		subtype, data := e.Binary()
		a.add(a.at+4, Size, path, fmt.Sprintf("%d bytes of binary", len(e.Value)-5), depth+1).line = fmt.Sprintf("%d bytes, %s", len(data), subtypeName(subtype))
		a.add(a.at+1, Type, path, subtypeName(subtype), depth+1).joined = true
		a.add(end-len(data), Size, path, "the length again", depth+1).joined = true
		a.add(end, Value, path, binaryText(subtype, data), depth+1)
	case codec.TypeRegex:
		pattern, options := e.Regex()
		first := len(a.spans)
		a.text(a.at, end, Value, path, "pattern "+quote(pattern)+", options "+quote(options), depth+1)
		a.spans[first].joined = false
	case codec.TypeCodeWithScope:
		a.add(a.at+4, Size, path, fmt.Sprintf("code with scope of %d bytes", len(e.Value)), depth+1)
		a.string(path, quote(e.Text()), depth+1)
		return a.nested(it, "scope", path, depth+1)
	case codec.TypeDocument, codec.TypeArray:
		return a.nested(it, e.Type.String(), path, depth)
	default:
		a.add(end, Value, path, scalar(e, a.format.Dialect), depth+1)
	}
	return true
}

func (a *annotator) nested(it *codec.Iterator, what, path string, depth int) bool {
	a.levels++
	if a.levels >= a.maxDepth {
		return a.fail(a.at, path, depth, fmt.Sprintf("expected at most %d levels of nesting, found more", a.maxDepth))
	}
	defer func() { a.levels-- }()
	return a.document(it.Children(), it.ValueOffset+len(it.Value)-len(it.Document()), what, path, depth)
}

// bareValue labels a SingleStore value, whose type code comes last.
func (a *annotator) bareValue() {
	it := a.format.Elements(a.doc)
	if !it.Next() {
		text, at := message(it.Err())
		a.fail(at, "", 0, text)
	} else if a.value(&it, "", 0) {
		a.add(len(a.doc), Type, "", it.Type.String(), 0)
	}
}
