package extjson

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"

	"github.com/cbson/cbson/internal/kit/room"
	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/pkg/codec"
)

// The quick loop sees its input and its output through windows
// of a fixed size. So one check of bounds serves a member, and a copy is a few moves.
const (
	short      = swar.Short // bytes of a name or a string, its end included
	windowSize = 128
)

type window [windowSize]byte

// plainLength returns how many bytes at the start of b are not special.
func plainLength(b *[short]byte) int {
	for i := 0; i < short; i += 8 {
		if stops := special(binary.LittleEndian.Uint64(b[i:])); stops != 0 {
			return i + swar.First(stops)
		}
	}
	return short
}

// windowAfter returns the one after the end of dst, which may have had to double, though not far past a limit.
func windowAfter(dst []byte, limit int) ([]byte, *window) {
	if cap(dst)-len(dst) < windowSize {
		dst = room.Sparse(dst, max(min(len(dst), limit-len(dst)), 0)+4*windowSize)
	}
	return dst, (*window)(dst[len(dst) : len(dst)+windowSize])
}

// valueWindow is what is left of a window after any short name.
type valueWindow [80]byte

// quickMembers appends the members of an object or array from i, for as long as their names are
// short and plain and the text fills a window. index is that of the array's next item, or -1 for an
// object. It returns where the next member or the closing bracket is, and the next index.
func (p *Parser) quickMembers(i, index int, closer byte) (next, nextIndex int) {
	text, out := p.text, p.out
	for i != failed && len(text)-i >= windowSize && text[i] != closer {
		in, typeAt, at := (*window)(text[i:]), len(out), 0
		var dst *window
		out, dst = windowAfter(out, p.limit)
		if index < 0 {
			size := plainLength((*[short]byte)(in[1:]))
			if uint(size) >= short || in[0] != '"' || in[1] == '$' || in[size+1] != '"' || in[size+2] != ':' {
				break
			}
			swar.CopyShort(dst[1:], in[1:])
			dst[size+1] = 0
			out = out[:typeAt+size+2]
			at = size + 3
			if in[at] == ' ' {
				at++
			}
		} else {
			out = codec.AppendIndexKey(out, 0, index)
			index++
		}

		t, read, written := quickValue((*valueWindow)(out[len(out):cap(out)]), (*valueWindow)(in[at:]))
		end := i + at + read
		if read > 0 && (text[end] == ',' || text[end] == closer) {
			out = out[:len(out)+written]
		} else {
			p.out = out
			t, end = p.value(p.space(i + at))
			if end == failed {
				p.path = append(p.path, memberName(out[typeAt+1:], index))
				return failed, index
			}
			out = p.out
		}
		out[typeAt] = byte(t)

		switch ready := len(text)-end > 1 && len(out) <= p.limit; {
		case ready && text[end] == ',' && startsMember[text[end+1]]:
			i = end + 1
		case ready && text[end] == closer:
			i = end
		default:
			p.out = out
			i = p.next(end, closer)
		}
	}
	p.out = out
	return i, index
}

var startsMember = func() (starts [256]bool) {
	for _, c := range `"{[-0123456789` {
		starts[c] = true
	}
	return starts
}()

// memberName returns the name of a member from its key in the output.
func memberName(key []byte, nextIndex int) string {
	if nextIndex > 0 {
		return strconv.Itoa(nextIndex - 1)
	}
	return string(key[:len(key)-1])
}

// quickValue converts the commonest values in their compact forms, and returns how many
// bytes it has read and written. It reads none if the value is any other, or is wrong.
func quickValue(out, in *valueWindow) (t codec.Type, read, written int) {
	switch in[0] {
	case '"':
		size := plainLength((*[short]byte)(in[1:]))
		if uint(size) >= short || in[1+size] != '"' {
			return 0, 0, 0
		}
		binary.LittleEndian.PutUint32(out[:], uint32(size+1))
		swar.CopyShort(out[4:], in[1:])
		out[4+size] = 0
		return codec.TypeString, size + 2, size + 5
	case '{':
		if in[2] == '$' {
			return quickWrapper(out, in)
		}
	case '-', '0', '1', '2', '3', '4', '5', '6', '7', '8', '9':
		return quickNumber(out, (*numberWindow)(in[:]))
	case 't', 'f', 'n':
		switch {
		case string(in[:4]) == "true":
			out[0] = 1
			return codec.TypeBool, 4, 1
		case string(in[:5]) == "false":
			out[0] = 0
			return codec.TypeBool, 5, 1
		case string(in[:4]) == "null":
			return codec.TypeNull, 4, 0
		}
	}
	return 0, 0, 0
}

