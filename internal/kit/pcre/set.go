package pcre

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// set is characters. Once it has been through union, its spans rise and lie apart.
type set []span

type span struct{ first, last rune }

// of returns the set whose spans are the pairs of characters in a text.
func of(pairs string) (s set) {
	for pair := range slices.Chunk([]rune(pairs), 2) {
		s = append(s, span{pair[0], pair[1]})
	}
	return union(s)
}

func ofTables(tables ...*unicode.RangeTable) (s set) {
	add := func(first, last, stride rune) {
		if stride == 1 {
			s = append(s, span{first, last})
			return
		}
		for c := first; c <= last; c += stride {
			s = append(s, span{c, c})
		}
	}
	for _, table := range tables {
		for _, r := range table.R16 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
		for _, r := range table.R32 {
			add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
		}
	}
	return union(s)
}

func union(sets ...set) (joined set) {
	all := slices.Concat(sets...)
	slices.SortFunc(all, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	for _, s := range all {
		if end := len(joined) - 1; end >= 0 && s.first <= joined[end].last+1 {
			joined[end].last = max(joined[end].last, s.last)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

func (s set) complement() (others set) {
	var next rune
	for _, own := range append(slices.Clip(s), span{unicode.MaxRune + 1, 0}) {
		if own.first > next {
			others = append(others, span{next, own.first - 1})
		}
		next = own.last + 1
	}
	return others
}

func (s set) has(c rune) bool {
	return slices.ContainsFunc(s, func(own span) bool { return own.first <= c && c <= own.last })
}

// fold adds the other cases of each character.
func (s set) fold() set {
	lastWithCase := rune(unicode.CaseRanges[len(unicode.CaseRanges)-1].Hi)
	var others set
	for _, own := range s {
		for c := own.first; c <= min(own.last, lastWithCase); c++ {
			for other := unicode.SimpleFold(c); other != c; other = unicode.SimpleFold(other) {
				others = append(others, span{other, other})
			}
		}
	}
	return union(s, others)
}

func (s set) piece() piece {
	if len(s) == 0 {
		return piece{linear: `[^\x00-\x{10ffff}]`, backtracking: `(?!)`, width: 1}
	}
	text := []byte{'['}
	for _, own := range s {
		text = fmt.Appendf(text, `\x{%x}`, own.first)
		if own.last > own.first {
			text = fmt.Appendf(text, `-\x{%x}`, own.last)
		}
	}
	return same(string(text)+"]", 1)
}

var (
	digit      = set{{'0', '9'}}
	letter     = set{{'A', 'Z'}, {'a', 'z'}}
	word       = set{{'0', '9'}, {'A', 'Z'}, {'_', '_'}, {'a', 'z'}}
	vertical   = set{{'\n', '\r'}, {0x85, 0x85}, {0x2028, 0x2029}}
	horizontal = set{{'\t', '\t'}, {' ', ' '}, {0xA0, 0xA0}, {0x1680, 0x1680}, {0x180E, 0x180E}, {0x2000, 0x200A}, {0x202F, 0x202F}, {0x205F, 0x205F}, {0x3000, 0x3000}}
)

// posixSets gives each name its characters in ASCII, and under (*UCP) the property that stands in for it.
var posixSets = map[string]struct{ pairs, property string }{
	"alnum": {"09AZaz", "xan"}, "alpha": {"AZaz", "l"}, "ascii": {"\x00\x7f", ""}, "blank": {"\t\t  ", "blank"},
	"cntrl": {"\x00\x1f\x7f\x7f", "cc"}, "digit": {"09", "nd"}, "graph": {"!~", "?"}, "lower": {"az", "ll"},
	"print": {" ~", "?"}, "punct": {"!/:@[`{~", "?"}, "space": {"\t\r  ", "xsp"}, "upper": {"AZ", "lu"},
	"word": {"09AZ__az", "xwd"}, "xdigit": {"09AFaf", ""},
}

func (p *parser) posix(name string) set {
	known, ok := posixSets[name]
	switch {
	case !ok:
		p.fail("[:%s:] is unknown", name)
	case !p.unicode && p.flags.caseless && (name == "lower" || name == "upper"):
		return letter
	case !p.unicode || known.property == "":
		return of(known.pairs)
	case known.property == "blank":
		return horizontal
	case known.property == "?":
		p.refuse("[:" + name + ":] under (*UCP)")
	default:
		return p.propertySet(known.property)
	}
	return nil
}

// property reads what follows \p.
func (p *parser) property() set {
	if !p.take("{") {
		return p.propertySet(loose(string(p.next())))
	}
	if p.take("^") {
		return p.propertySet(loose(p.until("}"))).complement()
	}
	return p.propertySet(loose(p.until("}")))
}

// loose returns a property's name as it is compared.
func loose(name string) string {
	return strings.ToLower(strings.NewReplacer("_", "", "-", "", " ", "", "=", ":").Replace(name))
}

func (p *parser) propertySet(name string) set {
	switch name {
	case "any":
		return set{}.complement()
	case "l&", "lc":
		return ofTables(unicode.Lu, unicode.Ll, unicode.Lt)
	case "xan":
		return ofTables(unicode.L, unicode.N)
	case "xwd":
		return union(ofTables(unicode.L, unicode.N), word)
	case "xsp", "xps":
		return union(ofTables(unicode.Z), horizontal, vertical)
	}
	for own, table := range unicode.Categories {
		if loose(own) == name {
			return ofTables(table)
		}
	}
	for own, table := range unicode.Scripts {
		switch script := loose(own); name {
		case "sc:" + script, "script:" + script:
			return ofTables(table)
		case script, "scx:" + script, "scriptextensions:" + script:
			return union(ofTables(table), of(sharedCharacters[own]))
		}
	}
	p.refuse(`the property \p{` + name + "}")
	return nil
}
