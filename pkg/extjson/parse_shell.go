package extjson

import (
	"encoding/base64"
	"encoding/hex"
	"math"

	"github.com/cbson/cbson/pkg/codec"
)

// word appends a literal such as true, or a call of a shell constructor.
func (p *Parser) word(start int) (codec.Type, int) {
	word, end := p.identifier(start)
	switch string(word) {
	case "true", "false":
		p.out = codec.AppendBool(p.out, word[0] == 't')
		return codec.TypeBool, end
	case "null":
		return codec.TypeNull, end
	}
	if p.Strict {
		return 0, p.fail(start, "a JSON value")
	}
	if string(word) == "new" {
		end = p.space(end)
		if end == failed {
			return 0, failed
		}
		word, end = p.identifier(end)
	}
	switch string(word) {
	case "undefined":
		return codec.TypeUndefined, end
	case "NaN":
		p.out = codec.AppendDouble(p.out, quietNaN)
		return codec.TypeDouble, end
	case "Infinity":
		p.out = codec.AppendDouble(p.out, math.Inf(1))
		return codec.TypeDouble, end
	}

	if t, end := p.pythonWord(word, start, end); t != 0 {
		return t, end
	}

	c, known := constructors[string(word)]
	open := p.space(end)
	switch {
	case open == failed:
		return 0, failed
	case !known:
		return 0, p.fail(start, "a value")
	case p.peek(open) == '(':
		return p.call(c, word, start, open)
	case c.makes == codec.TypeMinKey || c.makes == codec.TypeMaxKey:
		return c.makes, end
	}
	return 0, p.fail(open, "( after "+string(word))
}

type constructor struct {
	makes     codec.Type
	arguments string // for errors
}

var constructors = func() map[string]constructor {
	all := map[string]constructor{}
	add := func(t codec.Type, arguments string, names ...string) {
		for _, name := range names {
			all[name] = constructor{t, arguments}
		}
	}
	add(codec.TypeObjectID, `"24 hex digits"`, "ObjectId", "ObjectID", "ObjectId.createFromHexString")
	add(codec.TypeDate, `"an ISO 8601 date" or milliseconds`, "ISODate", "Date", "DatetimeMS")
	add(codec.TypeInt32, "a 32-bit integer", "NumberInt", "Int32")
	add(codec.TypeInt64, "a 64-bit integer", "NumberLong", "Long", "Long.fromString", "Int64")
	add(codec.TypeDouble, "a number", "Double")
	add(codec.TypeDecimal128, `"a number of up to 34 digits"`, "NumberDecimal", "Decimal128")
	add(codec.TypeBinary, `subtype, "base64"`, "BinData")
	add(codec.TypeBinary, `subtype, "hex"`, "HexData")
	add(codec.TypeBinary, `"base64", subtype`, "Binary.createFromBase64")
	add(codec.TypeBinary, `"hex", subtype`, "Binary.createFromHexString")
	add(codec.TypeBinary, `"32 hex digits"`, "UUID", "LUUID", "PYUUID", "NUUID", "CSUUID", "JUUID", "MD5")
	add(codec.TypeBinary, `"…", "hex" or "base64"`, "Buffer.from")
	add(codec.TypeBinary, "bytes, subtype", "Binary")
	add(codec.TypeBinary, "an array of numbers that fit", "Binary.fromFloat32Array", "Binary.fromInt8Array", "Binary.fromPackedBits")
	add(codec.TypeArray, "an array", "Float32Array", "Int8Array", "Uint8Array")
	add(codec.TypeTimestamp, "seconds, increment", "Timestamp")
	add(codec.TypeDocument, `"collection", id`, "DBRef")
	add(codec.TypeDBPointer, `"namespace", ObjectId(…)`, "DBPointer")
	add(codec.TypeRegex, `"pattern", "options"`, "RegExp", "BSONRegExp", "Regex")
	add(codec.TypeCode, `"code"`, "Code")
	add(codec.TypeSymbol, `"text"`, "BSONSymbol")
	add(codec.TypeMinKey, "", "MinKey")
	add(codec.TypeMaxKey, "", "MaxKey")
	return all
}()

