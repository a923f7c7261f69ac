package measurements

import "encoding/binary"

// wide is a number of 128 bits.
type wide struct{ high, low uint64 }

// slot is one of a stream's numbers, or a skip.
type slot struct {
	wide
	skip bool
}

// simple8b reads numbers from words of 64 bits. The low four bits of a word say how
// the rest is cut into slots; a slot of all ones is a skip.
//
//	1 to 14   slots of slotWidths bits. 7 and 8 have four more bits, which if not 0 pick from below.
//	7, then   slots of sevenWidths bits, the low four of which count zeros to be added on the right
//	8, then   slots of eightWidths bits, the low four or five of which count such nibbles
//	15        the last slot again, 120 times the next four bits plus 1
type simple8b struct {
	words []byte
	// The current word has left more slots, in the low end of bits unless they repeat last.
	bits                   uint64
	left                   int
	width, zeroBits, shift int // width is 0 for repeats
	last                   slot
}

var (
	slotWidths  = [16]int{1: 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 60}
	sevenWidths = [16]int{1: 6, 7, 8, 9, 11, 14, 18, 28, 56}
	eightWidths = [16]int{1: 8, 9, 11, 14, 18, 28, 56, 9, 11, 14, 18, 28, 56}
)

func (s *simple8b) more() bool { return s.left > 0 || len(s.words) > 0 }

// load takes the next word, and reports whether it is one that exists.
func (s *simple8b) load() bool {
	word := binary.LittleEndian.Uint64(s.words)
	s.words = s.words[8:]
	selector, extension := word&15, word>>4&15
	room := 60
	s.width, s.zeroBits = slotWidths[selector], 0
	switch {
	case selector == 15:
		s.left = 120 * int(extension+1)
		return true
	case selector != 7 && selector != 8:
	case extension == 0:
		room = 56
	case selector == 7:
		room, s.width = 56, sevenWidths[extension]
		s.zeroBits, s.shift = 4, 1
	default:
		room, s.width = 56, eightWidths[extension]
		s.zeroBits = 4 + int(extension>>3)
		s.shift = 4
	}
	s.bits = word >> (64 - room)
	s.left = room / max(s.width, 1)
	return s.width > 0
}

// next returns the next slot, of which there must be more.
func (s *simple8b) next() (_ slot, ok bool) {
	if s.left == 0 && !s.load() {
		return slot{}, false
	}
	s.left--
	if s.width == 0 {
		return s.last, true
	}
	mask := uint64(1)<<s.width - 1
	bits := s.bits & mask
	s.bits >>= s.width
	n, zeros := bits>>s.zeroBits, uint(bits&(1<<s.zeroBits-1))*uint(s.shift)
	// A shift by 64 or more, which a negative one wraps to, gives 0.
	s.last = slot{wide: wide{high: n>>(64-zeros) | n<<(zeros-64), low: n << zeros}, skip: bits == mask}
	return s.last, true
}
