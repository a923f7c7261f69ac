package extjson

import (
	"bytes"
	"math"
	"strconv"
	"time"

	"github.com/cbson/cbson/pkg/codec"
)

// quietNaN is the NaN that MongoDB writes; math.NaN has another payload.
var quietNaN = math.Float64frombits(0x7FF8 << 48)

// numeral is the text of a number, taken apart.
type numeral struct {
	size     int    // of the text; 0 if it is no number
	mantissa uint64 // exact for up to 19 digits
	digits   int
	decimals int
	negative bool
	integer  bool // no point and no exponent
	exponent bool
}

// read reads a number as JavaScript writes it, which RFC 8259 narrows. n must be zero.
func (n *numeral) read(s []byte) {
	i := 0
	if len(s) > 0 && (s[0] == '-' || s[0] == '+') {
		n.negative = s[0] == '-'
		i = 1
	}
	start, mantissa := i, uint64(0)
	for ; i < len(s) && s[i]-'0' < 10; i++ {
		mantissa = mantissa*10 + uint64(s[i]-'0')
	}
	n.digits = i - start
	n.integer = true
	if i < len(s) && s[i] == '.' {
		point := i + 1
		for i = point; i < len(s) && s[i]-'0' < 10; i++ {
			mantissa = mantissa*10 + uint64(s[i]-'0')
		}
		n.decimals = i - point
		n.integer = false
		n.digits += n.decimals
	}
	if n.digits == 0 {
		n.integer = false
		return
	}
	n.size, n.mantissa = i, mantissa
	if i < len(s) && s[i]|0x20 == 'e' {
		i++
		if i < len(s) && (s[i] == '-' || s[i] == '+') {
			i++
		}
		for ; i < len(s) && s[i]-'0' < 10; i++ {
			n.size = i + 1
			n.integer = false
			n.exponent = true
		}
	}
}

// int64 returns the value of the numeral read from s, if it is an integer that fits.
func (n *numeral) int64(s []byte) (int64, bool) {
	switch {
	case !n.integer:
		return 0, false
	case n.digits > 18:
		v, err := strconv.ParseInt(string(s[:n.size]), 10, 64)
		return v, err == nil
	case n.negative:
		return -int64(n.mantissa), true
	}
	return int64(n.mantissa), true
}

// float64 returns the double nearest to the numeral read from s, unless it overflows.
func (n *numeral) float64(s []byte) (float64, bool) {
	if n.digits > 15 || n.exponent {
		f, err := strconv.ParseFloat(string(s[:n.size]), 64)
		return f, err == nil
	}
	// Both operands are exact, so the one rounding is the right one.
	f := float64(int64(n.mantissa)) / math.Pow10(n.decimals)
	if n.negative {
		f = -f
	}
	return f, true
}

func parseInt(s []byte) (int64, bool) {
	var n numeral
	n.read(s)
	v, ok := n.int64(s)
	return v, ok && n.size == len(s)
}

func parseDouble(s []byte) (float64, bool) {
	var n numeral
	n.read(s)
	if n.size == len(s) && n.size > 0 {
		return n.float64(s)
	}
	switch string(s) {
	case "NaN":
		return quietNaN, true
	case "Infinity", "+Infinity":
		return math.Inf(1), true
	case "-Infinity":
		return math.Inf(-1), true
	}
	return 0, false
}

func (p *Parser) number(i int) (codec.Type, int) {
	s := p.text[i:]
	var n numeral
	n.read(s)
	if n.size == 0 {
		if word, end := p.identifier(i + 1); !p.Strict && s[0] != '.' && (string(word) == "Infinity" || string(word) == "inf") {
			sign := 1
			if s[0] == '-' {
				sign = -1
			}
			p.out = codec.AppendDouble(p.out, math.Inf(sign))
			return codec.TypeDouble, end
		}
		return 0, p.fail(i, "a number")
	}
	if p.peek(i+n.size) == '-' && !p.Strict {
		return p.bareDate(i)
	}
	unsigned, whole := s[:n.size], n.digits-n.decimals
	if s[0] == '-' || s[0] == '+' {
		unsigned = unsigned[1:]
	}
	if whole > 1 && unsigned[0] == '0' {
		return 0, p.fail(i, "a number without a leading zero")
	}
	if p.Strict && (whole == 0 || n.decimals == 0 && bytes.IndexByte(unsigned, '.') >= 0) {
		return 0, p.fail(i, "a digit on each side of the point")
	}

	if v, ok := n.int64(s); ok && v == int64(int32(v)) {
		p.out = codec.AppendInt32(p.out, int32(v))
		return codec.TypeInt32, i + n.size
	} else if ok {
		p.out = codec.AppendInt64(p.out, v)
		return codec.TypeInt64, i + n.size
	}
	f, ok := n.float64(s)
	if !ok {
		return 0, p.fail(i, "a number within the range of a double")
	}
	if n.integer && p.Rounded == "" {
		p.Rounded = string(s[:n.size])
	}
	p.out = codec.AppendDouble(p.out, f)
	return codec.TypeDouble, i + n.size
}

// dateReader takes an ISO 8601 date apart. bad stays set once anything is missing.
type dateReader struct {
	s   []byte
	bad bool
}

func (r *dateReader) skip(c byte) bool {
	if len(r.s) == 0 || r.s[0] != c {
		return false
	}
	r.s = r.s[1:]
	return true
}

func (r *dateReader) atDigit() bool { return len(r.s) > 0 && r.s[0]-'0' < 10 }

func (r *dateReader) number(digits, most int) (n int) {
	for range digits {
		if !r.atDigit() {
			r.bad = true
			return 0
		}
		n = n*10 + int(r.s[0]-'0')
		r.s = r.s[1:]
	}
	r.bad = r.bad || n > most
	return n
}

func (r *dateReader) sign() int {
	if r.skip('-') {
		return -1
	} else if r.skip('+') {
		return 1
	}
	return 0
}

// parseDate returns the milliseconds of a date. The time, its seconds and the
// zone are optional, and digits past the millisecond are dropped.
func parseDate(s []byte) (int64, bool) {
	r := dateReader{s: s}
	var year, month, day int
	if sign := r.sign(); sign != 0 {
		year = sign * r.number(6, 999999)
	} else {
		year = r.number(4, 9999)
	}
	if r.skip('-') {
		month = r.number(2, 12)
	}
	if r.skip('-') {
		day = r.number(2, 31)
	}
	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	ms := 0
	if r.skip('T') || r.skip('t') || r.skip(' ') {
		ms = r.clock()
	}
	r.skip(' ')
	if sign := r.sign(); sign != 0 {
		minutes := r.number(2, 23) * 60
		if r.skip(':') || r.atDigit() {
			minutes += r.number(2, 59)
		}
		ms -= sign * minutes * 60_000
	} else if !r.skip('Z') {
		r.skip('z')
	}
	return midnight.UnixMilli() + int64(ms), !r.bad && len(r.s) == 0 && month > 0 && midnight.Day() == day
}

func (r *dateReader) clock() (ms int) {
	ms = r.number(2, 23) * 3_600_000
	r.bad = r.bad || !r.skip(':')
	ms += r.number(2, 59) * 60_000
	if !r.skip(':') {
		return ms
	}
	ms += r.number(2, 59) * 1000
	if r.skip('.') || r.skip(',') {
		ms += r.number(1, 9) * 100
		for scale := 10; r.atDigit(); scale /= 10 {
			ms += r.number(1, 9) * scale
		}
	}
	return ms
}
