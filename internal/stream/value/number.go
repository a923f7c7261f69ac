package value

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"

	"github.com/cbson/cbson/pkg/codec"
)

// Decimal is ±coefficient × 10^Exponent, with a coefficient of up to 34 digits in two words.
type Decimal struct {
	Negative  bool
	High, Low uint64
	Exponent  int
}

const decimalDigits = 34

var powers = func() (powers [decimalDigits + 5]struct{ high, low uint64 }) {
	d := Decimal{Low: 1}
	for i := range powers {
		powers[i].high, powers[i].low = d.High, d.Low
		d.multiply(10)
	}
	return powers
}()

func (d *Decimal) multiply(factor uint64) {
	carry, low := bits.Mul64(d.Low, factor)
	d.High = d.High*factor + carry
	d.Low = low
}

// Digits returns how many digits the coefficient has: none if it is zero.
func (d Decimal) Digits() int {
	length := bits.Len64(d.Low)
	if d.High != 0 {
		length = 64 + bits.Len64(d.High)
	}
	digits := length * 1233 >> 12 // about log10(2), and never too many
	if p := powers[digits]; d.High > p.high || d.High == p.high && d.Low >= p.low {
		digits++
	}
	return digits
}

// Rescale returns the same number with so many more zeros in its coefficient, which must fit two words.
func (d Decimal) Rescale(zeros int) Decimal {
	d.Exponent -= zeros
	for ; zeros > 0; zeros -= 19 {
		d.multiply(powers[min(zeros, 19)].low)
	}
	return d
}

// DropDigit divides the coefficient by ten, and returns the rest.
func (d *Decimal) DropDigit() (digit uint64) {
	d.Low, digit = bits.Div64(d.High%10, d.Low, 10)
	d.High /= 10
	d.Exponent++
	return digit
}

func (d Decimal) normal() Decimal { return d.Rescale(decimalDigits - d.Digits()) }

func (d Decimal) sign() int {
	switch {
	case d.High|d.Low == 0:
		return 0
	case d.Negative:
		return -1
	}
	return 1
}

func (d Decimal) compare(e Decimal) int {
	sign := d.sign()
	if order := cmp.Compare(sign, e.sign()); order != 0 || sign == 0 {
		return order
	}
	switch step := d.Exponent - e.Exponent; {
	case step == 0:
	case step > 0 && step <= 19 && d.High == 0:
		d = d.Rescale(step)
	case step < 0 && step >= -19 && e.High == 0:
		e = e.Rescale(-step)
	default:
		d = d.normal()
		e = e.normal()
	}
	switch {
	case d.Exponent != e.Exponent:
		return sign * cmp.Compare(d.Exponent, e.Exponent)
	case d.High != e.High:
		return sign * cmp.Compare(d.High, e.High)
	}
	return sign * cmp.Compare(d.Low, e.Low)
}

func decimalOf(d codec.Decimal128) (parts Decimal, finite bool) {
	parts.Negative, parts.High, parts.Low, parts.Exponent, finite = d.Parts()
	return parts, finite
}

func integerDecimal(n int64) Decimal {
	if n < 0 {
		return Decimal{Negative: true, Low: -uint64(n)}
	}
	return Decimal{Low: uint64(n)}
}

// RoundDouble returns a finite double as a decimal of at most so many digits.
func RoundDouble(f float64, digits int) Decimal {
	if n := int64(f); float64(n) == f && math.Abs(f) < 1e15 {
		return integerDecimal(n)
	}
	var text [48]byte
	parsed, _ := codec.ParseDecimal128(strconv.AppendFloat(text[:0], f, 'e', digits-1, 64)) // every double fits
	d, _ := decimalOf(parsed)
	return d
}

// Decimal returns a number as a decimal. A double is rounded to 34 digits, as MongoDB does to compare.
func (v Value) Decimal() (d Decimal, finite bool) {
	switch v.Type {
	case codec.TypeDecimal128:
		return decimalOf(v.Element().Decimal128())
	case codec.TypeDouble:
		f := v.Double()
		if math.IsNaN(f) || math.IsInf(f, 0) {
			return Decimal{Negative: f < 0}, false
		}
		return RoundDouble(f, decimalDigits), true
	}
	return integerDecimal(v.Int()), true
}

// IsNaN reports whether v is a double or a decimal that is not a number.
func (v Value) IsNaN() bool {
	const decimalNaN = 0x7C
	return v.Type == codec.TypeDouble && math.IsNaN(v.Double()) || v.Type == codec.TypeDecimal128 && v.Bytes[15]&decimalNaN == decimalNaN
}

// Float returns the double that is nearest to a number.
func (v Value) Float() float64 {
	switch {
	case v.Type == codec.TypeDouble:
		return v.Double()
	case v.Type != codec.TypeDecimal128:
		return float64(v.Int())
	case v.IsNaN():
		return math.NaN()
	}
	d, finite := v.Decimal()
	f := math.Inf(1)
	if d.isShort() && finite {
		f = float64(d.Low) / math.Pow10(-d.Exponent)
	} else if finite {
		var text [48]byte
		f, _ = strconv.ParseFloat(string(v.Element().Decimal128().Append(text[:0])), 64) // past the range it is infinite, as is wanted
	}
	if d.Negative {
		return -math.Abs(f)
	}
	return f
}

