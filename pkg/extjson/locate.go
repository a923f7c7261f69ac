package extjson

import "strconv"

// Locate returns where the member at a path starts in the text of a document that
// parses, or where the last step that exists does. Lines and columns count from 1.
func (p *Parser) Locate(text []byte, path []string) (line, column int) {
	p.top(nil, text)
	found := p.space(0)
	inside := found
	for _, step := range path {
		var member int
		member, inside = p.member(inside, step)
		if member == failed {
			break
		}
		found = member
	}
	place := position{}.after(text[:max(found, 0)])
	return place.line + 1, place.column + 1
}

// member returns where a member of the object or array at open starts, and where its value does.
func (p *Parser) member(open int, wanted string) (member, value int) {
	closer := map[byte]byte{'{': '}', '[': ']'}[p.peek(open)]
	member = p.space(open + 1)
	for index := 0; closer != 0 && member != failed && p.peek(member) != closer; index++ {
		name := []byte(strconv.Itoa(index))
		value = member
		if closer == '}' {
			name, value = p.name(member)
		}
		if string(name) == wanted {
			return member, value
		}
		p.out = nil
		_, end := p.value(value)
		member = p.next(end, closer)
	}
	return failed, failed
}
