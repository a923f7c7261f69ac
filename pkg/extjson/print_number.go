package extjson

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"strconv"
	"time"

	"github.com/cbson/cbson/internal/kit/swar"
)

func (p *Printer) int32(dst, v []byte) []byte {
	n := int64(int32(binary.LittleEndian.Uint32(v)))
	if !p.Canonical {
		return appendInt(dst, n)
	}
	return append(appendInt(append(dst, `{"$numberInt":"`...), n), `"}`...)
}

func appendNumberLong(dst []byte, n int64) []byte {
	return append(appendInt(append(dst, `{"$numberLong":"`...), n), `"}`...)
}

func (p *Printer) double(dst, v []byte) []byte {
	f := math.Float64frombits(binary.LittleEndian.Uint64(v))
	if !p.Canonical && f-f == 0 {
		return appendDouble(dst, f)
	}
	if p.Plain {
		return append(dst, "null"...)
	}
	return append(appendDouble(append(dst, `{"$numberDouble":"`...), f), `"}`...)
}

// lastRelaxedDate is the last millisecond of the year 9999.
const lastRelaxedDate = 253402300799999

func (p *Printer) date(dst []byte, ms int64) []byte {
	if p.Plain {
		return append(appendDate(append(dst, '"'), ms), `Z"`...)
	}
	if p.Canonical || ms < 0 || ms > lastRelaxedDate {
		return append(appendNumberLong(append(dst, `{"$date":`...), ms), '}')
	}
	dst = appendDate(append(dst, `{"$date":"`...), ms)
	if !p.SortableDates {
		for dst[len(dst)-1] == '0' {
			dst = dst[:len(dst)-1]
		}
		if dst[len(dst)-1] == '.' {
			dst = dst[:len(dst)-1]
		}
	}
	return append(dst, `Z"}`...)
}

// appendDate appends a date in UTC up to its milliseconds. A year outside 0 to 9999 has a sign and at least six digits.
func appendDate(dst []byte, ms int64) []byte {
	t := time.UnixMilli(ms).UTC()
	year, month, day := t.Date()
	if year < 0 || year > 9999 {
		dst = fmt.Appendf(dst, "%+07d", year)
	} else {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(digitWord(uint64(year))>>32)|0x30303030)
	}
	hour, minute, second := t.Clock()
	milli := t.Nanosecond() / 1e6
	var digits [16]byte
	binary.LittleEndian.PutUint64(digits[:], digitWord(uint64(int(month)*1e6+day*1e4+hour*100+minute))|swar.Ones*'0')
	binary.LittleEndian.PutUint64(digits[8:], digitWord(uint64(second*1e6+milli*1e3))|swar.Ones*'0')
	return append(dst, '-', digits[0], digits[1], '-', digits[2], digits[3], 'T', digits[4], digits[5], ':', digits[6], digits[7],
		':', digits[8], digits[9], '.', digits[10], digits[11], digits[12])
}

// digitWord returns the eight decimal digits of n < 1e8 as values, the first in
// the lowest byte. It halves the digits three times, in all lanes at once.
func digitWord(n uint64) uint64 {
	w := n/1e4 | n%1e4<<32
	upper := w * 10486 >> 20 & 0x0000007F0000007F
	w = upper | (w-upper*100)<<16
	upper = w * 103 >> 10 & 0x000F000F000F000F
	return upper | (w-upper*10)<<8
}

// appendShort appends n < 1e8.
func appendShort(dst []byte, n uint64) []byte {
	w := digitWord(n)
	zeros := bits.TrailingZeros64(w|1<<56) &^ 7
	return binary.LittleEndian.AppendUint64(dst, (w|swar.Ones*'0')>>zeros)[:len(dst)+8-zeros>>3]
}

func appendInt(dst []byte, n int64) []byte {
	switch u := uint64(n); {
	case u < 1e8:
		return appendShort(dst, u)
	case u < 1e16:
		return binary.LittleEndian.AppendUint64(appendShort(dst, u/1e8), digitWord(u%1e8)|swar.Ones*'0')
	}
	return strconv.AppendInt(dst, n, 10)
}

// appendDouble appends the shortest text that reads back as f, in the form that
// the Go driver, and so bsondump, gives it.
func appendDouble(dst []byte, f float64) []byte {
	// In this range the text has no exponent. If eight decimals give f back they
	// have at most 14 digits, and no two such numbers share a double, so without
	// their trailing zeros they are the shortest.
	if abs := math.Abs(f); abs < 1e6 && (abs >= 1e-4 || abs == 0) {
		if scaled := int64(abs*1e8 + 0.5); float64(scaled)/1e8 == abs {
			if math.Signbit(f) {
				dst = append(dst, '-')
			}
			dst = append(appendShort(dst, uint64(scaled)/1e8), '.')
			w := digitWord(uint64(scaled) % 1e8)
			return binary.LittleEndian.AppendUint64(dst, w|swar.Ones*'0')[:len(dst)+8-bits.LeadingZeros64(w|1)>>3]
		}
	}
	switch {
	case math.IsNaN(f):
		return append(dst, "NaN"...)
	case math.IsInf(f, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(f, -1):
		return append(dst, "-Infinity"...)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'G', -1, 64)
	if !bytes.ContainsAny(dst[start:], ".E") {
		dst = append(dst, ".0"...)
	}
	return dst
}
