package pcre

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

// piece is a part of a pattern, written for each engine.
type piece struct {
	linear, backtracking string
	// width is how many characters it matches, or varies.
	width int
	// literal is a text that each match holds, and plain says that it matches only that.
	literal string
	plain   bool
	// fixed is set for an anchor, which cannot be repeated.
	fixed bool
}

const varies = -1

func same(text string, width int) piece { return piece{linear: text, backtracking: text, width: width} }

func (q piece) wrap(open, end string) piece {
	return piece{linear: open + q.linear + end, backtracking: open + q.backtracking + end, width: q.width, literal: q.literal}
}

type flags struct{ caseless, multiline, dotAll, extended, ungreedy, noCapture bool }

// set reports whether a letter is that of a flag.
func (f *flags) set(letter rune, on bool) bool {
	flag := map[rune]*bool{'i': &f.caseless, 'm': &f.multiline, 's': &f.dotAll, 'x': &f.extended, 'U': &f.ungreedy, 'n': &f.noCapture}[letter]
	if flag != nil {
		*flag = on
	}
	return flag != nil
}

// parser keeps its first error, after which it is at the end of its text.
type parser struct {
	text string
	at   int
	err  error

	flags   flags
	unicode bool // (*UCP)
	quoting bool // after \Q
	depth   int

	groups  int
	names   map[string]int
	closed  map[int]bool
	behind  int // look-behinds that are open
	asserts int // look-arounds that are open

	backtracks, lineEnds bool
}

func (p *parser) fail(format string, args ...any) piece {
	if p.err == nil {
		p.err = fmt.Errorf("at character %d of the regular expression: %s", utf8.RuneCountInString(p.text[:p.at]), fmt.Sprintf(format, args...))
	}
	p.at = len(p.text)
	return piece{}
}

func (p *parser) refuse(feature string) piece { return p.fail("%s is not supported", feature) }

func (p *parser) rest() string { return p.text[p.at:] }

func (p *parser) take(prefix string) bool {
	found := strings.HasPrefix(p.rest(), prefix)
	if found {
		p.at += len(prefix)
	}
	return found
}

func (p *parser) next() rune {
	c, size := utf8.DecodeRuneInString(p.rest())
	if size == 0 {
		p.fail("it ends too early")
	}
	p.at += size
	return c
}

// until returns the text before end, and steps over both.
func (p *parser) until(end string) string {
	text, _, found := strings.Cut(p.rest(), end)
	if !found {
		p.fail("%s is missing", end)
		return ""
	}
	p.at += len(text) + len(end)
	return text
}

func (p *parser) parse() piece {
	p.closed = map[int]bool{}
	for more := true; more; {
		p.unicode = p.unicode || strings.HasPrefix(p.rest(), "(*UCP)")
		more = p.take("(*UCP)") || p.take("(*UTF)") || p.take("(*UTF8)") || p.take("(*LF)")
	}
	whole := join(p.alternatives())
	if p.take(")") {
		p.fail("this ) closes nothing")
	}
	return whole
}

func (p *parser) alternatives() []piece {
	branches := []piece{p.sequence()}
	for p.take("|") {
		branches = append(branches, p.sequence())
	}
	return branches
}

func join(branches []piece) piece {
	whole := branches[0]
	for _, branch := range branches[1:] {
		whole = piece{linear: whole.linear + "|" + branch.linear, backtracking: whole.backtracking + "|" + branch.backtracking, width: whole.width}
		if branch.width != whole.width {
			whole.width = varies
		}
	}
	return whole
}

func (p *parser) sequence() piece {
	whole := piece{plain: true}
	var linear, backtracking, run strings.Builder
	for p.skipIgnored(); p.at < len(p.text) && (p.quoting || p.text[p.at] != '|' && p.text[p.at] != ')'); p.skipIgnored() {
		q := p.repeated(p.atom())
		linear.WriteString(q.linear)
		backtracking.WriteString(q.backtracking)
		if q.width == varies || whole.width == varies {
			whole.width = varies
		} else {
			whole.width += q.width
		}
		longest := q.literal
		if q.plain {
			run.WriteString(q.literal)
			longest = run.String()
		} else {
			run.Reset()
			whole.plain = false
		}
		if len(longest) > len(whole.literal) {
			whole.literal = longest
		}
	}
	whole.linear = linear.String()
	whole.backtracking = backtracking.String()
	return whole
}

