package gzipsize

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// How Go's compress/flate searches at its default level. The sizes are exact only with these.
const (
	windowSize            = 1 << 15
	minLength, maxLength  = 4, 258
	hashBits, hashFactor  = 17, 0x1e35a7bd
	mostCandidates        = 128  // the nearest places with the same hash
	niceLength            = 128  // ends the search
	lazyLength            = 16   // a shorter match gives way to a longer one at the next byte
	farthestOfLeastLength = 4096 // a match of minLength is not worth more bits
)

// text is a part of the stream that can be searched.
type text struct {
	data   []byte
	offset int64 // in the stream
	links  []link
}

// link leads from a place to the one before with the same hash.
type link struct {
	distance uint16 // 0 if there is none in the window
	rank     uint16 // one more than that one's; only differences mean anything
}

// heads has for each hash its latest place, counted from before the first window.
type heads [1 << hashBits]int32

func (t *text) link(heads *heads) {
	clear(heads[:])
	data := t.data
	links := slices.Grow(t.links[:0], len(data))[:max(len(data)-minLength+1, 0)]
	for at := range links {
		head := &heads[binary.BigEndian.Uint32(data[at:])*hashFactor>>(32-hashBits)]
		place := int32(at + windowSize + 1)
		distance := place - *head
		*head = place
		distance &= (distance - windowSize - 1) >> 31 // without a branch, the waits for memory overlap
		links[at].distance = uint16(distance)
	}
	// In the loop above, each rank would wait for that loop's misses of the cache.
	for at := range links {
		links[at].rank = links[at-int(links[at].distance)].rank + 1
	}
	t.links = links
}

// appendTokens appends the next token from a place on, with any literals that have given way to it, and returns its end.
func (t *text) appendTokens(tokens []token, at int) ([]token, int) {
	length, distance := t.find(at, minLength-1)
	if distance == 0 {
		return append(tokens, literal(t.data[at])), at + 1
	}
	for length < lazyLength {
		longer, other := t.find(at+1, length)
		if other == 0 {
			break
		}
		tokens = append(tokens, literal(t.data[at]))
		at, length, distance = at+1, longer, other
	}
	return append(tokens, match(length, distance)), at + length
}

// earliest returns the first place that a match at another may come from. The compressor holds two
// windows' worth, and drops the older when it nears their end and there is more to come.
func (t *text) earliest(at int) int {
	const lastPlace = windowSize - minLength - maxLength // of the newer, before that
	place := t.offset + int64(at)
	inNewer := int(place % windowSize)
	if place > windowSize && inNewer > lastPlace && len(t.data)-at > windowSize-inNewer {
		return at - inNewer
	}
	return max(at-windowSize, 0)
}

// find returns the match that the compressor would take at a place, if that is longer than beat; otherwise the distance is 0.
//
// The compressor tries every candidate in turn. But one that beats a match also has the same four bytes
// where that ends, and the links from there are mostly far fewer. Ranks tell if it would have been reached.
func (t *text) find(at, beat int) (length, distance int) {
	data, links := t.data, t.links
	longest := min(maxLength, len(data)-at)
	if beat >= longest || links[at].distance == 0 {
		return 0, 0
	}
	earliest := t.earliest(at)
	// The search follows the links from skew bytes into the match, and goes back to the start if those are many.
	skew, candidate, steps, shortcuts := beat-3, at, 0, true
	ending := binary.LittleEndian.Uint32(data[at+beat-3:])
	for {
		step := int(links[candidate+skew].distance)
		candidate -= step
		steps++
		switch {
		case step == 0 || candidate < earliest || steps > mostCandidates:
			return length, distance
		case steps > mostCandidates/4 && skew > 0:
			skew, candidate, steps, shortcuts = 0, at, 0, false
			continue
		case binary.LittleEndian.Uint32(data[candidate+beat-3:]) != ending:
			continue
		}
		common := commonLength(data[candidate:], data[at:at+longest])
		if common >= minLength && links[at].rank-links[candidate].rank > mostCandidates {
			return length, distance
		}
		if common <= beat {
			continue
		}
		beat = common
		if common > minLength || at-candidate <= farthestOfLeastLength {
			length, distance = common, at-candidate
		}
		if common >= min(niceLength, longest) {
			return length, distance
		}
		ending = binary.LittleEndian.Uint32(data[at+beat-3:])
		if shortcuts {
			skew, candidate, steps = beat-3, at, 0
		}
	}
}

// commonLength returns how many bytes of b are at the start of a, which is no shorter.
func commonLength(a, b []byte) (n int) {
	for ; len(b)-n >= 8; n += 8 {
		if differing := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); differing != 0 {
			return n + bits.TrailingZeros64(differing)>>3
		}
	}
	for n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
