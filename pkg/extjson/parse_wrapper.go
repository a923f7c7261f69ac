package extjson

import (
	"bytes"
	"encoding/base64"
	"math"

	"github.com/cbson/cbson/pkg/codec"
)

// A type wrapper is an object such as {"$oid": "…"} that stands for one value.
// It is parsed as an ordinary document and then rewritten, so its keys may come
// in any order. The commonest wrappers have a shortcut.

type wrapperKind uint8

const (
	notWrapper   wrapperKind = iota
	maybeWrapper             // also a query operator, so it may stay a document
	isWrapper
)

// wrapperForms gives what must follow each key that starts a wrapper.
var wrapperForms = map[string]string{
	"$oid":               `{"$oid": "24 hex digits"}`,
	"$numberInt":         `{"$numberInt": "a 32-bit integer"}`,
	"$numberLong":        `{"$numberLong": "a 64-bit integer"}`,
	"$numberDouble":      `{"$numberDouble": "a number"}`,
	"$numberDecimal":     `{"$numberDecimal": "a number of up to 34 digits"}`,
	"$date":              `{"$date": "an ISO 8601 date"} or {"$date": {"$numberLong": "milliseconds"}}`,
	"$binary":            `{"$binary": {"base64": "…", "subType": "2 hex digits"}}`,
	"$uuid":              `{"$uuid": "8-4-4-4-12 hex digits"}`,
	"$timestamp":         `{"$timestamp": {"t": seconds, "i": increment}}`,
	"$regularExpression": `{"$regularExpression": {"pattern": "…", "options": "…"}}, without a NUL`,
	"$code":              `{"$code": "…"}, with or without "$scope": {…}`,
	"$scope":             `{"$code": "…", "$scope": {…}}`,
	"$symbol":            `{"$symbol": "…"}`,
	"$dbPointer":         `{"$dbPointer": {"$ref": "…", "$id": {"$oid": "…"}}}`,
	"$undefined":         `{"$undefined": true}`,
	"$minKey":            `{"$minKey": 1}`,
	"$maxKey":            `{"$maxKey": 1}`,
}

func wrapperOf(name []byte) wrapperKind {
	switch string(name) {
	case "$regex", "$options", "$type":
		return maybeWrapper
	}
	if _, ok := wrapperForms[string(name)]; ok {
		return isWrapper
	}
	return notWrapper
}

// commonWrapper appends a well-formed wrapper around one string, or returns an
// end of 0 having done nothing, which leaves the errors to the general way.
func (p *Parser) commonWrapper(open int) (t codec.Type, end int) {
	i := open + 1
	if p.peek(i) == ' ' {
		i++
	}
	if p.peek(i) != '"' || p.peek(i+1) != '$' {
		return 0, 0
	}
	name, i := p.name(i)
	switch string(name) {
	case "$oid":
		t = codec.TypeObjectID
	case "$numberInt":
		t = codec.TypeInt32
	case "$numberLong":
		t = codec.TypeInt64
	case "$numberDouble":
		t = codec.TypeDouble
	case "$numberDecimal":
		t = codec.TypeDecimal128
	case "$date":
		t = codec.TypeDate
	default:
		return 0, 0
	}

	start, ok := len(p.out), false
	if c := p.peek(i); c == '"' {
		var s []byte
		s, i = p.string(i)
		if i != failed {
			p.out, ok = appendFromText(p.out, t, s)
		}
	} else if c == '{' && t == codec.TypeDate && bytes.Contains(p.text[i:min(i+16, len(p.text))], []byte(`"$numberL`)) {
		var inner codec.Type
		inner, i = p.commonWrapper(i)
		ok = inner == codec.TypeInt64
	}
	i = p.space(i)
	if !ok || p.peek(i) != '}' {
		p.out = p.out[:start]
		return 0, 0
	}
	return t, i + 1
}

