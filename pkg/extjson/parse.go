package extjson

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cbson/cbson/internal/kit/swar"
	"github.com/cbson/cbson/pkg/codec"
)

// ParseOptions says what a Parser accepts. The zero value accepts all it can.
type ParseOptions struct {
	// Strict accepts RFC 8259 only: no shell syntax, comments or trailing commas.
	// It also refuses a $date that is a bare 32-bit number, as the Extended JSON
	// specification does.
	Strict bool
	// Values accepts any value at the top level, not only documents. Each is
	// returned as the only element of a document, with an empty name.
	Values bool
	// MaxDepth and MaxSize limit the BSON; 0 means codec's defaults.
	MaxDepth, MaxSize int
}

// Parser reads Extended JSON as BSON. It is not safe for concurrent use.
type Parser struct {
	ParseOptions

	// Rounded is set to the first integer that did not fit int64, and so became a double.
	Rounded string

	text []byte
	out  []byte
	// limit bounds len(out). Inside a wrapper it is wrapperLimit, as base64 is
	// larger than what it stands for.
	limit, wrapperLimit int
	arena               []byte // unescaped strings, until the next document
	taken, decoded      []byte // scratch for rewriting a wrapper
	// depth counts brackets, which type wrappers have too. So it is only a bound
	// on the depth of the BSON, and deepAt is where it first passed the limit.
	depth, deepAt int
	err           *SyntaxError
	errAt         int
	path          []string // of err, innermost first
	parsing       parsing
}

// failed is the position that a parsing method returns after it has set err.
const failed = -1

// Append appends the BSON of the one document in text. On a fault it returns
// dst as it was and a [*SyntaxError].
func (p *Parser) Append(dst, text []byte) ([]byte, error) {
	out, end := p.top(dst, text)
	if end != failed {
		end = p.space(end)
		if end != failed && end < len(text) {
			end = p.fail(end, "nothing after the document")
		}
	}
	if end == failed {
		return dst, p.err.place(position{}.after(text[:p.errAt]))
	}
	return out, nil
}

func (o *ParseOptions) maxDepth() int {
	if o.MaxDepth > 0 {
		return o.MaxDepth
	}
	return codec.DefaultMaxDepth
}

func (o *ParseOptions) maxSize() int {
	if o.MaxSize > 0 {
		return o.MaxSize
	}
	return codec.DefaultMaxSize
}

func (p *Parser) start(dst, text []byte) {
	p.text, p.out, p.limit = text[:len(text):len(text)], dst, len(dst)+p.maxSize()
	p.wrapperLimit = p.limit + p.maxSize()/3 + 128
	p.arena = p.arena[:0]
	p.path = p.path[:0]
	p.depth = 0
	p.deepAt = 0
}

// top parses the document at the start of text, and returns where it ends.
func (p *Parser) top(dst, text []byte) ([]byte, int) {
	p.start(dst, text)
	i := p.space(0)
	switch {
	case i == failed:
	case p.Values:
		p.out = append(p.out, 0, 0, 0, 0, 0, 0)
		var t codec.Type
		t, i = p.value(i)
		if i != failed {
			p.out[len(dst)+4] = byte(t)
			p.out = codec.EndDocument(p.out, len(dst))
		}
	case p.peek(i) == '{':
		open := i
		i = p.parsing.document(p, open)
		if i == failed {
			p.start(p.out[:len(dst)], text)
			_, i = p.object(open, false)
		}
	default:
		i = p.fail(i, "a document, starting with {")
	}
	if i != failed && len(p.out) > p.limit {
		i = p.tooLarge(i - 1)
	}
	if i != failed && p.deepAt > 0 {
		f := codec.Format{MaxDepth: p.MaxDepth, MaxSize: p.MaxSize}
		if errors.Is(f.Validate(p.out[len(dst):]), codec.ErrTooDeep) {
			i = p.tooDeep()
		}
	}
	if i == failed && p.depth > p.maxDepth()+3 { // more than any wrapper explains
		p.tooDeep()
	}
	if i == failed {
		slices.Reverse(p.path)
		p.err.Path = strings.Join(p.path, ".")
		return dst, failed
	}
	return p.out, i
}

// peek returns the byte at i, or 0 at the end of the text and after a failure.
func (p *Parser) peek(i int) byte {
	if uint(i) < uint(len(p.text)) {
		return p.text[i]
	}
	return 0
}

// space skips white space and comments. It passes failed through.
func (p *Parser) space(i int) int {
	if uint(i) < uint(len(p.text)) && !startsSpace[p.text[i]] {
		return i
	}
	return p.moreSpace(i)
}

var startsSpace = [256]bool{' ': true, '\n': true, '\r': true, '\t': true, '/': true}

func (p *Parser) moreSpace(i int) int {
	for {
		switch c := p.peek(i); {
		case c == ' ' || c == '\n' || c == '\r' || c == '\t':
			i++
		case c != '/' || p.Strict:
			return i
		case p.peek(i+1) == '/':
			n := bytes.IndexByte(p.text[i:], '\n')
			if n < 0 {
				return len(p.text)
			}
			i += n
		case p.peek(i+1) == '*':
			n := bytes.Index(p.text[i+2:], []byte("*/"))
			if n < 0 {
				return p.fail(len(p.text), "*/ to end the comment")
			}
			i += n + 4
		default:
			return i
		}
	}
}