// skipIgnored steps over what may stand even between an atom and its quantifier.
func (p *parser) skipIgnored() {
	for p.at < len(p.text) {
		c, size := utf8.DecodeRuneInString(p.rest())
		switch {
		case p.take(`\E`):
			p.quoting = false
		case p.quoting:
			return
		case p.take(`\Q`):
			p.quoting = true
		case p.take("(?#"):
			p.until(")")
		case p.flags.extended && c == '#':
			comment, _, _ := strings.Cut(p.rest(), "\n")
			p.at += len(comment)
		case p.flags.extended && strings.ContainsRune(" \t\n\v\f\r\u0085\u200e\u200f\u2028\u2029", c):
			p.at += size
		default:
			return
		}
	}
}

var counts = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\{(\d+)(,(\d*))?\}`) })

// quantifier reads one, if one comes next. most may be varies.
func (p *parser) quantifier() (least, most int, found bool) {
	switch {
	case p.quoting:
		return 0, 0, false
	case p.take("*"):
		return 0, varies, true
	case p.take("+"):
		return 1, varies, true
	case p.take("?"):
		return 0, 1, true
	case !strings.HasPrefix(p.rest(), "{"):
		return 0, 0, false
	}
	match := counts().FindStringSubmatch(p.rest())
	if match == nil {
		return 0, 0, false
	}
	p.at += len(match[0])
	least, _ = strconv.Atoi(match[1]) // too many digits give the greatest int
	most, _ = strconv.Atoi(cmp.Or(match[3], match[1]))
	if most < least || most > 65535 {
		p.fail("the counts of %s must rise, up to 65535", match[0])
	}
	if match[2] == "," {
		most = varies
	}
	return least, most, true
}

func (p *parser) repeated(atom piece) piece {
	p.skipIgnored()
	least, most, found := p.quantifier()
	if !found {
		return atom
	}
	if atom.fixed {
		return p.fail("there is nothing to repeat")
	}
	count := fmt.Sprintf("{%d,}", least)
	if most != varies {
		count = fmt.Sprintf("{%d,%d}", least, most)
	}
	p.skipIgnored()
	possessive := !p.quoting && p.take("+")
	if lazy := !possessive && !p.quoting && p.take("?"); lazy != p.flags.ungreedy && !possessive {
		count += "?"
	}
	q := atom.wrap("(?:", ")"+count)
	switch {
	case least == most && atom.width != varies:
		q.width = min(q.width*least, 1<<20)
	default:
		q.width = varies
	}
	if least == 0 {
		q.literal = ""
	}
	if possessive {
		p.backtracks = true
		return q.wrap("(?>", ")")
	}
	return q
}

func (p *parser) atom() piece {
	if _, _, found := p.quantifier(); found {
		return p.fail("there is nothing to repeat")
	}
	c := p.next()
	switch {
	case p.quoting:
	case c == '(':
		return p.group()
	case c == '[':
		return p.class()
	case c == '\\':
		return p.escape()
	case c == '.' && p.flags.dotAll:
		return set{}.complement().piece()
	case c == '.':
		return of("\n\n").complement().piece()
	case c == '^' && p.flags.multiline:
		p.lineEnds = true
		return piece{linear: `(?m:^)`, backtracking: `(?:\A|(?<=\n)(?!\z))`, fixed: true}
	case c == '^':
		return piece{linear: `\A`, backtracking: `\A`, fixed: true}
	case c == '$' && p.flags.multiline:
		return piece{linear: `(?m:$)`, backtracking: `(?=\n|\z)`, fixed: true}
	case c == '$':
		return p.end()
	}
	return p.character(c)
}

// end matches at the end, or before a line feed that is last.
func (p *parser) end() piece {
	p.lineEnds = true
	return piece{linear: `\z`, backtracking: `(?=\n?\z)`, fixed: true}
}

func (p *parser) character(c rune) piece {
	cases := set{{c, c}}
	if p.flags.caseless {
		cases = cases.fold()
	}
	q := cases.piece()
	if len(cases) == 1 && cases[0].first == cases[0].last {
		q.literal = string(c)
		q.plain = true
	}
	return q
}