// appendFromText appends the value of type t that s spells.
func appendFromText(dst []byte, t codec.Type, s []byte) ([]byte, bool) {
	switch t {
	case codec.TypeObjectID:
		dst, ok := appendUnhex(dst, s)
		return dst, ok && len(s) == 24
	case codec.TypeInt32:
		n, ok := parseInt(s)
		return codec.AppendInt32(dst, int32(n)), ok && n == int64(int32(n))
	case codec.TypeInt64:
		n, ok := parseInt(s)
		return codec.AppendInt64(dst, n), ok
	case codec.TypeDouble:
		f, ok := parseDouble(s)
		return codec.AppendDouble(dst, f), ok
	case codec.TypeDecimal128:
		d, err := codec.ParseDecimal128(s)
		return codec.AppendDecimal128(dst, d), err == nil
	case codec.TypeDate:
		ms, ok := parseDate(s)
		return codec.AppendInt64(dst, ms), ok
	}
	return codec.AppendString(dst, s), true
}

// members holds the first elements of a small document, and how many it has.
type members struct {
	list  [3]codec.Element
	count int
}

func membersOf(doc []byte) (m members) {
	for it := codec.Elements(doc); it.Next(); m.count++ {
		if m.count < len(m.list) {
			m.list[m.count] = it.Element
		}
	}
	return m
}

// pair returns the two members with these names, if there are no others.
func (m *members) pair(first, second string) (a, b *codec.Element, ok bool) {
	a, b = &m.list[0], &m.list[1]
	if string(a.Name) != first {
		a, b = b, a
	}
	return a, b, m.count == 2 && string(a.Name) == first && string(b.Name) == second
}

// rewrite takes the document at start out of the output, to be replaced.
func (p *Parser) rewrite(start int) members {
	p.taken = append(p.taken[:0], p.out[start:]...)
	p.out = p.out[:start]
	return membersOf(p.taken)
}

// unwrap replaces the document at start, whose text is from open to end, with
// the value that it stands for.
func (p *Parser) unwrap(start, open, end int) (codec.Type, int) {
	m := p.rewrite(start)
	var t codec.Type
	var ok bool
	if m.count == 1 {
		t, ok = p.unwrapSingle(&m.list[0], p.text[open:end])
	} else {
		t, ok = p.unwrapPair(&m)
	}
	if ok {
		return t, end
	}
	if form, strict := wrapperForms[string(m.list[0].Name)]; strict {
		return 0, p.reject(open, form, brief(p.text[open:end]))
	}
	p.out = append(p.out[:start], p.taken...)
	return codec.TypeDocument, end
}

// brief shows a whole wrapper or call in an error, on one line.
func brief(text []byte) string {
	const most = 80
	flat := []rune(string(bytes.Join(bytes.Fields(text[:min(len(text), 8*most)]), []byte(" "))))
	if len(flat) > most {
		return string(flat[:most]) + "…"
	}
	return string(flat)
}

var textWrappers = map[string]codec.Type{
	"$oid": codec.TypeObjectID, "$numberInt": codec.TypeInt32, "$numberLong": codec.TypeInt64,
	"$numberDouble": codec.TypeDouble, "$numberDecimal": codec.TypeDecimal128, "$date": codec.TypeDate,
	"$code": codec.TypeCode, "$symbol": codec.TypeSymbol,
}

func (p *Parser) unwrapSingle(e *codec.Element, source []byte) (t codec.Type, ok bool) {
	t, ok = textWrappers[string(e.Name)]
	if ok && e.Type == codec.TypeString {
		p.out, ok = appendFromText(p.out, t, e.Text())
		return t, ok
	}
	if ok && bytes.HasPrefix(e.Name, []byte("$number")) {
		return t, p.unquotedNumber(t, e, source)
	}
	var inner members
	if e.Type == codec.TypeDocument {
		inner = membersOf(e.Value)
	}
	n, integer := integerOf(e)
	switch string(e.Name) {
	case "$date":
		p.out = codec.AppendInt64(p.out, n)
		return codec.TypeDate, integer && (!p.Strict || e.Type == codec.TypeInt64)
	case "$binary":
		data, subtype, ok := inner.pair("base64", "subType")
		return codec.TypeBinary, ok && subtype.Type == codec.TypeString && p.binary(data, subtype, base64.StdEncoding.AppendDecode)
	case "$uuid":
		return codec.TypeBinary, e.Type == codec.TypeString && len(e.Text()) == 36 && p.uuid(e.Text())
	case "$timestamp":
		seconds, increment, ok := inner.pair("t", "i")
		return codec.TypeTimestamp, ok && p.timestamp(seconds, increment)
	case "$regularExpression":
		pattern, options, ok := inner.pair("pattern", "options")
		return codec.TypeRegex, ok && p.regex(pattern, options)
	case "$dbPointer":
		ref, id, ok := inner.pair("$ref", "$id")
		return codec.TypeDBPointer, ok && p.dbPointer(ref, id)
	case "$undefined":
		return codec.TypeUndefined, e.Type == codec.TypeBool && e.Bool()
	case "$minKey":
		return codec.TypeMinKey, e.Type == codec.TypeInt32 && n == 1
	case "$maxKey":
		return codec.TypeMaxKey, e.Type == codec.TypeInt32 && n == 1
	}
	return 0, false
}

