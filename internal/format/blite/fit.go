package blite

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cbson/cbson/pkg/codec"
)

// The dates that .NET holds: the years 1 to 9999, in milliseconds.
const firstDate, lastDate = -62135596800000, 253402300799999

// builtinNames are those that BLite adds to a dictionary that lacks them.
var builtinNames = []string{"_id", "t", "_v", "f", "n", "b", "s", "a"}

// fitter turns BSON into BLite's C-BSON, and notes what does not fit.
type fitter struct {
	coerce     bool
	dictionary codec.Dictionary
	ids        map[string]uint16 // by the name as it came
	lowered    []string
	// usedIn says, for each id, in which object it was last seen.
	usedIn []uint64
	object uint64
	stack  []uint16 // the ids of the objects being written

	misfits, conversions tally
	binaryInArrays       int64

	namespace string
	number    int64
	path      [][]byte // nil for an array's item
}

func newFitter(coerce bool) *fitter {
	f := &fitter{coerce: coerce, ids: map[string]uint16{}, usedIn: make([]uint64, math.MaxUint16+1), misfits: tally{}, conversions: tally{}}
	for i, name := range builtinNames {
		_ = f.dictionary.Put(codec.Field{ID: uint16(firstNameID + i), Name: name}) // they are in order
	}
	return f
}

func (f *fitter) finding(kind, help string) Finding {
	var path strings.Builder
	for i, name := range f.path {
		if name == nil {
			path.WriteString("[]")
		} else if i > 0 {
			path.WriteByte('.')
		}
		path.Write(name)
	}
	return Finding{Kind: kind, Namespace: f.namespace, Path: path.String(), First: f.number, Help: help}
}

func (f *fitter) misfit(kind, help string) { f.misfits.add(f.finding(kind, help)) }

// convert counts a conversion or, if those are not allowed, a misfit.
func (f *fitter) convert(kind, to string) {
	if f.coerce {
		f.conversions.add(f.finding(kind, to))
	} else {
		f.misfit(kind, "--coerce makes it "+to)
	}
}

func (f *fitter) id(name []byte) uint16 {
	if id, ok := f.ids[string(name)]; ok {
		return id
	}
	small := lower(string(name))
	id := f.dictionary.Add([]byte(small), 0)
	switch {
	case !utf8.Valid(name):
		f.misfit("invalid UTF-8", "")
	case len(small) > codec.MaxNameSize:
		f.misfit("name over 255 bytes", "")
	case id == 0:
		f.path = f.path[:len(f.path)-1] // each such name is new, and would be a finding of its own
		f.misfit("more than 65,435 names", "--ns exports fewer collections")
		f.path = append(f.path, name)
	case len(f.ids) < 4*math.MaxUint16:
		f.ids[string(name)] = id
		if small != string(name) {
			f.lowered = append(f.lowered, string(name))
		}
	}
	return id
}

// document appends an object or an array. The first top-level _id is replaced by id, if that has a type.
func (f *fitter) document(dst []byte, it codec.Iterator, array bool, id *codec.Element) []byte {
	dst, start := codec.BeginDocument(dst)
	mark := len(f.stack)
	element := func(e *codec.Element, name []byte) {
		f.path = append(f.path, name)
		key := uint16(e.Index)
		if !array {
			key = f.id(name)
			f.stack = append(f.stack, key)
		}
		typeAt := len(dst)
		var t codec.Type
		dst, t = f.value(codec.AppendID(dst, 0, key, 2), e, array)
		dst[typeAt] = byte(t)
		f.path = f.path[:len(f.path)-1]
	}
	if id != nil && id.Index < 0 { // the document had none
		element(id, []byte("_id"))
	}
	for it.Next() {
		switch {
		case array:
			element(&it.Element, nil)
		case id != nil && it.Index == id.Index:
			element(id, it.Name)
		default:
			element(&it.Element, it.Name)
		}
	}

	f.object++
	for _, key := range f.stack[mark:] {
		if f.usedIn[key] == f.object && key != 0 {
			name, _ := f.dictionary.Names().Name(key)
			f.path = append(f.path, name)
			f.misfit("names that are equal but for case", "")
			f.path = f.path[:len(f.path)-1]
		}
		f.usedIn[key] = f.object
	}
	f.stack = f.stack[:mark]
	return codec.EndDocument(dst, start)
}

