package extjson

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/pkg/codec"
)

// Printer writes BSON as Extended JSON. The zero value writes relaxed JSON on
// one line. It is not safe for concurrent use.
type Printer struct {
	// Canonical keeps every type, and is byte for byte what bsondump prints.
	Canonical bool
	// Plain prints JSON without wrappers, for programs that know nothing of BSON. It does not read
	// back the same, and does not go with Canonical.
	Plain bool
	// LegacyUUID, if set, takes binary subtype 3 for a UUID in that order, and prints it as one of subtype 4.
	LegacyUUID UUIDOrder
	// SortableDates always gives relaxed dates three digits of milliseconds.
	SortableDates bool
	// ReplaceInvalidUTF8 prints U+FFFD for bytes that would be an error.
	ReplaceInvalidUTF8 bool
	// Indent, if not empty, puts each member on a line, indented by this per level.
	Indent string
	// MaxDepth limits nesting; 0 means codec.DefaultMaxDepth.
	MaxDepth int

	// Ambiguous is set to the first field name printed that a parser may take
	// for a type wrapper, such as "$oid".
	Ambiguous string

	flat     []byte // the text before it is indented
	printing printing
}

// Append appends the JSON of one BSON document. It checks all that
// codec.Format.Validate does; on a fault it returns dst as it was and a *codec.Error.
func (p *Printer) Append(dst, doc []byte) ([]byte, error) {
	if codec.ValueSize(codec.TypeDocument, doc) == len(doc) {
		if out := p.top(dst, codec.TypeDocument, doc); out != nil {
			return out, nil
		}
	}
	return dst, p.explain(doc)
}

// AppendValue is Append for a value of any type.
func (p *Printer) AppendValue(dst []byte, t codec.Type, value []byte) ([]byte, error) {
	if codec.ValueSize(t, value) == len(value) {
		if out := p.top(dst, t, value); out != nil {
			return out, nil
		}
	}
	doc, start := codec.BeginDocument(nil)
	if err := p.explain(codec.EndDocument(append(codec.AppendKey(doc, t, ""), value...), start)); err != nil {
		return dst, err
	}
	return dst, &codec.Error{Expected: "exactly one " + t.String(), Found: "more bytes"}
}

func (p *Printer) explain(doc []byte) error {
	f := codec.Format{MaxDepth: p.MaxDepth, MaxSize: len(doc), AllowInvalidUTF8: p.ReplaceInvalidUTF8}
	return f.Validate(doc)
}

func (p *Printer) top(dst []byte, t codec.Type, value []byte) []byte {
	depth := p.MaxDepth
	if depth <= 0 {
		depth = codec.DefaultMaxDepth
	}
	out := dst
	if p.Indent != "" {
		out = p.flat[:0]
	}
	if t == codec.TypeDocument {
		out = p.printing.document(p, out, value, depth)
	} else {
		out = p.value(out, t, value[:len(value):len(value)], depth)
	}
	if p.Indent == "" {
		return out
	}
	p.flat = out
	if p.flat == nil {
		return nil
	}
	return appendIndented(dst, p.flat, p.Indent)
}

// document appends a document or array whose size has been checked, or returns
// nil. It relies on the terminator to stop the search for the end of a name.
func (p *Printer) document(dst, doc []byte, array bool, depth int) []byte {
	end := len(doc) - 1
	if depth < 1 || doc[end] != 0 {
		return nil
	}
	// Each element starts with a comma, and the first becomes the bracket.
	first := len(dst)
	wide := doc[:cap(doc)]
	for i := 4; i < end; {
		t := codec.Type(doc[i])
		i++
		w := swar.Load(wide[i:])
		stop := special(w)
		n := swar.First(stop)
		switch {
		case n == 8 || doc[i+n] != 0 || byte(w) == '$':
			dst, i = p.key(dst, doc, i, array)
			if dst == nil {
				return nil
			}
		case array:
			dst = append(dst, ',')
			i = i + n + 1
		default:
			dst = binary.LittleEndian.AppendUint64(append(dst, `,"`...), w)
			dst = append(dst[:len(dst)-8+n], `":`...)
			i = i + n + 1
		}
		if i > end {
			return nil
		}

		rest := doc[i:end]
		switch {
		case t == codec.TypeString:
			n = codec.StringSize(rest)
			if n < 0 {
				return nil
			}
			dst = p.quote(dst, rest[4:n-1])
		case t == codec.TypeInt32 && len(rest) >= 4:
			dst = p.int32(dst, rest)
			n = 4
		case t == codec.TypeDouble && len(rest) >= 8:
			dst = p.double(dst, rest)
			n = 8
		default:
			n = codec.ValueSize(t, rest)
			if n < 0 {
				return nil
			}
			dst = p.value(dst, t, rest[:n], depth-1)
		}
		if dst == nil {
			return nil
		}
		i += n
	}
	if len(dst) == first {
		dst = append(dst, ',')
	}
	if array {
		dst[first] = '['
		return append(dst, ']')
	}
	dst[first] = '{'
	return append(dst, '}')
}

// key appends the comma and any name at doc[i:], and returns the end of the name.
func (p *Printer) key(dst, doc []byte, i int, array bool) ([]byte, int) {
	name := doc[i : i+bytes.IndexByte(doc[i:], 0)]
	i += len(name) + 1
	dst = append(dst, ',')
	if array {
		if !p.ReplaceInvalidUTF8 && !utf8.Valid(name) {
			return nil, 0
		}
		return dst, i
	}
	if len(name) > 0 && name[0] == '$' && p.Ambiguous == "" && !p.Plain && isAmbiguous(name) {
		p.Ambiguous = string(name)
	}
	return p.quoteThen(dst, name, ":"), i
}