func (p *Parser) call(c constructor, name []byte, start, open int) (codec.Type, int) {
	at, limit, rounded, depth := len(p.out), p.limit, p.Rounded, len(p.path)
	p.limit = p.wrapperLimit
	end := p.list(open, ')')
	p.limit = limit
	if end == failed {
		p.path = p.path[:depth]
		return 0, failed
	}
	args := p.rewrite(at)
	t := c.makes
	var ok bool
	switch first := &args.list[0]; t {
	case codec.TypeMinKey, codec.TypeMaxKey:
		ok = args.count == 0
	case codec.TypeBinary:
		ok = p.binaryCall(string(name), &args)
	case codec.TypeTimestamp:
		ok = p.timestampCall(&args)
	case codec.TypeDocument:
		ok = p.dbRef(&args)
	case codec.TypeDBPointer:
		ok = args.count == 2 && p.dbPointer(first, &args.list[1])
	case codec.TypeArray:
		ok = args.count == 1 && first.Type == t
		p.out = append(p.out, first.Value...)
	case codec.TypeRegex:
		ok = args.orDefault(codec.TypeString, emptyString) && (args.list[1].Type != codec.TypeString && p.pythonRegex(&args) || p.regex(first, &args.list[1]))
	case codec.TypeCode:
		if args.count == 2 && args.list[1].Type == codec.TypeNull { // as Python prints it without a scope
			args.count = 1
		}
		if args.count == 2 {
			t = codec.TypeCodeWithScope
			ok = p.codeWithScope(first, &args.list[1])
			break
		}
		fallthrough
	default:
		// A number is read again from its text, so that no digit is lost on the way.
		p.Rounded = rounded
		ok = args.count == 1 && p.scalarCall(t, first, p.text[p.space(open+1):end])
	}
	if !ok {
		return 0, p.reject(start, string(name)+"("+c.arguments+")", brief(p.text[start:end]))
	}
	return t, end
}

var emptyString, zeroInt32 = codec.AppendString(nil, ""), codec.AppendInt32(nil, 0)

// orDefault supplies a missing second argument, and reports whether there are two now.
func (m *members) orDefault(t codec.Type, value []byte) bool {
	if m.count == 1 {
		m.list[1], m.count = codec.Element{Type: t, Value: value}, 2
	}
	return m.count == 2
}

// scalarCall appends a value of type t from one argument, whose text starts source.
func (p *Parser) scalarCall(t codec.Type, arg *codec.Element, source []byte) (ok bool) {
	n, integer := integerOf(arg)
	var written numeral
	written.read(source)
	switch {
	case arg.Type == codec.TypeString:
		p.out, ok = appendFromText(p.out, t, arg.Text())
	case t == codec.TypeDate || t == codec.TypeInt64:
		p.out = codec.AppendInt64(p.out, n)
		ok = integer
	case t == codec.TypeInt32:
		p.out = codec.AppendInt32(p.out, int32(n))
		ok = integer && n == int64(int32(n))
	case t == arg.Type:
		p.out = append(p.out, arg.Value...)
		ok = true
	case t == codec.TypeDouble || t == codec.TypeDecimal128:
		p.out, ok = appendFromText(p.out, t, source[:written.size])
	}
	return ok
}

func (p *Parser) binaryCall(name string, args *members) bool {
	first, second := &args.list[0], &args.list[1]
	switch name {
	case "UUID":
		return args.count == 1 && first.Type == codec.TypeString && p.uuid(first.Text())
	case "BinData":
		return args.count == 2 && p.binary(second, first, base64.StdEncoding.AppendDecode)
	case "HexData":
		return args.count == 2 && p.binary(second, first, hex.AppendDecode)
	case "Binary.createFromHexString":
		return args.orDefault(codec.TypeInt32, zeroInt32) && p.binary(first, second, hex.AppendDecode)
	case "Binary.createFromBase64":
		return args.orDefault(codec.TypeInt32, zeroInt32) && p.binary(first, second, base64.StdEncoding.AppendDecode)
	}
	return p.printedBinary(name, args)
}

func (p *Parser) timestampCall(args *members) bool {
	if args.count == 1 && args.list[0].Type == codec.TypeDocument {
		inner := membersOf(args.list[0].Value)
		seconds, increment, ok := inner.pair("t", "i")
		return ok && p.timestamp(seconds, increment)
	}
	return args.count == 2 && p.timestamp(&args.list[0], &args.list[1])
}

func (p *Parser) dbRef(args *members) bool {
	if args.count < 2 || args.count > 3 || args.list[0].Type != codec.TypeString {
		return false
	}
	out, start := codec.BeginDocument(p.out)
	for i, name := range []string{"$ref", "$id", "$db"}[:args.count] {
		out = append(codec.AppendKey(out, args.list[i].Type, name), args.list[i].Value...)
	}
	p.out = codec.EndDocument(out, start)
	return args.count == 2 || args.list[2].Type == codec.TypeString
}

// regexLiteral appends /pattern/options. A slash escaped only for the sake of
// the literal loses its backslash, as the shell adds one when it prints.
func (p *Parser) regexLiteral(open int) int {
	i, class := open+1, false
	for class || p.peek(i) != '/' {
		start := i
		if p.peek(i) == '\\' {
			i++
			if p.peek(i) == '/' && !class {
				start = i
			}
		} else if c := p.peek(i); c == '[' || c == ']' {
			class = c == '['
		}
		if c := p.peek(i); c == 0 || c == '\n' || c == '\r' {
			return p.fail(i, "/ to end the regular expression")
		}
		i = p.char(i)
		if i == failed {
			return failed
		}
		p.out = append(p.out, p.text[start:i]...)
		if len(p.out) > p.limit {
			return p.tooLarge(open)
		}
	}
	options, end := p.identifier(i + 1)
	p.out = codec.AppendRegex(p.out, nil, sortedOptions(options))
	return end
}
