package codec

import (
	"errors"
	"math/bits"
	"strconv"
	"strings"
)

// Decimal128 is an IEEE 754-2008 decimal in its binary integer encoding.
type Decimal128 struct{ High, Low uint64 }

const (
	decimalDigits = 34
	decimalBias   = 6176
	decimalMinExp = -6176
	decimalMaxExp = 6111

	decimalSign     = 1 << 63
	decimalInfinity = 0x1E << 58
	decimalNaN      = 0x1F << 58
	decimalHighBits = 49

	// 10^34, the first coefficient that is not canonical.
	decimalLimitHigh, decimalLimitLow = 0x1ED09BEAD87C0, 0x378D8E6400000000
)

func newDecimal128(negative bool, high, low uint64, exponent int) Decimal128 {
	high |= uint64(exponent+decimalBias) << decimalHighBits
	if negative {
		high |= decimalSign
	}
	return Decimal128{High: high, Low: low}
}

// Parts returns the value as ±coefficient × 10^exponent, the coefficient in two
// words. A coefficient past 34 digits counts as zero, as the standard says.
// finite is false for NaN and the infinities.
func (d Decimal128) Parts() (negative bool, high, low uint64, exponent int, finite bool) {
	negative = d.High&decimalSign != 0
	switch {
	case d.High&decimalInfinity == decimalInfinity:
		return negative, 0, 0, 0, false
	case d.High>>61&3 == 3: // this form's coefficient is always too large
		return negative, 0, 0, int(d.High>>47&0x3FFF) - decimalBias, true
	}
	high = d.High & (1<<decimalHighBits - 1)
	low = d.Low
	if high > decimalLimitHigh || high == decimalLimitHigh && low >= decimalLimitLow {
		high, low = 0, 0
	}
	return negative, high, low, int(d.High>>decimalHighBits&0x3FFF) - decimalBias, true
}

func (d Decimal128) String() string { return string(d.Append(nil)) }

// Append appends the text of the decimal.
func (d Decimal128) Append(dst []byte) []byte {
	if d.High&decimalNaN == decimalNaN {
		return append(dst, "NaN"...)
	}
	negative, high, low, exponent, finite := d.Parts()
	if negative {
		dst = append(dst, '-')
	}
	if !finite {
		return append(dst, "Infinity"...)
	}

	var buf [40]byte
	digits := appendUint128(buf[:0], high, low)
	adjusted := exponent + len(digits) - 1
	switch point := len(digits) + exponent; {
	case exponent > 0 || adjusted < -6:
		dst = append(dst, digits[0])
		if len(digits) > 1 {
			dst = append(append(dst, '.'), digits[1:]...)
		}
		dst = append(dst, 'E')
		if adjusted >= 0 {
			dst = append(dst, '+')
		}
		return strconv.AppendInt(dst, int64(adjusted), 10)
	case exponent == 0:
		return append(dst, digits...)
	case point > 0:
		return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
	default:
		return append(append(dst, "0.000000"[:2-point]...), digits...)
	}
}

// appendUint128 appends a number below 10^34.
func appendUint128(dst []byte, high, low uint64) []byte {
	upper, lower := bits.Div64(high, low, 1e18)
	if upper == 0 {
		return strconv.AppendUint(dst, lower, 10)
	}
	dst = strconv.AppendUint(dst, upper, 10)
	// The leading 1 keeps the zeros, and the last digit so far takes its place.
	last := len(dst) - 1
	digit := dst[last]
	dst = strconv.AppendUint(dst[:last], 1e18+lower, 10)
	dst[last] = digit
	return dst
}

var (
	errDecimalSyntax  = errors.New("not a decimal number")
	errDecimalInexact = errors.New("more than 34 significant digits")
	errDecimalRange   = errors.New("exponent out of the range of Decimal128")
)

// ParseDecimal128 parses the text of a decimal. It never rounds: zeros are added
// or dropped to bring the exponent in range, and anything else is an error.
func ParseDecimal128[T ~string | ~[]byte](s T) (Decimal128, error) {
	negative := len(s) > 0 && s[0] == '-'
	if negative || len(s) > 0 && s[0] == '+' {
		s = s[1:]
	}
	if len(s) > 0 && len(s) <= len("infinity") && s[0] > '9' {
		return parseSpecial(string(s), negative)
	}

	var digits [decimalDigits]byte
	count, exponent, seen, point, i := 0, int64(0), false, false, 0
	for ; i < len(s) && s[i]|0x20 != 'e'; i++ {
		switch c := s[i]; {
		case c == '.' && !point:
			point = true
			continue
		case c < '0' || c > '9':
			return Decimal128{}, errDecimalSyntax
		case count == decimalDigits && c != '0':
			return Decimal128{}, errDecimalInexact
		case count == decimalDigits:
			exponent++
		case count > 0 || c != '0':
			digits[count] = c - '0'
			count++
		}
		seen = true
		if point {
			exponent--
		}
	}
	if i < len(s) {
		written, ok := parseExponent(s[i+1:])
		exponent += written
		seen = seen && ok
	}
	if !seen {
		return Decimal128{}, errDecimalSyntax
	}
	return packDecimal(negative, &digits, count, exponent)
}

func parseSpecial(s string, negative bool) (Decimal128, error) {
	var d Decimal128
	switch {
	case strings.EqualFold(s, "nan"):
		d.High = decimalNaN
	case strings.EqualFold(s, "inf"), strings.EqualFold(s, "infinity"):
		d.High = decimalInfinity
	default:
		return d, errDecimalSyntax
	}
	if negative {
		d.High |= decimalSign
	}
	return d, nil
}

// parseExponent saturates far outside the range that any text can bring back.
func parseExponent[T ~string | ~[]byte](s T) (n int64, ok bool) {
	negative := len(s) > 0 && s[0] == '-'
	if negative || len(s) > 0 && s[0] == '+' {
		s = s[1:]
	}
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return 0, false
		}
		n = min(n*10+int64(s[i]-'0'), 1<<50)
	}
	if negative {
		n = -n
	}
	return n, len(s) > 0
}

// packDecimal relies on the digits after the first count being zero.
func packDecimal(negative bool, digits *[decimalDigits]byte, count int, exponent int64) (Decimal128, error) {
	if count == 0 {
		exponent = min(max(exponent, decimalMinExp), decimalMaxExp)
	}
	for ; exponent > decimalMaxExp && count < decimalDigits; exponent-- {
		count++
	}
	for ; exponent < decimalMinExp && digits[count-1] == 0; exponent++ {
		count--
	}
	if exponent < decimalMinExp || exponent > decimalMaxExp {
		return Decimal128{}, errDecimalRange
	}
	var high, low uint64
	for _, digit := range digits[:count] {
		over, product := bits.Mul64(low, 10)
		var carry uint64
		low, carry = bits.Add64(product, uint64(digit), 0)
		high = high*10 + over + carry
	}
	return newDecimal128(negative, high, low, int(exponent)), nil
}