func isAmbiguous(name []byte) bool {
	kind := wrapperOf(name)
	return kind != notWrapper && (kind != maybeWrapper || string(name) == "$options")
}

// value appends a value whose size has been checked, or returns nil.
func (p *Printer) value(dst []byte, t codec.Type, v []byte, depth int) []byte {
	switch t {
	case codec.TypeDocument, codec.TypeArray:
		return p.document(dst, v, t == codec.TypeArray, depth)
	case codec.TypeString:
		return p.quote(dst, v[4:len(v)-1])
	case codec.TypeInt32:
		return p.int32(dst, v)
	case codec.TypeDouble:
		return p.double(dst, v)
	case codec.TypeInt64:
		if p.Canonical {
			return appendNumberLong(dst, int64(binary.LittleEndian.Uint64(v)))
		}
		return appendInt(dst, int64(binary.LittleEndian.Uint64(v)))
	case codec.TypeObjectID:
		if p.Plain {
			return append(hex.AppendEncode(append(dst, '"'), v), '"')
		}
		return appendObjectID(dst, v)
	case codec.TypeDate:
		return p.date(dst, int64(binary.LittleEndian.Uint64(v)))
	case codec.TypeBool:
		return strconv.AppendBool(dst, v[0] != 0)
	case codec.TypeNull:
		return append(dst, "null"...)
	}
	return p.rareValue(dst, &codec.Element{Type: t, Value: v}, depth)
}

func (p *Printer) rareValue(dst []byte, e *codec.Element, depth int) []byte {
	if p.Plain {
		return p.plainValue(dst, e, depth)
	}
	switch e.Type {
	case codec.TypeBinary:
		subtype, data := e.Binary()
		if id, isUUID := p.uuid(subtype, data); isUUID {
			subtype, data = subtypeUUID, id[:]
		}
		dst = base64.StdEncoding.AppendEncode(append(dst, `{"$binary":{"base64":"`...), data)
		dst = append(append(dst, `","subType":"`...), hexDigits[subtype>>4], hexDigits[subtype&15])
		return append(dst, `"}}`...)
	case codec.TypeDecimal128:
		return append(e.Decimal128().Append(append(dst, `{"$numberDecimal":"`...)), `"}`...)
	case codec.TypeTimestamp:
		seconds, increment := e.Timestamp()
		dst = appendInt(append(dst, `{"$timestamp":{"t":`...), int64(seconds))
		return append(appendInt(append(dst, `,"i":`...), int64(increment)), "}}"...)
	case codec.TypeRegex:
		pattern, options := e.Regex()
		if !p.ReplaceInvalidUTF8 && !utf8.Valid(options) {
			return nil
		}
		dst = p.quoteThen(append(dst, `{"$regularExpression":{"pattern":`...), pattern, `,"options":`)
		if dst == nil {
			return nil
		}
		return p.quoteThen(dst, sortedOptions(options), "}}")
	case codec.TypeCode:
		return p.quoteThen(append(dst, `{"$code":`...), e.Text(), "}")
	case codec.TypeSymbol:
		return p.quoteThen(append(dst, `{"$symbol":`...), e.Text(), "}")
	case codec.TypeCodeWithScope:
		return p.scoped(append(dst, `{"$code":`...), e, `,"$scope":`, depth)
	case codec.TypeDBPointer:
		dst = p.quoteThen(append(dst, `{"$dbPointer":{"$ref":`...), e.Text(), `,"$id":`)
		if dst == nil {
			return nil
		}
		return append(appendObjectID(dst, e.Value[len(e.Value)-12:]), "}}"...)
	case codec.TypeMinKey:
		return append(dst, `{"$minKey":1}`...)
	case codec.TypeMaxKey:
		return append(dst, `{"$maxKey":1}`...)
	}
	return append(dst, `{"$undefined":true}`...)
}

// scoped appends the rest of code with scope: the code, a key, the scope and a brace.
func (p *Printer) scoped(dst []byte, e *codec.Element, key string, depth int) []byte {
	dst = p.quoteThen(dst, e.Text(), key)
	if dst != nil {
		dst = p.document(dst, e.Document(), false, depth)
	}
	if dst == nil {
		return nil
	}
	return append(dst, '}')
}

func sortedOptions(options []byte) []byte {
	if slices.IsSorted(options) {
		return options
	}
	runes := bytes.Runes(options)
	slices.Sort(runes)
	return []byte(string(runes))
}

// appendIndented appends JSON that has no white space, one member to a line.
func appendIndented(dst, flat []byte, indent string) []byte {
	depth := 0
	newline := func() {
		dst = append(dst, '\n')
		for range depth {
			dst = append(dst, indent...)
		}
	}
	for i := 0; i < len(flat); i++ {
		switch c := flat[i]; c {
		case '"':
			start := i
			for i++; flat[i] != '"'; i++ {
				if flat[i] == '\\' {
					i++
				}
			}
			dst = append(dst, flat[start:i+1]...)
		case '{', '[':
			dst = append(dst, c)
			if flat[i+1] == '}' || flat[i+1] == ']' {
				i++
				dst = append(dst, flat[i])
				continue
			}
			depth++
			newline()
		case '}', ']':
			depth--
			newline()
			dst = append(dst, c)
		case ',':
			dst = append(dst, c)
			newline()
		case ':':
			dst = append(dst, ": "...)
		default:
			dst = append(dst, c)
		}
	}
	return dst
}
