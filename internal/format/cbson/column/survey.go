package column

import "github.com/cbson/cbson/internal/stream"

const (
	surveySize = 256 << 10
	// forgetEvery is how many items of one array a survey holds. It needs only their count.
	forgetEvery = 1 << 14
)

// survey shreds some documents to find the objects that are used as maps, and a second time for the maps inside those.
func (s *shredder) survey() {
	s.made = 1
	s.scale = 0
	every := len(s.docs)/surveySize + 1
	s.surveyed = s.surveyed[:0]
	for at, due := 0, 0; at < len(s.docs); due-- {
		if due == 0 {
			s.surveyed = append(s.surveyed, uint32(at))
			due = every
		}
		at += stream.Size(s.docs[at:])
	}
	for range 2 {
		s.begin()
		for _, at := range s.surveyed {
			s.document(int(at))
		}
		s.made = 0
		if !s.prune(s.root) {
			break
		}
	}
	s.scale = every
}

func (s *shredder) forgetValues() {
	for _, c := range s.columns {
		c.values = c.values[:0]
	}
}

// expected returns how many values to make room for, given a column of the survey.
func (s *shredder) expected(c *column) int {
	if c.values == nil {
		return 0
	}
	return min(c.count*s.scale*17/16, len(s.docs)/4)
}

// prune makes a map of each object that has many names, most of them new each
// time, and keeps only its common fields. It reports whether it found any.
func (s *shredder) prune(n *node) (found bool) {
	s.made++
	fresh := 0
	for _, child := range n.named {
		if child.seen <= 2 {
			fresh++
		}
	}
	if !n.isMap && (len(n.named) > 32 && 2*fresh > len(n.named) || len(n.named) > 256) {
		for name, child := range n.named {
			if child.seen <= 2 || 8*child.seen < n.seen {
				delete(n.named, name)
				n.isMap, found = true, true
			}
		}
	}
	n.children(func(child *node) { found = s.prune(child) || found })
	return found
}
