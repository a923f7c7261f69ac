package pcre

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// escape reads what follows a backslash outside a class.
func (p *parser) escape() piece {
	if s, ok := p.namedSet(); ok {
		return s.piece()
	}
	if number, ok := p.numberedReference(); ok {
		return p.reference(p.groupNumber(number))
	}
	switch {
	case p.take("A"), p.take("G"):
		return piece{linear: `\A`, backtracking: `\A`, fixed: true}
	case p.take("z"):
		return piece{linear: `\z`, backtracking: `\z`, fixed: true}
	case p.take("Z"):
		return p.end()
	case p.take("b"):
		return p.boundary(`\b`, `(?:(?<=w)(?!w)|(?<!w)(?=w))`)
	case p.take("B"):
		return p.boundary(`\B`, `(?:(?<=w)(?=w)|(?<!w)(?!w))`)
	case p.asserts == 0 && p.take("K"): // it moves only the start of the match
		return piece{fixed: true}
	case !strings.HasPrefix(p.rest(), "N{U+") && p.take("N"):
		if strings.HasPrefix(p.rest(), "{") && !counts().MatchString(p.rest()) {
			return p.fail(`PCRE has no \N{name}`)
		}
		return of("\n\n").complement().piece()
	case p.take("R"):
		p.backtracks = true
		return same(`(?>\r\n|`+vertical.piece().backtracking+")", varies)
	case p.take("X"):
		return p.refuse(`a grapheme cluster, \X,`)
	case p.take("C"):
		return p.refuse(`a single byte, \C,`)
	case p.take("g<"), p.take("g'"):
		return p.refuse("recursion")
	case p.take("g{"), p.take("k{"):
		return p.reference(p.groupNumber(p.until("}")))
	case p.take("k<"):
		return p.reference(p.groupNumber(p.until(">")))
	case p.take("k'"):
		return p.reference(p.groupNumber(p.until("'")))
	case p.take("g-"):
		return p.reference(p.groupNumber("-" + p.digits(10, 5)))
	case p.take("g"):
		return p.reference(p.groupNumber(p.digits(10, 5)))
	}
	return p.character(p.escapedCharacter())
}

func (p *parser) boundary(linear, backtracking string) piece {
	p.backtracks = p.backtracks || p.unicode
	return piece{linear: linear, backtracking: strings.ReplaceAll(backtracking, "w", p.posix("word").piece().backtracking), fixed: true}
}

// digits reads at most so many digits of a base.
func (p *parser) digits(base, most int) string {
	start := p.at
	for p.at < min(len(p.text), start+most) {
		if _, err := strconv.ParseUint(p.text[p.at:p.at+1], base, 8); err != nil {
			break
		}
		p.at++
	}
	return p.text[start:p.at]
}

// numberedReference reads a number, unless it is a character in octal.
func (p *parser) numberedReference() (string, bool) {
	start := p.at
	text := p.digits(10, 9)
	if number, _ := strconv.Atoi(text); text != "" && text[0] != '0' && (number < 10 || text[0] >= '8' || number <= p.groups) {
		return text, true
	}
	p.at = start
	return "", false
}

func (p *parser) codePoint(digits string, base int) rune {
	n, err := strconv.ParseUint(digits, base, 21)
	if err != nil || !utf8.ValidRune(rune(n)) {
		p.fail("%q is not the number of a character", digits)
	}
	return rune(n)
}

// escapedCharacter reads what follows a backslash and stands for one character.
func (p *parser) escapedCharacter() rune {
	if octal := p.digits(8, 3); octal != "" {
		return p.codePoint(octal, 8)
	}
	switch {
	case p.take("x{"), p.take("N{U+"):
		return p.codePoint(p.until("}"), 16)
	case p.take("x"):
		return p.codePoint("0"+p.digits(16, 2), 16)
	case p.take("o{"):
		return p.codePoint(p.until("}"), 8)
	case p.take("c"):
		c := p.next()
		if c < ' ' || c > '~' {
			p.fail(`\c takes a printable character of ASCII`)
		}
		return rune(strings.ToUpper(string(c))[0] ^ 0x40)
	}
	c := p.next()
	switch i := strings.IndexRune("abefnrt", c); {
	case i >= 0:
		return rune("\a\b\x1b\f\n\r\t"[i])
	case c == 'u':
		p.fail(`PCRE has no \u: write \x{…}`)
	case letter.has(c):
		p.fail(`\%c means nothing here`, c)
	}
	return c
}