// value appends the value at i.
func (p *Parser) value(i int) (codec.Type, int) {
	switch c := p.peek(i); {
	case c == '"' || isQuote(c) && !p.Strict:
		s, end := p.string(i)
		p.out = append(swar.Append(codec.AppendInt32(p.out, int32(len(s)+1)), s), 0)
		if c := p.peek(end); c != ',' && c != '}' && !p.Strict {
			end = p.moreString(len(p.out)-len(s)-5, end)
		}
		return codec.TypeString, end
	case c == '{':
		if t, end := p.commonWrapper(i); end != 0 {
			return t, end
		}
		return p.object(i, true)
	case c == '[':
		return codec.TypeArray, p.list(i, ']')
	case c >= '0' && c <= '9' || c == '-' || !p.Strict && (c == '+' || c == '.'):
		return p.number(i)
	case c == '/' && !p.Strict:
		return codec.TypeRegex, p.regexLiteral(i)
	case c == '<' && !p.Strict:
		return p.nodeBuffer(i)
	case i == failed:
		return 0, failed
	}
	return p.word(i)
}

// enter steps over an opening bracket.
func (p *Parser) enter(i int) int {
	p.depth++
	if p.depth > p.maxDepth() {
		if p.deepAt == 0 {
			p.deepAt = i
		}
		// Code with scope takes two brackets a level, and a DBPointer three in all.
		if p.depth > 2*p.maxDepth()+3 {
			return p.tooDeep()
		}
	}
	return p.space(i + 1)
}

// next steps from the end of a member to the next one, or to the closing bracket.
func (p *Parser) next(i int, closer byte) int {
	if len(p.out) > p.limit {
		return p.tooLarge(i)
	}
	i = p.space(i)
	switch {
	case p.peek(i) == ',':
		i = p.space(i + 1)
		if p.Strict && p.peek(i) == closer {
			return p.fail(i, "another member after the comma")
		}
	case p.peek(i) != closer && i != failed:
		return p.fail(i, ", or "+string(closer))
	}
	return i
}

// object appends the document at open or, if wrappers is set and it is a type
// wrapper, the value that it stands for.
func (p *Parser) object(open int, wrappers bool) (codec.Type, int) {
	start, limit, kind := len(p.out), p.limit, notWrapper
	p.out = append(p.out, 0, 0, 0, 0)
	i, _ := p.quickMembers(p.enter(open), -1, '}')
	for i != failed && p.peek(i) != '}' {
		var name []byte
		name, i = p.name(i)
		if i == failed {
			break
		}
		typeAt := len(p.out)
		if wrappers && typeAt == start+4 && len(name) > 0 && name[0] == '$' {
			kind = wrapperOf(name)
			if kind != notWrapper {
				p.limit = p.wrapperLimit
			}
		}
		p.out = append(swar.Append(append(p.out, 0), name), 0)
		var t codec.Type
		t, i = p.value(i)
		if i == failed {
			p.path = append(p.path, string(name))
			break
		}
		p.out[typeAt] = byte(t)
		i, _ = p.quickMembers(p.next(i, '}'), -1, '}')
	}
	if i == failed {
		return 0, failed
	}
	p.depth--
	p.out = codec.EndDocument(p.out, start)
	p.limit = limit
	if kind != notWrapper {
		return p.unwrap(start, open, i+1)
	}
	return codec.TypeDocument, i + 1
}

// name reads a field name and its colon, and returns where the value starts.
func (p *Parser) name(i int) (name []byte, end int) {
	switch c := p.peek(i); {
	case c == 'u' && p.peek(i+1) == '\'' && !p.Strict: // as Python 2 prints it
		return p.name(i + 1)
	case c == '"' || isQuote(c) && !p.Strict:
		escaped := len(p.arena)
		name, end = p.string(i)
		if end != failed && len(p.arena) > escaped && bytes.IndexByte(name, 0) >= 0 {
			return nil, p.reject(i, "a field name without a NUL", strconv.Quote(string(name)))
		}
	case p.Strict:
		return nil, p.fail(i, "a field name in double quotes")
	default:
		name, end = p.identifier(i)
		if end == i {
			return nil, p.fail(i, "a field name")
		}
	}
	end = p.space(end)
	if p.peek(end) != ':' {
		return nil, p.fail(end, ": after the field name")
	}
	return name, p.space(end + 1)
}

// list appends an array, or the arguments of a call as one.
func (p *Parser) list(open int, closer byte) int {
	start := len(p.out)
	p.out = append(p.out, 0, 0, 0, 0)
	i, n := p.quickMembers(p.enter(open), 0, closer)
	for ; i != failed && p.peek(i) != closer; n++ {
		typeAt := len(p.out)
		p.out = codec.AppendIndexKey(p.out, 0, n)
		var t codec.Type
		t, i = p.value(i)
		if i == failed {
			p.path = append(p.path, strconv.Itoa(n))
			break
		}
		p.out[typeAt] = byte(t)
		i = p.next(i, closer)
	}
	if i == failed {
		return failed
	}
	p.depth--
	p.out = codec.EndDocument(p.out, start)
	return i + 1
}

// fail reports that the text at i is not what was expected. It keeps an earlier error.
func (p *Parser) fail(i int, expected string) int {
	if i == failed || p.elided(i) {
		return failed
	}
	if i < len(p.text) {
		return p.reject(i, expected, excerpt(p.text[i:]))
	}
	p.reject(len(p.text), expected, "the end of the input")
	p.err.Kind = io.ErrUnexpectedEOF
	return failed
}

func (p *Parser) reject(i int, expected, found string) int {
	p.err, p.errAt = &SyntaxError{Expected: expected, Found: found}, i
	return failed
}

func (p *Parser) tooDeep() int {
	p.reject(p.deepAt, fmt.Sprintf("at most %d levels of nesting", p.maxDepth()), "more")
	p.err.Kind = codec.ErrTooDeep
	return failed
}

func (p *Parser) tooLarge(i int) int {
	p.reject(i, fmt.Sprintf("a document of at most %d bytes", p.maxSize()), "a larger one")
	p.err.Kind = codec.ErrTooLarge
	return failed
}
