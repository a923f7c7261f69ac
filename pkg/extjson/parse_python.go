package extjson

import (
	"bytes"
	"math"
	"regexp"
	"sync"
	"time"

	"github.com/cbson/cbson/pkg/codec"
)

// This file reads what Python prints for the documents of PyMongo.

// pythonWord appends the value that starts with a word, if that is one of Python's. Otherwise it returns type 0.
func (p *Parser) pythonWord(word []byte, start, end int) (codec.Type, int) {
	switch string(word) {
	case "True", "False":
		p.out = codec.AppendBool(p.out, word[0] == 'T')
		return codec.TypeBool, end
	case "None":
		return codec.TypeNull, end
	case "nan":
		p.out = codec.AppendDouble(p.out, quietNaN)
		return codec.TypeDouble, end
	case "inf":
		p.out = codec.AppendDouble(p.out, math.Inf(1))
		return codec.TypeDouble, end
	case "datetime.datetime", "datetime":
		return codec.TypeDate, p.datetime(start, end)
	}
	switch c := p.peek(end); {
	case c != '\'' && c != '"':
	case string(word) == "b":
		return codec.TypeBinary, p.pythonBytes(end)
	case string(word) == "u":
		return p.value(end)
	}
	return 0, end
}

// pythonBytes appends b'…', whose quote is at open. Each character of that is a byte.
func (p *Parser) pythonBytes(open int) int {
	text, end := p.string(open)
	if end == failed {
		return failed
	}
	p.decoded = p.decoded[:0]
	for _, r := range string(text) {
		if r > math.MaxUint8 {
			return p.fail(open, "bytes")
		}
		p.decoded = append(p.decoded, byte(r))
	}
	p.out = codec.AppendBinary(p.out, 0, p.decoded)
	return end
}

// datetimeCall matches the numbers, and the zones that are known to be UTC, as PyMongo's is.
var datetimeCall = sync.OnceValue(func() *regexp.Regexp {
	const utc = `(?:datetime\.)?(?:timezone\.utc|UTC)|tzutc\(\)|<UTC>|<bson\.tz_util\.FixedOffset object at 0x[0-9a-fA-F]+>|FixedOffset\(datetime\.timedelta\(0\), 'UTC'\)`
	return regexp.MustCompile(`^\((\d{1,4}(?:,\s*\d{1,6}){2,6})(?:,\s*tzinfo=(?:` + utc + `))?\)`)
})

// datetime appends datetime.datetime(…), whose bracket is at open. Digits past the millisecond are dropped.
func (p *Parser) datetime(start, open int) int {
	const expected, longest = "datetime.datetime(year, month, day, …), in UTC", 200
	text := p.text[open:min(len(p.text), open+longest)]
	match := datetimeCall().FindSubmatch(text)
	if match == nil && len(text) < longest && !bytes.ContainsAny(text, "}]") {
		return p.fail(len(p.text), expected) // the text may be cut short
	}
	if match == nil {
		return p.fail(start, expected)
	}
	var n [7]int
	for i, digits := range bytes.Split(match[1], []byte(",")) {
		value, _ := parseInt(bytes.TrimSpace(digits))
		n[i] = int(value)
	}
	t := time.Date(n[0], time.Month(n[1]), n[2], n[3], n[4], n[5], n[6]*1000, time.UTC)
	if t.Year() != n[0] || int(t.Month()) != n[1] || t.Day() != n[2] || t.Hour() != n[3] || t.Minute() != n[4] || t.Second() != n[5] {
		return p.fail(start, expected)
	}
	p.out = codec.AppendInt64(p.out, t.UnixMilli())
	return open + len(match[0])
}

// pythonRegex appends Regex(pattern, flags), whose flags are those of Python's re as a number.
func (p *Parser) pythonRegex(args *members) bool {
	flags, ok := integerOf(&args.list[1])
	var options []byte
	for i, letter := range []byte("ilmsux") {
		if flags&(2<<i) != 0 {
			options = append(options, letter)
		}
	}
	return ok && flags&^0x7E == 0 && p.regex(&args.list[0], &codec.Element{Type: codec.TypeString, Value: codec.AppendString(nil, options)})
}