// isShort reports whether the decimal is the quotient of two doubles.
func (d Decimal) isShort() bool {
	return d.High == 0 && d.Low <= 1<<53 && d.Exponent <= 0 && d.Exponent >= -22
}

// compareDouble compares a decimal with a finite double.
func (d Decimal) compareDouble(f float64) int {
	if !d.isShort() {
		return d.compare(RoundDouble(f, decimalDigits))
	}
	coefficient := float64(d.sign()) * float64(d.Low)
	return cmp.Compare(0, math.FMA(f, math.Pow10(-d.Exponent), -coefficient)) // one rounding keeps the sign
}

// Truncate returns a number without its fraction, whether it had none, and whether that fits an int64.
func (v Value) Truncate() (n int64, whole, fits bool) {
	switch v.Type {
	case codec.TypeInt32, codec.TypeInt64:
		return v.Int(), true, true
	case codec.TypeDouble:
		f := v.Double()
		return int64(f), f == math.Trunc(f), f >= -1<<63 && f < 1<<63
	case codec.TypeDecimal128:
		if d, finite := v.Decimal(); finite {
			return d.truncate()
		}
	}
	return 0, false, false
}

func (d Decimal) truncate() (n int64, whole, fits bool) {
	whole = true
	for d.Exponent < 0 && d.sign() != 0 {
		whole = d.DropDigit() == 0 && whole
	}
	if d.sign() == 0 || d.Digits()+d.Exponent > 19 {
		return 0, whole, d.sign() == 0
	}
	d = d.Rescale(d.Exponent)
	if d.Negative {
		return -int64(d.Low), whole, d.Low <= 1<<63
	}
	return int64(d.Low), whole, d.Low < 1<<63
}

func compareNumbers(a, b Value) int {
	switch {
	case a.Type == codec.TypeDecimal128:
		return compareDecimal(a, b)
	case b.Type == codec.TypeDecimal128:
		return -compareDecimal(b, a)
	case a.Type == codec.TypeDouble && b.Type == codec.TypeDouble:
		return cmp.Compare(a.Double(), b.Double())
	case a.Type == codec.TypeDouble:
		return -compareInteger(b.Int(), a.Double())
	case b.Type == codec.TypeDouble:
		return compareInteger(a.Int(), b.Double())
	}
	return cmp.Compare(a.Int(), b.Int())
}

func compareInteger(n int64, f float64) int {
	switch nearest := float64(n); {
	case nearest != f:
		return cmp.Compare(nearest, f)
	case f == 1<<63:
		return -1
	}
	return cmp.Compare(n, int64(f))
}

func compareDecimal(a, b Value) int {
	d, finite := a.Decimal()
	if finite && b.Type == codec.TypeDouble && b.Double()-b.Double() == 0 {
		return d.compareDouble(b.Double())
	}
	e, alsoFinite := b.Decimal()
	switch {
	case finite && alsoFinite:
		return d.compare(e)
	case finite:
		return cmp.Compare(0, b.Float())
	case alsoFinite:
		return cmp.Compare(a.Float(), 0)
	}
	return cmp.Compare(a.Float(), b.Float())
}

// appendNumberKey appends the nearest double, a byte for the side of it that the
// number lies on, and unless it is that double, the number's exponent and digits.
func appendNumberKey(dst []byte, v Value) []byte {
	f := v.Float()
	var key uint64
	switch {
	case f >= 0:
		key = math.Float64bits(f) | 1<<63
	case f < 0:
		key = ^math.Float64bits(f)
	}
	side := 0
	if v.Type == codec.TypeInt64 || v.Type == codec.TypeDecimal128 {
		var nearest [8]byte
		side = compareNumbers(v, Value{codec.TypeDouble, codec.AppendDouble(nearest[:0], f)})
	}
	dst = append(binary.BigEndian.AppendUint64(dst, key), byte(1+side))
	if side == 0 {
		return dst
	}
	d, _ := v.Decimal()
	d = d.normal()
	var flip uint64
	if d.Negative {
		flip = math.MaxUint64
	}
	dst = binary.BigEndian.AppendUint16(dst, uint16(d.Exponent+1<<14)^uint16(flip))
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, d.High^flip), d.Low^flip)
}

// IsMultipleOf reports whether dividing by a decimal that is not zero leaves no rest.
func (d Decimal) IsMultipleOf(divisor Decimal) bool {
	for d.Exponent < divisor.Exponent && d.sign() != 0 {
		if d.DropDigit() != 0 {
			return false
		}
	}
	// Long division, by the bit for the coefficient, and then by the digit for its zeros.
	var rest Decimal
	step := func(factor, add uint64) {
		rest.multiply(factor)
		rest.Low |= add
		for rest.High > divisor.High || rest.High == divisor.High && rest.Low >= divisor.Low {
			var borrow uint64
			rest.Low, borrow = bits.Sub64(rest.Low, divisor.Low, 0)
			rest.High -= divisor.High + borrow
		}
	}
	for _, word := range [...]uint64{d.High, d.Low} {
		for bit := 63; bit >= 0; bit-- {
			step(2, word>>bit&1)
		}
	}
	for zeros := d.Exponent - divisor.Exponent; zeros > 0 && rest.sign() != 0; zeros-- {
		step(10, 0)
	}
	return rest.sign() == 0
}
