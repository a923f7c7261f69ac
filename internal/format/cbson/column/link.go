package column

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/cbson/cbson/internal/kit/pack"
)

// link is another column that may predict this one.
type link struct {
	to   *column
	from *column
	choice
	gain int // a guess, in bits
}

const (
	minLinkCount = 32
	linkProbes   = 256
	maxLinkChain = 3
)

// candidates returns the likely links, the most promising first. It compares a
// few hundred values of each column with its neighbours of the same length.
func (e *Encoder) candidates() []link {
	reach := 12
	if e.level == pack.Best {
		reach = 48
	}
	byCount := map[int][]*column{}
	for _, c := range e.columns {
		if len(c.values) >= minLinkCount && c.distinct > 1 {
			byCount[c.count] = append(byCount[c.count], c)
		}
	}
	var links []link
	for _, source := range e.columns {
		peers := byCount[source.count]
		at := slices.Index(peers, source)
		if at < 0 {
			continue
		}
		pairs, repeats := e.repeatPairs(source)
		for _, c := range peers[max(at-reach, 0):min(at+reach+1, len(peers))] {
			if c == source {
				continue
			}
			for _, l := range [...]link{sideBySide(c, source), groupedBy(c, source, pairs, repeats)} {
				if l.gain > 256+c.count/8 {
					links = append(links, l)
				}
			}
		}
	}
	slices.SortStableFunc(links, func(a, b link) int { return cmp.Compare(b.gain, a.gain) })
	return links
}

func probes(count int) int { return min(linkProbes, count/4+minLinkCount/2) }

// repeatPairs returns some positions, each with the last one before it that has
// the same value, and how many such there are. The pairs last until the next call.
func (e *Encoder) repeatPairs(c *column) (pairs [][2]uint32, repeats int) {
	repeats = c.count - c.distinct
	if 8*repeats < c.count {
		return nil, 0
	}
	defer e.idArena.reset(0)
	pairs = e.pairs[:0]
	last := e.idArena.take(c.distinct)
	every, due, seen := repeats/probes(c.count)+1, 1, uint32(0)
	for i, id := range c.ids {
		switch {
		case id == seen:
			seen++
		case due == 1:
			pairs = append(pairs, [2]uint32{uint32(i), last[id]})
			due = every
		default:
			due--
		}
		last[id] = uint32(i)
	}
	e.pairs = pairs
	return pairs, repeats
}

// surprise guesses the bits that value i takes, given value j.
func (c *column) surprise(i, j uint32) int {
	if c.ids[i] == c.ids[j] {
		return 0
	}
	cost := bits.Len(uint(c.distinct)) + 1
	if c.data == nil {
		distance := bits.Len64(zigzag(c.values[i] - c.values[j]))
		if 2*c.distinct > c.count {
			return distance
		}
		return min(cost, distance)
	}
	if 2*c.distinct > c.count {
		cost += 2 * min(len(c.at(int(i))), 64)
	}
	return cost
}

func groupedBy(c, source *column, pairs [][2]uint32, repeats int) link {
	gain := 0
	for _, p := range pairs {
		gain += c.surprise(p[0], p[0]-1) - c.surprise(p[0], p[1])
	}
	return link{to: source, from: c, choice: choice{op: opGrouped}, gain: gain * repeats / max(len(pairs), 1)}
}

func sideBySide(c, source *column) link {
	if (c.data == nil) != (source.data == nil) || c.double != source.double {
		return link{}
	}
	like, minus, count := 0, 0, 0
	for i := 1; i < c.count; i, count = i+c.count/probes(c.count)+1, count+1 {
		alone := c.surprise(uint32(i), uint32(i-1))
		if c.equal(i, &source.vector, i) {
			like += alone + 1
		} else {
			like--
		}
		if c.data == nil && !c.double {
			diff, before := c.values[i]-source.values[i], c.values[i-1]-source.values[i-1]
			minus += alone - bits.Len64(min(zigzag(diff), zigzag(diff-before))) - 1
		}
	}
	if minus > like {
		return link{to: source, from: c, choice: choice{op: opMinus}, gain: minus * c.count / count}
	}
	return link{to: source, from: c, choice: choice{op: opLike}, gain: like * c.count / count}
}

// chooseLinks gives each column the first of its candidates that a try confirms.
func (e *Encoder) chooseLinks() {
	tries := 2
	if e.level == pack.Best {
		tries = 5
	}
	tried, below := map[*column]int{}, map[*column]int{}
	for _, l := range e.candidates() {
		c, grouped := l.from, l.op == opGrouped
		// A column that others are grouped by must be a plain dictionary.
		if c.link.to != nil || c.source || tried[c] >= tries || grouped && l.to.link.to != nil {
			continue
		}
		above, loops := 1, false
		for up := l.to; up.link.to != nil; up = up.link.to {
			above++
			loops = loops || up.link.to == c
		}
		if loops || above+below[c] > maxLinkChain {
			continue
		}
		tried[c]++
		e.current, c.link = c, l
		var cost int
		c.link.choice, cost = e.try(l.choice, &c.vector, anyOp, unlimited)
		if grouped && !l.to.source {
			_, asDictionary := e.try(choice{op: opDictionary}, &l.to.vector, anyOp, unlimited)
			cost += asDictionary - e.alone(l.to, unlimited)
		}
		beaten := max(cost, 0)*32/31 + 2 // from this cost on, the link gains the 32nd that it has to
		if alone := e.alone(c, beaten); cost >= alone-alone/32 {
			c.link = link{}
			continue
		}
		l.to.source = l.to.source || grouped
		for up, depth := l.to, below[c]+1; up != nil; up, depth = up.link.to, depth+1 {
			below[up] = max(below[up], depth)
		}
	}
}

// alone returns the cost of a column without a link, or limit if it is no less.
func (e *Encoder) alone(c *column, limit int) int {
	if c.cost == 0 {
		defer func(outer *column) { e.current = outer }(e.current)
		e.current = c
		best, cost := e.choose(&c.vector, anyOp, limit)
		if cost >= limit {
			return limit
		}
		c.choice, c.cost = best, cost
	}
	return c.cost
}