func (p *Parser) unwrapPair(m *members) (codec.Type, bool) {
	if code, scope, ok := m.pair("$code", "$scope"); ok {
		return codec.TypeCodeWithScope, p.codeWithScope(code, scope)
	}
	if data, subtype, ok := m.pair("$binary", "$type"); ok {
		return codec.TypeBinary, p.binary(data, subtype, base64.StdEncoding.AppendDecode)
	}
	pattern, options, ok := m.pair("$regex", "$options")
	return codec.TypeRegex, ok && p.regex(pattern, options)
}

// integerOf returns the value of a whole number of any type.
func integerOf(e *codec.Element) (int64, bool) {
	switch e.Type {
	case codec.TypeInt32:
		return int64(e.Int32()), true
	case codec.TypeInt64:
		return e.Int64(), true
	case codec.TypeDouble:
		f := e.Double()
		return int64(f), f == math.Trunc(f) && math.Abs(f) <= 1<<53
	}
	return 0, false
}

// The methods below append a value from its parts, and report whether those fit.

func (p *Parser) binary(data, subtype *codec.Element, decode func(dst, src []byte) ([]byte, error)) bool {
	n, ok := integerOf(subtype)
	if subtype.Type == codec.TypeString {
		digits := subtype.Text()
		ok = len(digits) == 1 || len(digits) == 2
		for _, c := range digits {
			n = n<<4 | int64(hexValues[c])
			ok = ok && hexValues[c] < 16
		}
	}
	if !ok || n < 0 || n > 255 || data.Type != codec.TypeString {
		return false
	}
	var err error
	p.decoded, err = decode(p.decoded[:0], data.Text())
	p.out = codec.AppendBinary(p.out, byte(n), p.decoded)
	return err == nil
}

// uuid takes 32 hex digits, with dashes in the usual places or with none.
func (p *Parser) uuid(s []byte) bool {
	p.out = append(codec.AppendInt32(p.out, 16), subtypeUUID)
	dashes := len(s) == 36
	ok := dashes || len(s) == 32
	for _, n := range [...]int{8, 4, 4, 4, 12} {
		if !ok {
			break
		}
		p.out, ok = appendUnhex(p.out, s[:n])
		s = s[n:]
		if dashes && len(s) > 0 {
			s, ok = s[1:], ok && s[0] == '-'
		}
	}
	return ok
}

func (p *Parser) timestamp(seconds, increment *codec.Element) bool {
	t, ok := integerOf(seconds)
	i, alsoOK := integerOf(increment)
	p.out = codec.AppendTimestamp(p.out, uint32(t), uint32(i))
	return ok && alsoOK && uint64(t|i) <= math.MaxUint32
}

func (p *Parser) regex(pattern, options *codec.Element) bool {
	if pattern.Type != codec.TypeString || options.Type != codec.TypeString {
		return false
	}
	p.out = codec.AppendRegex(p.out, pattern.Text(), sortedOptions(options.Text()))
	return bytes.IndexByte(pattern.Text(), 0) < 0 && bytes.IndexByte(options.Text(), 0) < 0
}

func (p *Parser) dbPointer(ref, id *codec.Element) bool {
	p.out = append(append(p.out, ref.Value...), id.Value...)
	return ref.Type == codec.TypeString && id.Type == codec.TypeObjectID
}

func (p *Parser) codeWithScope(code, scope *codec.Element) bool {
	out, start := codec.BeginDocument(p.out)
	p.out = codec.EndCodeWithScope(append(append(out, code.Value...), scope.Value...), start)
	return code.Type == codec.TypeString && scope.Type == codec.TypeDocument
}
