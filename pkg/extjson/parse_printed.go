package extjson

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"
	"regexp"
	"sync"

	"github.com/cbson/cbson/pkg/codec"
)

// This file reads what mongosh, Node and Robo 3T print beyond the shell's own syntax.

// ErrElided is the kind of the error for text in which a shell has left data out, as in [Object].
var ErrElided = errors.New("data left out")

var elision = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(\[(Object|Array|Circular[ *\d]*|ObjectId|Binary|Long|Decimal128|Uint8Array|Buffer)\]|\.\.\. ?\d+ more \w+|\.\.\.|Type "it" for more)`)
})

// elided fails if the text at i, or the bracket before it, is a shell's mark for what it has left out.
func (p *Parser) elided(i int) bool {
	if c := p.peek(i); c != '.' && c != '[' && (c < 'A' || c > 'Z') {
		return false
	}
	if i > 0 && p.text[i-1] == '[' && p.text[i] != '.' {
		i--
	}
	mark := elision().Find(p.text[i:min(len(p.text), i+48)])
	if mark == nil {
		return false
	}
	p.reject(i, "the data", string(mark)+", where the shell left data out")
	p.err.Kind = ErrElided
	return true
}

// moreString appends the strings that are joined to the one just appended, whose size is at start.
// JavaScript joins with +, and Python's pprint by putting the next on a new line.
func (p *Parser) moreString(start, end int) int {
	for {
		next := p.space(end)
		switch {
		case p.peek(next) == '+':
			next = p.space(next + 1)
			if !isQuote(p.peek(next)) {
				return p.fail(next, "a string after the +")
			}
		case p.peek(next) != '\'' || p.depth == 0 || bytes.IndexByte(p.text[end:next], '\n') < 0:
			return end
		}
		var more []byte
		more, end = p.string(next)
		if end == failed {
			return failed
		}
		p.out = append(append(p.out[:len(p.out)-1], more...), 0)
		binary.LittleEndian.PutUint32(p.out[start:], uint32(len(p.out)-start-4))
	}
}

func isQuote(c byte) bool { return c == '"' || c == '\'' || c == '`' }

// bareDate appends a date without quotes, as Node prints one.
func (p *Parser) bareDate(start int) (codec.Type, int) {
	end := start
	for bytes.IndexByte([]byte("0123456789+-:.TZ"), p.peek(end)) >= 0 {
		end++
	}
	// Without its time, it could as well be a subtraction.
	ms, ok := parseDate(p.text[start:end])
	if !ok || bytes.IndexByte(p.text[start:end], 'T') < 0 {
		return 0, p.fail(start, "a number or an ISO 8601 date and time")
	}
	p.out = codec.AppendInt64(p.out, ms)
	return codec.TypeDate, end
}

// nodeBuffer appends <Buffer 01 02>.
func (p *Parser) nodeBuffer(start int) (codec.Type, int) {
	const opening = "<Buffer "
	if !bytes.HasPrefix(p.text[start:], []byte(opening)) {
		return 0, p.fail(start, "a value")
	}
	p.decoded = p.decoded[:0]
	i := start + len(opening)
	for p.peek(i) != '>' {
		value, end := p.hex(i, 2)
		if end == failed {
			return 0, failed
		}
		p.decoded = append(p.decoded, byte(value))
		i = p.space(end)
	}
	p.out = codec.AppendBinary(p.out, 0, p.decoded)
	return codec.TypeBinary, i + 1
}

// Binary subtypes, and the first byte of a vector, which says what its elements are.
const (
	subtypeOldUUID, subtypeMD5, subtypeVector = 3, 5, 9
	vectorInt8, vectorFloat32, vectorBits     = 0x03, 0x27, 0x10
)

// printedBinary appends the binary data of the calls that only printers use.
func (p *Parser) printedBinary(name string, args *members) bool {
	first, second := &args.list[0], &args.list[1]
	switch name {
	case "MD5":
		subtype := codec.Element{Type: codec.TypeInt32, Value: codec.AppendInt32(nil, subtypeMD5)}
		return args.count == 1 && p.binary(first, &subtype, hex.AppendDecode) && len(p.decoded) == 16
	case "Buffer.from":
		return p.bufferFrom(args)
	case "Binary":
		if !args.orDefault(codec.TypeInt32, zeroInt32) || first.Type != codec.TypeBinary {
			return false
		}
		subtype, ok := integerOf(second)
		_, data := first.Binary()
		p.out = codec.AppendBinary(p.out, byte(subtype), data)
		return ok && uint64(subtype) <= math.MaxUint8
	case "Binary.fromFloat32Array":
		return args.count == 1 && p.vector(vectorFloat32, 0, first)
	case "Binary.fromInt8Array":
		return args.count == 1 && p.vector(vectorInt8, 0, first)
	case "Binary.fromPackedBits":
		args.orDefault(codec.TypeInt32, zeroInt32)
		padding, ok := integerOf(second)
		return ok && args.count == 2 && uint64(padding) < 8 && p.vector(vectorBits, byte(padding), first)
	}
	return args.count == 1 && first.Type == codec.TypeString && p.oldUUID(name, first.Text())
}

func (p *Parser) bufferFrom(args *members) bool {
	plain := codec.Element{Type: codec.TypeInt32, Value: zeroInt32}
	if args.count != 2 || args.list[1].Type != codec.TypeString {
		return false
	}
	switch string(args.list[1].Text()) {
	case "hex":
		return p.binary(&args.list[0], &plain, hex.AppendDecode)
	case "base64":
		return p.binary(&args.list[0], &plain, base64.StdEncoding.AppendDecode)
	}
	return false
}

// oldUUID appends a UUID as subtype 3, in the byte order of the driver that the name stands for.
func (p *Parser) oldUUID(name string, text []byte) bool {
	if !p.uuid(bytes.Trim(text, "{}")) {
		return false
	}
	id := p.out[len(p.out)-16:]
	p.out[len(p.out)-17] = subtypeOldUUID
	map[string]UUIDOrder{"NUUID": UUIDCSharp, "CSUUID": UUIDCSharp, "JUUID": UUIDJava}[name].swap(id)
	return true
}

func (p *Parser) vector(kind, padding byte, array *codec.Element) bool {
	if array.Type != codec.TypeArray {
		return false
	}
	p.decoded = append(p.decoded[:0], kind, padding)
	data := p.decoded
	for it := codec.Elements(array.Value); it.Next(); {
		n, whole := integerOf(&it.Element)
		switch {
		case kind == vectorFloat32 && it.Type == codec.TypeDouble:
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(it.Double())))
		case kind == vectorFloat32 && whole:
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(n)))
		case kind == vectorInt8 && whole && n == int64(int8(n)), kind == vectorBits && whole && n == int64(uint8(n)):
			data = append(data, byte(n))
		default:
			return false
		}
	}
	p.decoded = data
	p.out = codec.AppendBinary(p.out, subtypeVector, data)
	return true
}

// unquotedNumber appends the number of a wrapper such as {"$numberLong": 5}, whose text is source.
func (p *Parser) unquotedNumber(t codec.Type, e *codec.Element, source []byte) bool {
	_, digits, _ := bytes.Cut(source, []byte(":"))
	digits = bytes.TrimSpace(digits)
	isNumber := e.Type == codec.TypeInt32 || e.Type == codec.TypeInt64 || e.Type == codec.TypeDouble
	return !p.Strict && isNumber && len(digits) > 0 && digits[0] != '{' && p.scalarCall(t, e, digits)
}