func (f *fitter) value(dst []byte, e *codec.Element, inArray bool) ([]byte, codec.Type) {
	switch e.Type {
	case codec.TypeDocument, codec.TypeArray:
		return f.document(dst, codec.Elements(e.Value), e.Type == codec.TypeArray, nil), e.Type
	case codec.TypeString:
		return f.text(dst, e.Text()), e.Type
	case codec.TypeDouble, codec.TypeBool, codec.TypeNull, codec.TypeInt32, codec.TypeInt64, codec.TypeObjectID:
		return append(dst, e.Value...), e.Type
	case codec.TypeDate:
		if ms := e.Int64(); ms < firstDate || ms > lastDate {
			f.convert("date outside the years 1 to 9999", "an int64 of milliseconds")
			return append(dst, e.Value...), codec.TypeInt64
		}
		return append(dst, e.Value...), e.Type
	case codec.TypeDecimal128:
		return f.decimal(dst, e.Decimal128())
	case codec.TypeBinary:
		subtype, data := e.Binary()
		if isUUID(e) {
			f.convert("UUID", "a string")
			return appendUUID(dst, data), codec.TypeString
		} else if subtype != 0 {
			f.convert(fmt.Sprint("binary subtype ", subtype), "plain binary")
		}
		if inArray {
			f.binaryInArrays++
		}
		return codec.AppendBinary(dst, 0, data), e.Type
	}
	return f.unsupported(dst, e)
}

func (f *fitter) unsupported(dst []byte, e *codec.Element) ([]byte, codec.Type) {
	kind := "type " + e.Type.String()
	switch e.Type {
	case codec.TypeUndefined:
		f.convert(kind, "null")
		return dst, codec.TypeNull
	case codec.TypeTimestamp:
		f.convert(kind, "an int64 of the same bits")
		return append(dst, e.Value...), codec.TypeInt64
	case codec.TypeCode, codec.TypeSymbol:
		f.convert(kind, "a string")
		return f.text(dst, e.Text()), codec.TypeString
	case codec.TypeRegex:
		f.convert(kind, `the string "/pattern/options"`)
		pattern, options := e.Regex()
		return f.text(dst, slices.Concat([]byte("/"), pattern, []byte("/"), options)), codec.TypeString
	case codec.TypeMinKey, codec.TypeMaxKey:
		f.convert(kind, fmt.Sprintf("the string %q", e.Type))
		return codec.AppendString(dst, e.Type.String()), codec.TypeString
	}
	first, second, t, rest := "code", "scope", codec.TypeDocument, e.Document()
	if e.Type == codec.TypeDBPointer {
		first = "ref"
		second = "id"
		t = codec.TypeObjectID
		rest = e.Value[len(e.Value)-12:]
	}
	f.convert(kind, "{"+first+", "+second+"}")
	doc, start := codec.BeginDocument(nil)
	doc = append(codec.AppendKey(codec.AppendString(codec.AppendKey(doc, codec.TypeString, first), e.Text()), t, second), rest...)
	return f.document(dst, codec.Elements(codec.EndDocument(doc, start)), false, nil), codec.TypeDocument
}

func (f *fitter) text(dst, s []byte) []byte {
	if !utf8.Valid(s) {
		f.misfit("invalid UTF-8", "")
	}
	return codec.AppendString(dst, s)
}

func isUUID(e *codec.Element) bool {
	return e.Type == codec.TypeBinary && bytes.HasPrefix(e.Value, []byte{16, 0, 0, 0, 4})
}

func appendUUID(dst, uuid []byte) []byte {
	h := hex.EncodeToString(uuid)
	return codec.AppendString(dst, h[:8]+"-"+h[8:12]+"-"+h[12:16]+"-"+h[16:20]+"-"+h[20:])
}

// decimal appends a .NET decimal: 96 bits of magnitude, a scale from 0 to 28, and a sign.
func (f *fitter) decimal(dst []byte, d codec.Decimal128) ([]byte, codec.Type) {
	const maxScale, highLimit = 28, 1 << 32
	negative, high, low, exponent, finite := d.Parts()
	written := exponent
	if high|low == 0 {
		exponent = min(max(exponent, -maxScale), 0)
	}
	for ; exponent > 0 && high < highLimit; exponent-- {
		carry, product := bits.Mul64(low, 10)
		high = high*10 + carry
		low = product
	}
	for exponent < 0 && (exponent < -maxScale || high >= highLimit) {
		quotient, remainder := bits.Div64(high%10, low, 10)
		if remainder != 0 {
			break
		}
		high /= 10
		low = quotient
		exponent++
	}
	if !finite || high >= highLimit || exponent < -maxScale || exponent > 0 {
		f.convert("decimal out of range", "a string")
		return codec.AppendString(dst, d.String()), codec.TypeString
	}
	if exponent != written {
		f.convert("decimal with a scale out of range", "the same value at another scale")
	}
	dst = append(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(dst, low), uint32(high)), 0, 0, byte(-exponent), 0)
	if negative {
		dst[len(dst)-1] = 0x80
	}
	return dst, codec.TypeDecimal128
}
