package pcre

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const maxDepth = 250

// group reads what follows an opening bracket.
func (p *parser) group() piece {
	rest := p.rest()
	switch {
	case strings.HasPrefix(rest, "*") && !strings.HasPrefix(rest, "*)"):
		return p.refuse("a verb, (*…),")
	case !p.take("?"):
		return p.capture("")
	case p.take(":"):
		return join(p.body(p.flags)).wrap("(?:", ")")
	case p.take(">"):
		p.backtracks = true
		return join(p.body(p.flags)).wrap("(?>", ")")
	case p.take("="), p.take("!"), p.take("<="), p.take("<!"):
		return p.lookAround("(" + rest[:len(rest)-len(p.rest())])
	case p.take("P<"), p.take("<"):
		return p.capture(p.newName(">"))
	case p.take("'"):
		return p.capture(p.newName("'"))
	case p.take("P="):
		return p.reference(p.groupNumber(p.until(")")))
	case p.take("("):
		return p.conditional()
	case p.take("|"):
		return p.refuse("a branch reset, (?|…),")
	case p.take("C"):
		return p.refuse("a callout")
	case p.take("R"), p.take("&"), p.take("P>"), strings.IndexAny(strings.TrimLeft(p.rest(), "+-"), "0123456789") == 0:
		return p.refuse("recursion")
	}
	return p.options()
}

// body reads a group up to its closing bracket, under flags that end there.
func (p *parser) body(inside flags) []piece {
	if p.depth >= maxDepth {
		return []piece{p.fail("groups are nested more than %d deep", maxDepth)}
	}
	outside := p.flags
	p.flags = inside
	p.depth++
	branches := p.alternatives()
	p.depth--
	p.flags = outside
	if !p.take(")") {
		p.fail(") is missing")
	}
	return branches
}

func (p *parser) newName(end string) string {
	name := p.until(end)
	isOther := func(c rune) bool { return !word.has(c) }
	if _, taken := p.names[name]; taken || name == "" || len(name) > 32 || digit.has(rune(name[0])) || strings.ContainsFunc(name, isOther) {
		p.fail("%q cannot name this group", name)
	}
	return name
}

func (p *parser) capture(name string) piece {
	if name == "" && p.flags.noCapture {
		return join(p.body(p.flags)).wrap("(?:", ")")
	}
	p.groups++
	number := p.groups
	p.names[name] = number
	q := join(p.body(p.flags)).wrap("(", ")")
	p.closed[number] = true
	return q
}

func (p *parser) lookAround(open string) piece {
	behind := strings.Contains(open, "<")
	p.backtracks = true
	p.asserts++
	if behind {
		p.behind++
	}
	branches := p.body(p.flags)
	p.asserts--
	if behind {
		p.behind--
	}
	if behind && slices.ContainsFunc(branches, func(q piece) bool { return q.width == varies }) {
		return p.fail("a look-behind must have a fixed length")
	}
	return same(join(branches).wrap(open, ")").backtracking, 0)
}

// groupNumber returns the group that a name, a number or a negative step stands for.
func (p *parser) groupNumber(text string) int {
	number, err := strconv.Atoi(text)
	switch {
	case err != nil && text != "":
		number = p.names[text]
	case number < 0:
		number += p.groups + 1
	case strings.HasPrefix(text, "+"):
		number += p.groups
	}
	// The engines differ over a group that is still open or yet to come, and regexp2 looks behind from right to left.
	if !p.closed[number] {
		p.fail("no group %s ends before this reference to it", text)
	} else if p.behind > 0 {
		p.refuse("a reference in a look-behind")
	}
	p.backtracks = true
	return number
}

func (p *parser) reference(number int) piece {
	if p.flags.caseless {
		return same(fmt.Sprintf(`(?i:\k<%d>)`, number), varies)
	}
	return same(fmt.Sprintf(`\k<%d>`, number), varies)
}

func (p *parser) conditional() piece {
	condition := p.until(")")
	if condition == "DEFINE" || strings.IndexAny(condition, "?*R") == 0 {
		return p.refuse("a condition other than a group")
	}
	number := p.groupNumber(strings.Trim(condition, "<>'"))
	branches := p.body(p.flags)
	if len(branches) > 2 {
		return p.fail("a condition has at most two branches")
	}
	either := join(append(branches, piece{})[:2])
	return same(fmt.Sprintf("(?(%d)%s)", number, either.backtracking), varies)
}

// options reads (?i), (?i-s:…) and the like.
func (p *parser) options() piece {
	changed, on := p.flags, true
	if p.take("^") {
		changed = flags{ungreedy: changed.ungreedy}
	}
	for p.err == nil {
		switch c := p.next(); {
		case c == ')':
			p.flags = changed
			return piece{fixed: true, plain: true}
		case c == ':':
			return join(p.body(changed)).wrap("(?:", ")")
		case c == '-' && on:
			on = false
		case c == 'J', c == 'x' && p.take("x"):
			p.refuse("the option J or xx")
		case !changed.set(c, on):
			p.fail("(?%c is unknown", c)
		}
	}
	return piece{}
}