func quickWrapper(out, in *valueWindow) (t codec.Type, read, written int) {
	const oid, integer, double = `{"$oid":"`, `{"$numberInt":"`, `{"$numberDouble":"`
	const long, date = `{"$numberLong":"`, `{"$date":{"$numberLong":"`
	var start int
	var want codec.Type
	switch { // comparing more than 16 bytes at once would be a call
	case string(in[:len(integer)]) == integer:
		start, want = len(integer), codec.TypeInt32
	case string(in[:16]) == `{"$numberDouble"` && string(in[16:len(double)]) == `:"`:
		start, want = len(double), codec.TypeDouble
	case string(in[:len(long)]) == long:
		start, want = len(long), codec.TypeInt64
	case string(in[:9]) == `{"$date":` && string(in[9:len(date)]) == long:
		start, want = len(date), codec.TypeDate
	case string(in[:len(oid)]) == oid && string(in[len(oid)+24:][:2]) == `"}`:
		if _, ok := appendUnhex(out[:0], in[len(oid):][:24]); ok {
			return codec.TypeObjectID, len(oid) + 26, 12
		}
		return 0, 0, 0
	default:
		return 0, 0, 0
	}
	t, read, written = quickNumber(out, (*numberWindow)(in[start:]))
	end := start + read
	switch whole := t == codec.TypeInt32 || t == codec.TypeInt64; {
	case in[end] != '"' || in[end+1] != '}':
	case t == want:
		return t, end + 2, written
	case whole && want == codec.TypeInt64:
		return want, end + 2, 8
	case whole && want == codec.TypeDate && in[end+2] == '}':
		return want, end + 3, 8
	}
	return 0, 0, 0
}

type numberWindow [40]byte

var powersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16}

// quickNumber is quickValue for up to 15 digits, with no exponent. It leaves what follows them to the
// caller, and always writes eight bytes, so that an int32 is an int64 too.
func quickNumber(out *valueWindow, in *numberWindow) (t codec.Type, read, written int) {
	if in[0] == '-' {
		read = 1
	}
	mantissa, digits := leadingDigits((*[16]byte)(in[read:]))
	if digits == 0 || digits > 15 || digits > 1 && in[read] == '0' {
		return 0, 0, 0
	}
	read += digits
	if in[read] != '.' {
		n := int64(mantissa)
		if in[0] == '-' {
			n = -n
		}
		binary.LittleEndian.PutUint64(out[:], uint64(n))
		if n == int64(int32(n)) {
			return codec.TypeInt32, read, 4
		}
		return codec.TypeInt64, read, 8
	}
	fraction, decimals := leadingDigits((*[16]byte)(in[read+1:]))
	if decimals == 0 || digits+decimals > 15 {
		return 0, 0, 0
	}
	// Both operands are exact, so the one rounding is the right one.
	f := float64(int64(mantissa*powersOfTen[decimals]+fraction)) / float64(int64(powersOfTen[decimals]))
	if in[0] == '-' {
		f = -f
	}
	binary.LittleEndian.PutUint64(out[:], math.Float64bits(f))
	return codec.TypeDouble, read + 1 + decimals, 8
}

// leadingDigits returns the number that the digits at the start of b spell, and how many they are.
func leadingDigits(b *[16]byte) (value uint64, count int) {
	for count < len(b) {
		w := binary.LittleEndian.Uint64(b[count&8:]) ^ swar.Ones*'0'
		digits := bits.TrailingZeros64(((w+swar.Ones*0x76)|w)&swar.Highs) >> 3
		// Zeros come in front, and neighbours are joined three times, in all lanes at once.
		w <<= 64 - 8*uint(digits)
		w = (w*10 + w>>8) & 0x00FF00FF00FF00FF
		w = (w*100 + w>>16) & 0x0000FFFF0000FFFF
		value = value*powersOfTen[digits] + uint64(uint32(w*10000+w>>32))
		count += digits
		if digits < 8 {
			break
		}
	}
	return value, count
}