// namedSet reads what follows a backslash, if that stands for a set.
func (p *parser) namedSet() (s set, ok bool) {
	if p.at == len(p.text) || !strings.ContainsRune("dDsSwWhHvVpP", rune(p.text[p.at])) {
		return nil, false
	}
	c := p.next()
	switch c | ' ' {
	case 'd':
		s = p.posix("digit")
	case 's':
		s = p.posix("space")
	case 'w':
		s = p.posix("word")
	case 'h':
		s = horizontal
	case 'v':
		s = vertical
	default:
		s = p.property()
	}
	if c < 'a' {
		s = s.complement()
	}
	return s, true
}

// class reads what follows an opening square bracket.
func (p *parser) class() piece {
	if p.posixLength() > 0 {
		return p.fail("a name like [:alpha:] belongs inside [ ]")
	}
	start := p.at
	p.skipQuotes()
	negated := !p.quoting && p.take("^")
	// Only the characters that are written out have their other cases added.
	var written, named set
	for first := true; p.err == nil; first = false {
		p.skipQuotes()
		if !first && !p.quoting && p.take("]") {
			break
		}
		from, members, isSet := p.classMember()
		p.skipQuotes()
		to := from
		if !p.quoting && !strings.HasPrefix(p.rest(), "-]") && p.take("-") {
			var endsInSet bool
			p.skipQuotes()
			to, _, endsInSet = p.classMember()
			if isSet || endsInSet || to < from {
				p.fail("this is no range of characters")
			}
		}
		named = append(named, members...)
		if !isSet {
			written = append(written, span{from, to})
		}
	}
	if !p.unicode && named.has(utf8.MaxRune) && mixesSets(p.text[start:p.at]) {
		p.refuse(`a class with both a negated set, such as \W, and \p or [:name:]`)
	}
	if p.flags.caseless {
		written = written.fold()
	}
	all := union(written, named)
	if negated {
		all = all.complement()
	}
	return all.piece()
}

// mixesSets reports whether a class is of a kind in which PCRE2 10.42 is wrong about the characters past U+00FF.
func mixesSets(class string) bool {
	count := func(parts ...string) (n int) {
		for _, part := range parts {
			n += strings.Count(class, part)
		}
		return n
	}
	return count(`\W`, `\D`, `\S`, "[:^") > 0 && count(`\p`, `\P`, "[:") > count("[:^")
}

func (p *parser) skipQuotes() {
	for {
		switch {
		case p.take(`\E`):
			p.quoting = false
		case !p.quoting && p.take(`\Q`):
			p.quoting = true
		default:
			return
		}
	}
}

// posixLength returns the length of the ":name:]" that comes next, or 0.
func (p *parser) posixLength() int {
	rest := p.rest()
	end := strings.IndexByte(rest, ']')
	if end < 2 || strings.IndexAny(rest, ":.=") != 0 || rest[end-1] != rest[0] || strings.Contains(rest[:end], "["+rest[:1]) {
		return 0
	}
	return end + 1
}

func (p *parser) classMember() (c rune, members set, isSet bool) {
	if p.at == len(p.text) {
		p.fail("] is missing")
	}
	c = p.next()
	switch {
	case p.quoting:
	case c == '[' && p.posixLength() > 0:
		text := p.rest()[:p.posixLength()]
		p.at += len(text)
		name, negated := strings.CutPrefix(strings.TrimSuffix(strings.TrimPrefix(text, ":"), ":]"), "^")
		members = p.posix(name)
		if negated {
			members = members.complement()
		}
		return 0, members, true
	case c == '\\':
		members, isSet = p.namedSet()
		if !isSet {
			c = p.escapedCharacter()
		}
	}
	return c, members, isSet
}
